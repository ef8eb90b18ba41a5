"""The one module that imports ArviZ. It serves both 0.x and 1.x."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from rorqual.inference.datasets import arviz_groups, joint_groups
from rorqual.inference.fit import FitData

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 on import
    import arviz

_HAS_INFERENCE_DATA = arviz.__version__.startswith("0.")


def _container(groups: dict[str, Any]) -> Any:
    if _HAS_INFERENCE_DATA:
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def to_arviz(fit: FitData, joint: bool = False) -> Any:
    return _container(joint_groups(fit) if joint else arviz_groups(fit))


def psis_loo(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """From [chain, draw, observation]: each one's ELPD and Pareto k, and p_loo."""
    pointwise = xr.DataArray(log_likelihood, dims=("chain", "draw", "observation"))
    groups = {
        # ArviZ reads the chains' efficiency from the posterior.
        "posterior": xr.Dataset({"total": pointwise.sum("observation")}),
        "log_likelihood": xr.Dataset({"data": pointwise}),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the caller reports each high Pareto k
        loo = arviz.loo(_container(groups), pointwise=True)
    elpd, effective = (loo.loo_i, loo.p_loo) if _HAS_INFERENCE_DATA else (loo.elpd_i, loo.p)
    return np.asarray(elpd), np.asarray(loo.pareto_k), float(effective)
