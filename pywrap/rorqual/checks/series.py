"""The observations of a fit, series by series."""

import numpy as np
import pandas as pd

from rorqual.inference.labels import sample_starts
from rorqual.models.base import Observations, Problem


def series_title(data: Observations, series: str) -> str:
    title = "Mean age" if data.kind == "composition" else data.title
    return title if series in ("", data.name) else f"{title}: {series}"


def fitted_years(problem: Problem) -> pd.DataFrame:
    """A row for each fitted survey and age sample: series (in words), year and kind."""
    rows = []
    for data in problem.observations:
        is_ages = data.kind == "composition"
        own = data.rows.iloc[sample_starts(data)] if is_ages else data.rows[data.rows["fitted"]]
        for series, year in zip(own["series"], own["year"], strict=True):
            rows.append((series_title(data, series), int(year), data.kind))
    return pd.DataFrame(rows, columns=["series", "year", "kind"])


def mean_age_residuals(data: Observations, shares: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """For each sample, its mean age less that expected, in standard errors (Francis 2011).

    The cells run along the last axis.
    """
    starts, ages = sample_starts(data), data.rows["age_mid"].to_numpy(dtype=float)

    def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values * weights, starts, -1) / np.add.reduceat(weights, starts, -1)

    with np.errstate(all="ignore"):
        centre = mean(ages, expected)
        variance = (mean(ages**2, expected) - centre**2) / data.rows["size"].to_numpy()[starts]
        return np.where(variance > 1e-12, (mean(ages, shares) - centre) / np.sqrt(variance), np.nan)
