"""A fit's main time series as a tidy table."""

import numpy as np
import pandas as pd

from rorqual.inference.fit import FitData

COLUMNS = ["variable", "stock", "year", "estimate", "lower", "upper"]


def trajectory_table(fit: FitData) -> pd.DataFrame:
    """With each cell's summary label as the index. `stock` is blank where there is only one."""
    rows, coords = {}, fit.labels.coords
    for name in (name for name in fit.problem.trajectories if name in fit.estimates):
        dims, values = fit.labels.variables[name].dims, fit.estimates[name]
        for label, cell in zip(fit.labels.cells(name), np.ndindex(values.shape[1:]), strict=True):
            estimate, _, lower, upper = values[(slice(None), *cell)]
            place = {dim: coords[dim][i] for dim, i in zip(dims, cell, strict=True)}
            year = place.pop("year")
            stock = ", ".join(str(text) for dim, text in place.items() if len(coords[dim]) > 1)
            if np.isfinite(estimate):
                rows[label] = (name, stock, year, estimate, lower, upper)
    return pd.DataFrame(list(rows.values()), list(rows), COLUMNS)


def trajectory_title(fit: FitData, variable: str, stock: str) -> str:
    return ", ".join(filter(None, [fit.labels.variables[variable].title, stock]))
