"""The checks of one fit: their verdicts, tables and figures."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from rorqual.checks import storage
from rorqual.checks.suite import CHECKS
from rorqual.checks.verdicts import FAIL, NOT_COMPUTABLE, PASS, WARN, Outcome
from rorqual.inference.fit import FitData
from rorqual.report.pages import render
from rorqual.report.pictures import Figures, as_svg, gallery, marked
from rorqual.support.output import staged, write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ["check", "subject", "verdict", "statistic", "value", "detail"]
_NOT_CONVERGED = "The fit did not converge, so these checks are of numbers that must not be used."


class CheckResults:
    def __init__(self, fit: FitData, outcomes: dict[str, Outcome]) -> None:
        self.fit = fit
        self._outcomes = {name: outcomes[name] for name in CHECKS if name in outcomes}
        rows = [
            {"check": name, **asdict(verdict)}
            for name, outcome in self._outcomes.items()
            for verdict in outcome.verdicts
        ]
        self.verdicts = pd.DataFrame(rows, columns=_COLUMNS)
        self.tables = {
            name: table.reset_index(drop=True)
            for outcome in self._outcomes.values()
            for name, table in outcome.tables.items()
        }

    @property
    def passed(self) -> bool:
        """The fit converged, something could be judged, and no check fails. Some may warn."""
        found = set(self.verdicts["verdict"]) - {NOT_COMPUTABLE}
        return self.fit.converged and bool(found) and FAIL not in found

    def figures(self) -> dict[str, "Figure"]:
        return {name: f for name, (_, f) in marked(self._figures(), self.fit.converged).items()}

    def _figures(self) -> Figures:
        from rorqual.report.figures.checks import check_figures

        return check_figures(self.fit, self.tables)

    def _tally(self) -> str:
        counts = self.verdicts["verdict"].value_counts()
        tally = ", ".join(f"{counts.get(v, 0)} {v}" for v in (PASS, WARN, FAIL, NOT_COMPUTABLE))
        absent = ", ".join(name for name in CHECKS if name not in self._outcomes)
        return f"Verdicts: {tally}." + (f" Not run: {absent}." if absent else "")

    def _warning(self) -> str:
        return "" if self.fit.converged else _NOT_CONVERGED

    def _save_beside_fit(self, folder: Path) -> None:
        whole = CheckResults(self.fit, storage.saved_outcomes(folder, self.fit) | self._outcomes)
        earlier, converged = storage.saved_files(folder), self.fit.converged
        with staged(folder / storage.FOLDER, bool(earlier), earlier) as scratch:
            for name, table in {"verdicts": whole.verdicts, **whole.tables}.items():
                write_csv(table.assign(fit_converged=converged), scratch / f"{name}.csv")
            titles = {}
            for name, (title, svg) in as_svg(whole._figures(), converged).items():
                (scratch / f"{name}.svg").write_bytes(svg)
                titles[f"{name}.svg"] = title
            storage.write_index(scratch, self.fit, whole._outcomes, titles)

    def __repr__(self) -> str:
        lines = [f"{v.verdict:<15}{v.check}, {v.subject}: {v.detail}" for v in self._rows()]
        return "\n".join([self._warning(), *lines, self._tally()]).strip()

    def _rows(self) -> list[Any]:
        return list(self.verdicts.itertuples())

    def _repr_html_(self) -> str:
        checks = {"verdicts": self._rows(), "tally": self._tally(), "figures": []}
        return render("checks.html", checks=checks | {"warning": self._warning()})


def page_section(fit: FitData, folder: Path) -> dict[str, Any] | None:
    """For a fit's page: the checks saved in its folder, if they were made on it."""
    if not (outcomes := storage.saved_outcomes(folder, fit)):
        return None
    results = CheckResults(fit, outcomes)
    return {
        "verdicts": results._rows(),
        "tally": results._tally(),
        "warning": results._warning(),
        # The page has the priors among the fit's own figures.
        "figures": gallery(
            {k: v for k, v in storage.saved_figures(folder).items() if k != "priors.svg"}
        ),
    }
