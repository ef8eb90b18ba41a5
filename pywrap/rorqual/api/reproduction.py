"""Refitting the published studies."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from rorqual.api.fits import StudyLike, check_options, load_study
from rorqual.replication.refits import reproduce_studies
from rorqual.replication.verdicts import (
    FIRST_COLUMNS,
    TALLY_KEY,
    Outcomes,
    count_verdicts,
    tally,
)
from rorqual.study.study import Study, bundled_studies
from rorqual.support.arguments import as_path, require_flag
from rorqual.support.errors import InputError
from rorqual.support.output import require_writable, staged, starts_with, write_csv
from rorqual.support.parallel import Progress


@dataclass(eq=False, repr=False)
class Reproduction:
    """`comparison` has a row for each published value, and `runs` one for each scenario."""

    comparison: pd.DataFrame
    runs: pd.DataFrame
    _studies: list[Study]
    _outcomes: dict[str, Outcomes]

    @property
    def converged(self) -> bool:
        return bool(self.runs["converged"].all())

    def counts(self, *, independent: bool = False) -> pd.DataFrame:
        """How many values have each verdict, by study; or how many independent ones."""
        require_flag(independent=independent)
        return count_verdicts(self.comparison, independent)

    def save(self, folder: str | Path, *, report: bool = True) -> None:
        folder = as_path("folder", folder)
        require_flag(report=report)
        ours = starts_with(folder / "comparison.csv", ",".join(FIRST_COLUMNS))
        with staged(folder, ours, stale=["report.html"] if ours else []) as scratch:
            write_csv(self.comparison, scratch / "comparison.csv")
            write_csv(self.runs, scratch / "runs.csv")
            if report:
                from rorqual.report.reproduction_page import reproduction_page

                page = reproduction_page(self._studies, self._outcomes, self.comparison, self.runs)
                (scratch / "report.html").write_text(page, encoding="utf-8")

    def __repr__(self) -> str:
        return f"{self._warning()}\n{tally(self.comparison)}\n{TALLY_KEY}".strip()

    def _repr_html_(self) -> str:
        table = tally(self.comparison).to_html()
        return f"<p><b>{self._warning()}</b></p>{table}<p>{TALLY_KEY}</p>"

    def _warning(self) -> str:
        return "" if self.converged else "Some fits did not converge; see .runs."


def reproduce(
    *studies: StudyLike | Iterable[StudyLike],
    method: str | None = None,
    engine: str | None = None,
    seed: int = 1,
    out: str | Path | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Refit these studies, or all the bundled ones, and compare with their published values."""
    check_options(method, engine, seed)
    if progress is not None and not callable(progress):
        raise InputError(f"progress should be a function, not {type(progress).__name__}")
    named: list[Any] = []
    for given in studies:
        is_one = isinstance(given, str | bytes | pd.DataFrame) or not isinstance(given, Iterable)
        named += [given] if is_one else list(given)  # type: ignore[arg-type]
    if out is not None:
        require_writable(as_path("out", out))
    loaded = [load_study(study) for study in named or bundled_studies()]
    comparison, runs, outcomes = reproduce_studies(loaded, method, engine, seed, progress)
    reproduction = Reproduction(comparison, runs, loaded, outcomes)
    if out is not None:
        reproduction.save(out)
    return reproduction
