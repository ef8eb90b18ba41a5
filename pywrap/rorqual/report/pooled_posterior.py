"""The posterior pooled over several scenarios."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rorqual.checks.pooling import mixed_draws
from rorqual.errors import InputError, suggest
from rorqual.inference.fit import FitData
from rorqual.report.numbers import show
from rorqual.report.results import Figures, Grid, Results, not_converged
from rorqual.report.verdict import interval


class Pool(Results):
    """`weights`, and as for a fit `summary()` and `draws(label)`."""

    _STEM, _OPENING = "pool", "quantity,estimate,sd"
    _OPTIONAL = ("trajectories.svg",)

    def __init__(self, fits: dict[str, FitData], weights: pd.DataFrame, table: pd.DataFrame):
        self.fits, self.weights, self._table = fits, weights, table
        self._first = next(iter(fits.values()))
        self.notes = [
            "Weights are by marginal likelihood, with the scenarios equally likely beforehand."
            if "log_marginal_likelihood" in weights
            else "Weights are as given, scaled to sum to one.",
            "Only the quantities that every fit has are pooled.",
        ]

    def summary(self) -> pd.DataFrame:
        return self._table.copy()

    def draws(self, label: str) -> np.ndarray:
        if label not in self._table.index:
            raise InputError(f"'{label}' is not pooled; {suggest(label, self._table.index)}")
        return mixed_draws(list(self.fits.values()), self.weights["weight"].to_numpy(), label)

    def _title(self) -> str:
        return f"{len(self.fits)} posteriors pooled"

    def _failures(self) -> list[str]:
        return not_converged(self.fits)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"summary": self._table.reset_index(), "weights": self.weights}

    def _grids(self) -> Iterator[Grid]:
        weights = [[row.fit, f"{row.weight:.3f}"] for row in self.weights.itertuples()]
        yield Grid("Weights", ["Fit", "Weight"], weights)
        first = self._first
        rows = [
            [first.labels.title(q), show(row["estimate"]), interval(row["lower"], row["upper"])]
            for q, row in self._table.filter(first.problem.headline, axis=0).iterrows()
        ]
        headings = ["Quantity", "Median", f"{first.scenario.level * 100:g}% interval"]
        yield Grid("Pooled estimates", headings, rows)

    def _figures(self) -> Figures:
        from rorqual.report.figures.futures import draw_pool

        return {"trajectories": ("The pool and its parts", draw_pool(self.fits, self._table))}
