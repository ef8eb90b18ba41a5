"""A fit's arrays as the labelled groups of ArviZ's schema."""

import json
from typing import Any

import numpy as np
import xarray as xr

from rorqual.inference.fit import FitData
from rorqual.inference.labels import sample_starts
from rorqual.inference.result import STATISTICS
from rorqual.models.base import Values
from rorqual.support.errors import InputError
from rorqual.support.version import __version__

_DRAWS = ("chain", "draw")


def arviz_groups(fit: FitData) -> dict[str, xr.Dataset]:
    constants = {fit.labels.names.get(name, name): v for name, v in fit.problem.constants.items()}
    statistics = {
        name: (_DRAWS, values.astype(bool) if name == "diverging" else values)
        for name, values in fit.sample_stats.items()
    }
    groups = {
        "posterior": _labelled(fit, fit.posterior, _DRAWS),
        "sample_stats": xr.Dataset(statistics),
        "constant_data": _labelled(fit, constants, ()),
        **_observation_groups(fit),
    }
    groups["posterior"].attrs = {
        "inference_library": "rorqual",
        "inference_library_version": __version__,
        "method": fit.method,
        "converged": json.dumps(fit.converged),
        "warnings": "\n".join(fit.warnings),
    }
    return {
        name: group.assign_coords({d: np.arange(group.sizes[d]) for d in _DRAWS if d in group.dims})
        for name, group in groups.items()
        if group.data_vars
    }


def joint_groups(fit: FitData) -> dict[str, xr.Dataset]:
    """With one log-likelihood over all kinds of observation, as LOO needs."""
    groups = arviz_groups(fit)
    if fit.method == "mle" or "log_likelihood" not in groups:
        raise InputError("LOO needs posterior draws of the log-likelihood; fit by nuts or sir")
    kinds = groups["log_likelihood"].data_vars
    labels = [f"{name}: {at}" for name, own in kinds.items() for at in own[own.dims[-1]].to_numpy()]
    values = np.concatenate([own.to_numpy() for own in kinds.values()], axis=-1)
    coords = {dim: groups["log_likelihood"][dim] for dim in _DRAWS} | {"observation": labels}
    groups["log_likelihood"] = xr.Dataset({"all": ((*_DRAWS, "observation"), values)}, coords)
    # ArviZ averages the efficiency of every posterior variable, so one NaN would spoil LOO.
    posterior = groups["posterior"]
    groups["posterior"] = posterior[
        [n for n in posterior.data_vars if np.isfinite(posterior[n]).all()]
    ]
    return groups


def estimates_group(fit: FitData) -> xr.Dataset:
    return _labelled(fit, fit.estimates, ("statistic",)).assign_coords(statistic=list(STATISTICS))


def _labelled(fit: FitData, values: Values, leading: tuple[str, ...]) -> xr.Dataset:
    variables = {
        name: fit.labels.variables[name] for name in values if name in fit.labels.variables
    }
    return xr.Dataset(
        {
            name: (leading + v.dims, values[name], {"long_name": v.title, "unit": v.unit})
            for name, v in variables.items()
        },
        {dim: fit.labels.coords[dim] for v in variables.values() for dim in v.dims},
    )


def _observation_groups(fit: FitData) -> dict[str, xr.Dataset]:
    """Only what was fitted, so that LOO sees no value that was merely predicted."""
    groups: dict[str, dict[str, Any]] = {
        name: {} for name in ("observed_data", "posterior_predictive", "log_likelihood")
    }
    for observations in fit.problem.observations:
        name, rows = observations.name, observations.rows
        if not (fitted := observations.fitted).any():
            continue
        dim = f"{name}_obs"
        coords = {dim: np.array(fit.labels.coords[dim])[fitted]}
        groups["observed_data"][name] = xr.DataArray(
            rows["observed"].to_numpy()[fitted], coords, (dim,)
        ).assign_coords(
            {
                f"{name}_{column}": (dim, np.array(rows[column].tolist())[fitted])
                for column in ("series", "year", "age")
                if column in rows
            }
        )
        if name in fit.predictive:
            groups["posterior_predictive"][name] = xr.DataArray(
                fit.predictive[name], coords, (*_DRAWS, dim)
            )
        if observations.is_by_sample:
            dim = f"{name}_sample"
            coords = {dim: np.array(fit.labels.coords[dim])[fitted[sample_starts(observations)]]}
        if name in fit.log_likelihood:
            groups["log_likelihood"][name] = xr.DataArray(
                fit.log_likelihood[name], coords, (*_DRAWS, dim)
            )
    return {name: xr.Dataset(arrays) for name, arrays in groups.items()}
