"""Studies and fits."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rorqual.inference.fit import FitData
from rorqual.inference.residuals import residual_table
from rorqual.inference.run import check_run_options, run
from rorqual.models import find_model
from rorqual.study.study import BASE, Study, Tables
from rorqual.support.arguments import as_path, require, require_flag, require_text
from rorqual.support.chain_progress import shown_on, usual_display
from rorqual.support.errors import InputError
from rorqual.support.output import recover, staged, together

StudyLike = str | Path | Study
_PUBLIC = (
    *("summary", "statistics", "draws", "residuals", "to_arviz", "save"),
    *("converged", "warnings", "notices", "diagnostics", "method", "engine", "seed"),
)


class Fit(FitData):
    """A fitted scenario: `summary()`, `statistics(label)`, `draws(label)`, `residuals()`,
    `to_arviz()`, `save(folder)`, and the attributes `converged`, `warnings`, `notices`,
    `diagnostics`, `method`, `engine` and `seed`.
    """

    def save(self, folder: str | Path, *, report: bool = True) -> None:
        """Write the fit's files, all or none. A converged fit is never lost to one that is not."""
        from rorqual.checks.storage import files_of_another_fit
        from rorqual.inference.storage import saved_run, write_fit

        folder = as_path("folder", folder)
        require_flag(report=report)
        with together(folder):
            earlier = saved_run(folder)
            replaceable = earlier is not None and (self.converged or not earlier.get("converged"))
            stale = ["report.html", *files_of_another_fit(folder, self)] if earlier else []
            with staged(folder, replaceable, stale) as scratch:
                write_fit(self, scratch)
                if report:
                    from rorqual.report.fit_page import fit_page

                    (scratch / "report.html").write_text(fit_page(self, folder), encoding="utf-8")

    def residuals(self) -> pd.DataFrame:
        """Each observation with its expected value and standardised residual, as saved."""
        return residual_table(self)

    def __dir__(self) -> list[str]:
        """The rest still work, but may change."""
        return sorted(_PUBLIC)

    def locate(self, label: str) -> tuple[str, int]:
        require_text(label=label)
        return super().locate(label)

    def to_arviz(self, *, joint: bool = False) -> Any:
        """An InferenceData under ArviZ 0.x, and a DataTree under 1.x.

        With `joint`, all observations share one log-likelihood: `az.loo(fit.to_arviz(joint=True))`.
        """
        from rorqual.inference.arviz_io import to_arviz

        require_flag(joint=joint)
        return to_arviz(self, joint)

    def _repr_html_(self) -> str:
        from rorqual.report.fit_page import fit_card

        return fit_card(self)


def load_study(study: StudyLike) -> Study:
    """Read a bundled study by name, a study folder, or a TOML file."""
    wanted = "a name, a path or a study (rorqual.new_study makes one from DataFrames)"
    require("study", study, str | os.PathLike | Study, wanted)
    loaded = study if isinstance(study, Study) else Study(study, find_model)
    if loaded.problems:
        raise InputError(*loaded.problems)
    return loaded


def new_study(model: str, tables: Tables | None = None, **keys: Any) -> Study:
    """A study from DataFrames or paths, by table, and the keys of study.toml as nested dicts."""
    require_text(model=model)
    return Study.new(find_model, tables, {"model": model, **keys})


def check_options(method: str | None, engine: str | None, seed: int) -> None:
    require_text(optional=True, method=method, engine=engine)
    require("seed", seed, int | np.integer, "a whole number")
    check_run_options(engine, seed)


def fit(
    study: StudyLike,
    scenario: str | None = None,
    method: str | None = None,
    *,
    engine: str | None = None,
    seed: int = 1,
) -> Fit:
    """Fit one scenario. The method defaults to the study's. See `converged` before you use it."""
    require_text(optional=True, scenario=scenario)
    check_options(method, engine, seed)
    with shown_on(usual_display()):
        return Fit(**vars(run(load_study(study).scenario(scenario or BASE), method, engine, seed)))


def is_saved_fit(folder: Path) -> bool:
    """A study folder that also holds a fit is taken as the study, which may have changed since."""
    recover(folder)
    return (folder / "run.json").is_file() and not (folder / "study.toml").exists()


def load_fit(folder: str | Path) -> Fit:
    """Open a saved fit. Its study folder is not needed."""
    from rorqual.inference.storage import read_fit

    return Fit(**vars(read_fit(as_path("folder", folder))))


def require_fit(fit: object) -> None:
    if not isinstance(fit, FitData):
        raise InputError(f"expected a fit, from rorqual.fit or rorqual.load_fit, not {fit!r}")
