"""The observations of a fit, series by series."""

import numpy as np
import pandas as pd

from rorqual.inference.labels import sample_starts
from rorqual.models.base import Observations, Problem

# With its error fitted, a shorter series has no test left that could fail.
FEWEST_WITH_OWN_ERROR = 6
NO_TABLES = "no observation in a table is fitted, and the checks see no others"


def series_title(data: Observations, series: str) -> str:
    title = data.title
    if data.kind == "composition":
        title = f"{title}, mean age" if data.column else "Mean age"
    return title if series in ("", data.name) else f"{title}: {series}"


def series_key(data: Observations, series: str) -> str:
    return f"{data.name}/{series}"


def fitted_years(problem: Problem) -> pd.DataFrame:
    """A row for each fitted survey and age sample. Series go by `key`; `series` is words."""
    rows = []
    for data in problem.observations:
        is_ages = data.kind == "composition"
        own = data.rows.iloc[sample_starts(data)] if is_ages else data.rows[data.rows["fitted"]]
        for row in own.to_dict("records"):
            title = series_title(data, row["series"])
            key = series_key(data, row["series"])
            rows.append((key, data.name, title, row["year"], data.kind, bool(row.get("relative"))))
    return pd.DataFrame(rows, columns=["key", "data", "series", "year", "kind", "relative"])


def with_own_error(problem: Problem) -> set[str]:
    """The series, in words, whose error is fitted to their residuals: they scatter as assumed."""
    return {
        series_title(data, series)
        for data in problem.observations
        if "own_error" in data.rows
        for series in data.rows.loc[data.rows["own_error"].astype(bool), "series"]
    }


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
