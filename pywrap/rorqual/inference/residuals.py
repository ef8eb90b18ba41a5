"""Each observation beside its expected value."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from rorqual.inference.fit import FitData
from rorqual.inference.labels import as_shares
from rorqual.models.base import Observations

COLUMNS = ["data", "series", "year", "age", "observed", "expected", "residual", "fitted"]


def fitted_rows(fit: FitData, observations: Observations) -> pd.DataFrame:
    """The rows, with expected, lower, upper, sigma and the standardised residual."""
    rows, name = observations.rows, observations.name
    if f"{name}_expected" not in fit.estimates:
        return rows.iloc[:0].reindex(columns=[*COLUMNS, "lower", "upper", "sigma"])
    expected, _, lower, upper = fit.estimates[f"{name}_expected"]
    observed = rows["observed"].to_numpy()
    with np.errstate(all="ignore"):
        if observations.kind == "composition":
            expected = as_shares(observations, expected) if observations.column else expected
            sigma = np.sqrt(expected * (1 - expected) / rows["size"].to_numpy())
        else:
            sigma = along_rows(observations, fit.estimates.get(f"{name}_sigma", [np.nan])[0])
        gap = (
            np.log(observed / expected) if observations.kind == "lognormal" else observed - expected
        )
        residual = np.where(sigma > 0, gap / sigma, np.nan)
    if observations.kind == "other":
        residual = rows.get("residual", residual)
    if (own := fit.estimates.get(f"{name}_residual", np.empty(0))).shape[1:] == (len(rows),):
        residual = own[0]
    return rows.assign(
        data=name,
        expected=expected,
        lower=lower,
        upper=upper,
        sigma=sigma,
        residual=residual,
        fitted=rows.get("fitted", True),
    )


def along_rows(observations: Observations, values: Any) -> np.ndarray:
    """One value serves every row. NaN if there is any other number of them."""
    values, count = np.ravel(values), len(observations.rows)
    return np.broadcast_to(values if len(values) in (1, count) else np.nan, count)


def normal_scores(observed: np.ndarray, replicates: np.ndarray) -> np.ndarray:
    """Where each value falls among its replicates, on the scale of a standard normal.

    Ties count by half, and the scores are scaled as those of the replicates themselves.
    """
    scores = np.full(len(observed), np.nan)
    for row, (value, own) in enumerate(zip(observed, np.sort(replicates, axis=0).T, strict=True)):
        both = np.append(own, value)
        ranks = own.searchsorted(both, "left") + own.searchsorted(both, "right")
        z = special.ndtri((ranks / 2 + 0.5) / (len(own) + 1))
        if own[0] <= value <= own[-1]:
            scores[row] = (z[-1] - z[:-1].mean()) / z[:-1].std() if own[0] < own[-1] else np.nan
        elif np.isfinite(own).all():  # beyond them all, only its distance is known
            distance = abs(value - own.mean()) / own.std() if own[0] < own[-1] else 0
            scores[row] = np.sign(z[-1]) * max(abs(z[-1]), distance)
    return scores


def residual_table(fit: FitData) -> pd.DataFrame:
    parts = [fitted_rows(fit, o).reindex(columns=COLUMNS) for o in fit.problem.observations]
    parts = [part.astype({"age": object}) for part in parts if len(part)]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)
