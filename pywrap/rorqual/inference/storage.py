"""A saved fit: a folder that opens whole without its study."""

import io
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rorqual.inference.datasets import arviz_groups, estimates_group
from rorqual.inference.encoding import decode, digest, encode, scenario_digest, table_digest
from rorqual.inference.fit import FitData
from rorqual.inference.residuals import residual_table
from rorqual.models.base import Finding
from rorqual.support.errors import InputError
from rorqual.support.output import locked, starts_with, write_csv
from rorqual.support.signals import uninterrupted

FORMAT = 1
_INPUTS = ("scenario", "problem", "source", "labels", "parameters")
_ARRAYS = {
    "posterior": "posterior",
    "estimates": "estimates",
    "log_likelihood": "log_likelihood",
    "predictive": "posterior_predictive",
    "sample_stats": "sample_stats",
}


def fit_id(fit: FitData) -> str:
    """Ties a fit's files, and any checks made on it, to each other."""
    inputs = [scenario_digest(fit.scenario), fit.source.code_digest, fit.method, fit.engine]
    return digest([*inputs, fit.seed, fit.table["estimate"].to_numpy()])[:16]


def saved_run(folder: Path) -> dict[str, Any] | None:
    """The run.json of a folder, if it holds one of ours."""
    if not starts_with(folder / "run.json", "{"):
        return None
    try:
        run = json.loads((folder / "run.json").read_text(encoding="utf-8-sig"))
    except ValueError:
        return None
    return run if isinstance(run.get("format"), int) else None


def write_fit(fit: FitData, folder: Path) -> None:
    identity = fit_id(fit)
    write_csv(fit.table.reset_index().assign(converged=fit.converged), folder / "summary.csv")
    write_csv(residual_table(fit), folder / "residuals.csv")
    run = json.dumps(strict_json(_run(fit, identity)), indent=2, ensure_ascii=False)
    (folder / "run.json").write_text(run + "\n", encoding="utf-8")
    inputs = {"id": identity, **{name: encode(getattr(fit, name)) for name in _INPUTS}}
    (folder / "inputs.json").write_text(json.dumps(inputs), encoding="utf-8")
    quantities = {"quantity": fit.table.index.tolist(), "column": fit.table.columns.tolist()}
    summary = xr.Dataset({"summary": (tuple(quantities), fit.table.to_numpy())}, quantities)
    groups = arviz_groups(fit) | {"estimates": estimates_group(fit), "summary_table": summary}
    if fit.mode is not None:
        groups["curvature"] = xr.Dataset(
            {"mode": ("row", fit.mode), "covariance": (("row", "col"), fit.covariance)}
        )
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs={"id": identity}), **groups})
    # In memory, because HDF5 crashes the process if a write of its own fails.
    content = io.BytesIO()
    with uninterrupted():
        tree.to_netcdf(content, engine="h5netcdf")
    (folder / "fit.nc").write_bytes(content.getbuffer())


def _run(fit: FitData, identity: str) -> dict[str, Any]:
    scenario = fit.scenario
    return {
        "format": FORMAT,
        "id": identity,
        "study": scenario.study,
        "scenario": scenario.name,
        "model": scenario.model,
        "method": fit.method,
        "engine": fit.engine,
        "seed": fit.seed,
        "converged": fit.converged,
        "warnings": fit.warnings,
        "failures": [finding.message for finding in fit.findings if finding.failure],
        "notices": fit.notices,
        "diagnostics": fit.diagnostics,
        "level": scenario.level,
        "settings": scenario.settings.model_dump(),
        "priors": {key: scenario.priors[key].text for key in fit.priors_used},
        "stan_data": scenario.stan_data,
        "hashes": {
            "data": {name: table_digest(table) for name, table in scenario.tables.items()},
            "stan_source": fit.source.digest,
        },
        "stan_edited": bool(scenario.edited),
        **fit.provenance,
    }


def strict_json(value: Any) -> Any:
    """With null for NaN and infinity, which JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_fit(folder: Path) -> FitData:
    try:
        with locked(folder):
            return _read_whole(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be read, or a cut-off save undone ({error})") from None


def _read_whole(folder: Path) -> FitData:
    run = saved_run(folder)
    if run is None:
        raise InputError(f"{folder}: not a saved fit; it has no readable run.json")
    if run["format"] > FORMAT:
        raise InputError(
            f"{folder}: saved in format {run['format']}, which is newer than this Rorqual reads "
            f"({FORMAT}); upgrade Rorqual"
        )
    try:
        return _read(folder, run)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder}: the saved fit is damaged or incomplete ({error})") from None


def _read(folder: Path, run: dict[str, Any]) -> FitData:
    inputs = decode((folder / "inputs.json").read_text(encoding="utf-8"))
    with xr.open_datatree(folder / "fit.nc", engine="h5netcdf") as file:
        tree = file.load()
    if not run["id"] == inputs["id"] == tree.attrs["id"]:
        raise InputError(f"{folder}: run.json, inputs.json and fit.nc come from different fits")

    def arrays(group: str) -> Any:
        variables = tree[group].data_vars if group in tree.children else {}
        return {str(name): values.to_numpy() for name, values in variables.items()}

    summary = tree["summary_table"]["summary"]
    index = pd.Index(summary["quantity"].to_numpy().tolist(), name="quantity")
    return FitData(
        **{name: inputs[name] for name in _INPUTS},
        **{name: arrays(group) for name, group in _ARRAYS.items()},
        **{name: run[name] for name in ("method", "engine", "seed", "notices")},
        **arrays("curvature"),
        diagnostics={k: math.nan if v is None else v for k, v in run["diagnostics"].items()},
        table=pd.DataFrame(summary.to_numpy(), index, summary["column"].to_numpy().tolist()),
        findings=[Finding(text, failure=text in run["failures"]) for text in run["warnings"]],
        provenance={name: run[name] for name in ("versions", "time")},
    )
