"""The one module that imports ArviZ. It serves both 0.x and 1.x."""

import tempfile
import warnings
from typing import Any
from unittest.mock import patch

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from rorqual.inference.datasets import arviz_groups, joint_groups
from rorqual.inference.fit import FitData

# On import, 0.23 announces 1.0 and notes so in the user's cache, which may not be writable.
with (
    warnings.catch_warnings(),
    tempfile.TemporaryDirectory() as _scratch,
    patch("platformdirs.user_cache_dir", return_value=_scratch),
):
    warnings.simplefilter("ignore", FutureWarning)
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
    draws = log_likelihood.reshape(-1, log_likelihood.shape[2])
    # Where ArviZ can fit no tail, the plain importance sample stands, and is marked unreliable.
    # For a log-likelihood that does not vary, it is exact.
    elpd = np.log(len(draws)) - logsumexp(-draws, axis=0)
    varies = draws.max(axis=0) > draws.min(axis=0)
    shapes = np.where(varies, np.inf, 0.0)
    batches = [np.flatnonzero(varies)] if varies.any() else []
    while batches:
        batch = batches.pop()
        try:
            elpd[batch], shapes[batch] = _smoothed(log_likelihood, batch)
        except ValueError:  # ArviZ 1.x, for too few draws or a tail of equal ones
            batches += np.array_split(batch, 2) if len(batch) > 1 else []
    within_sample = logsumexp(draws, axis=0) - np.log(len(draws))
    return elpd, shapes, float(np.sum(within_sample - elpd))


def _smoothed(log_likelihood: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    pointwise = xr.DataArray(log_likelihood, dims=("chain", "draw", "observation"))
    groups = {
        # ArviZ reads the chains' efficiency from the posterior.
        "posterior": xr.Dataset({"total": pointwise.sum("observation")}),
        "log_likelihood": xr.Dataset({"data": pointwise.isel(observation=chosen)}),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the caller reports each high Pareto k
        loo = arviz.loo(_container(groups), pointwise=True)
    return np.asarray(loo.loo_i if _HAS_INFERENCE_DATA else loo.elpd_i), np.asarray(loo.pareto_k)
