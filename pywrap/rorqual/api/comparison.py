"""Several fits side by side."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from rorqual.api.results import Grid, Results, not_converged
from rorqual.inference.fit import FitData
from rorqual.report.numbers import show
from rorqual.report.pictures import Figures
from rorqual.report.verdict import interval

_HEADINGS = {
    "log_likelihood": "Log-likelihood",
    "parameters": "Parameters",
    "aic": "AIC",
    "weight": "Weight",
    "elpd_loo": "ELPD",
    "se": "SE",
    "p_loo": "Effective parameters",
    "difference": "Difference",
    "difference_se": "SE of difference",
    "unreliable_points": "Unreliable points",
}
_MOST_PANELS = 8


@dataclass(eq=False, repr=False)
class Comparison(Results):
    """`estimates` has a row for each quantity and fit. `criteria` is empty if the fits cannot be
    ranked, and `notes` then says why.
    """

    _STEM, _OPENING = "compare", "quantity,fit,estimate"
    _OPTIONAL = ("criteria.csv", "intervals.svg", *(f"trajectories_{n}.svg" for n in (1, 2, 3)))

    fits: dict[str, FitData]
    estimates: pd.DataFrame
    criteria: pd.DataFrame
    notes: list[str]

    def _title(self) -> str:
        return f"{len(self.fits)} fits compared"

    def _failures(self) -> list[str]:
        return not_converged(self.fits)

    def _tables(self) -> dict[str, pd.DataFrame]:
        ranking = {"criteria": self.criteria} if len(self.criteria) else {}
        return {"estimates": self.estimates, **ranking}

    def _grids(self) -> Iterator[Grid]:
        rows = []
        for label, own in self.estimates.groupby("quantity", sort=False):
            title = self.fits[own["fit"].iloc[0]].labels.title(label)
            for position, row in enumerate(own.itertuples()):
                limits = f"{interval(row.lower, row.upper)} ({row.level * 100:g}%)"
                name = row.fit if row.converged else f"{row.fit} (not converged)"
                rows.append(["" if position else title, name, show(row.estimate), limits])
        yield Grid("Estimates", ["Quantity", "Fit", "Estimate", "Interval"], rows, left=2)
        if len(self.criteria):
            rows = [
                [name, *(f"{x:.2f}" if isinstance(x, float) else str(x) for x in values)]
                for name, *values in self.criteria.itertuples(index=False)
            ]
            yield Grid(
                "Ranking", ["Fit", *map(_HEADINGS.__getitem__, self.criteria.columns[1:])], rows
            )

    def _figures(self) -> Figures:
        from rorqual.report.figures.curves import draw_overlay
        from rorqual.report.figures.intervals import draw_intervals

        first, figures = next(iter(self.fits.values())), {}
        alike = {n: f for n, f in self.fits.items() if f.scenario.model == first.scenario.model}
        for number, name in enumerate(first.problem.trajectories if len(alike) > 1 else (), 1):
            title = first.labels.variables[name].title
            figures[f"trajectories_{number}"] = title, draw_overlay(alike, name)
        shared = [q for q in self.estimates["quantity"].unique() if q in first.table.index]
        if shared:
            figures["intervals"] = "Estimates", draw_intervals(self.fits, shared[:_MOST_PANELS])
        return figures
