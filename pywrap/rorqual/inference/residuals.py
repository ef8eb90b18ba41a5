"""Each observation beside its expected value."""

import numpy as np
import pandas as pd

from rorqual.inference.fit import FitData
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
            sigma = np.sqrt(expected * (1 - expected) / rows["size"].to_numpy())
        else:
            sigma = fit.estimates.get(f"{name}_sigma", np.full((1, len(rows)), np.nan))[0]
        gap = (
            np.log(observed / expected) if observations.kind == "lognormal" else observed - expected
        )
        residual = np.where(sigma > 0, gap / sigma, np.nan)
    residual = fit.estimates.get(f"{name}_residual", [residual])[0]
    return rows.assign(
        data=name,
        expected=expected,
        lower=lower,
        upper=upper,
        sigma=sigma,
        residual=residual,
        fitted=rows.get("fitted", True),
    )


def residual_table(fit: FitData) -> pd.DataFrame:
    parts = [fitted_rows(fit, o).reindex(columns=COLUMNS) for o in fit.problem.observations]
    parts = [part.astype({"age": object}) for part in parts if len(part)]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)
