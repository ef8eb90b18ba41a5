"""The posterior pooled over several scenarios."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from rorqual.advice.pooling import mixed_draws, summarise
from rorqual.api.fits import load_fit
from rorqual.api.results import Grid, Results, not_converged
from rorqual.inference.fit import FitData
from rorqual.inference.storage import write_fit
from rorqual.report.numbers import show
from rorqual.report.pictures import Figures
from rorqual.report.verdict import interval
from rorqual.support.arguments import require_text
from rorqual.support.errors import InputError, suggest

_FITS, _WEIGHTS = "pool_fits", "weights.json"


class Pool(Results):
    """`weights`, and as for a fit `summary()` and `draws(label)`."""

    _STEM, _OPENING = "pool", "quantity,estimate,sd"
    _OPTIONAL = ("trajectories.svg",)

    def __init__(self, fits: dict[str, FitData], weights: pd.DataFrame, table: pd.DataFrame):
        self.fits, self.weights, self._table = fits, weights, table
        self._first = next(iter(fits.values()))
        self.notes = [
            "Weights are by marginal likelihood, with the scenarios equally likely beforehand. "
            "They depend on the width of any prior that the scenarios do not share."
            if "log_marginal_likelihood" in weights
            else "Weights are as given, scaled to sum to one.",
            "Only the quantities that every fit has are pooled.",
        ]

    def summary(self) -> pd.DataFrame:
        return self._table.copy()

    def draws(self, label: str) -> np.ndarray:
        require_text(label=label)
        if label not in self._table.index:
            raise InputError(f"'{label}' is not pooled; {suggest(label, self._table.index)}")
        return mixed_draws(list(self.fits.values()), self.weights["weight"].to_numpy(), label)

    def _write_more(self, scratch: Path) -> None:
        """The fits themselves, so that the folder can be projected."""
        for number, fit in enumerate(self.fits.values(), start=1):
            (folder := scratch / _FITS / str(number)).mkdir(parents=True)
            write_fit(fit, folder)
        weights = self.weights.to_dict("list")
        (scratch / _FITS / _WEIGHTS).write_text(json.dumps(weights), encoding="utf-8")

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


def saved_pool(folder: Path) -> Pool | None:
    if not (folder / _FITS / _WEIGHTS).is_file():
        if (folder / "pool_weights.csv").is_file():
            raise InputError(f"{folder}: this pool was saved without its fits; pool them again")
        return None
    try:
        weights = pd.DataFrame(json.loads((folder / _FITS / _WEIGHTS).read_text(encoding="utf-8")))
        names, values = weights["fit"], weights["weight"].to_numpy()
    except (ValueError, KeyError) as error:
        raise InputError(f"{folder}: the saved pool is damaged ({error})") from None
    fits: dict[str, FitData] = {
        name: load_fit(folder / _FITS / str(i)) for i, name in enumerate(names, start=1)
    }
    return Pool(fits, weights, summarise(list(fits.values()), values))
