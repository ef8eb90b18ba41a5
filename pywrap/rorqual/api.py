"""The functions that users call."""

from collections.abc import Iterable
from pathlib import Path

from rorqual.errors import InputError
from rorqual.inference.fit import FitData
from rorqual.inference.run import run
from rorqual.models import find_model
from rorqual.output import require_writable, staged
from rorqual.parallel import Progress
from rorqual.report.reproduction import Reproduction, reproduce_studies
from rorqual.study.study import BASE, Study, bundled_studies

StudyLike = str | Path | Study


class Fit(FitData):
    """A fitted scenario: `summary()`, `draws(label)`, `to_arviz()`, `save(folder)`, and the
    attributes `converged`, `warnings`, `notices`, `diagnostics`, `method`, `engine` and `seed`.
    """

    def save(self, folder: str | Path, *, report: bool = True) -> None:
        """Write the fit's files, all or none. A converged fit is never lost to one that is not."""
        from rorqual.checks.storage import files_of_another_fit
        from rorqual.inference.storage import saved_run, write_fit

        folder = Path(folder)
        earlier = saved_run(folder)
        replaceable = earlier is not None and (self.converged or not earlier.get("converged"))
        stale = ["report.html", *files_of_another_fit(folder, self)] if earlier else []
        with staged(folder, replaceable, stale) as scratch:
            write_fit(self, scratch)
            if report:
                from rorqual.report.fit_page import fit_page

                (scratch / "report.html").write_text(fit_page(self, folder), encoding="utf-8")

    def _repr_html_(self) -> str:
        from rorqual.report.fit_page import fit_card

        return fit_card(self)


def load_study(study: StudyLike) -> Study:
    """Read a bundled study by name, a study folder, or a TOML file."""
    loaded = study if isinstance(study, Study) else Study(study, find_model)
    if loaded.problems:
        raise InputError(*loaded.problems)
    return loaded


def fit(
    study: StudyLike,
    scenario: str | None = None,
    method: str | None = None,
    *,
    engine: str | None = None,
    seed: int = 1,
) -> Fit:
    """Fit one scenario. The method defaults to the study's. See `converged` before you use it."""
    return Fit(**vars(run(load_study(study).scenario(scenario or BASE), method, engine, seed)))


def load_fit(folder: str | Path) -> Fit:
    """Open a saved fit. Its study folder is not needed."""
    from rorqual.inference.storage import read_fit

    return Fit(**vars(read_fit(Path(folder))))


def reproduce(
    *studies: StudyLike | Iterable[StudyLike],
    method: str | None = None,
    engine: str | None = None,
    seed: int = 1,
    out: str | Path | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Refit these studies, or all the bundled ones, and compare with their published values."""
    named = [s for given in studies for s in ([given] if isinstance(given, StudyLike) else given)]
    if out is not None:
        require_writable(Path(out))
    loaded = [load_study(study) for study in named or bundled_studies()]
    reproduction = reproduce_studies(loaded, method, engine, seed, progress)
    if out is not None:
        reproduction.save(out)
    return reproduction
