"""A fit's inputs as JSON, and back. The tags and field names here are the saved format."""

import dataclasses
import hashlib
import json
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from rorqual.inference.labels import Labels
from rorqual.models import find_model
from rorqual.models.base import Chart, Finding, Observations, Problem, Projection, Variable
from rorqual.study.config import Optimiser, Sampler
from rorqual.study.priors import Prior
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import StanSource
from rorqual.study.table import Table

_RECORDS = (Chart, Finding, Labels, Observations, Prior, Problem, Projection, Scenario)
_BY_NAME = {kind.__name__: kind for kind in (*_RECORDS, StanSource, Table, Variable)}
_TAG = "$type"


def encode(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        # A later field is left out while it is empty, so that an earlier fit keeps its id.
        fields = {
            f.name: encode(getattr(value, f.name))
            for f in dataclasses.fields(value)
            if not f.metadata.get("saved_only_if_set") or getattr(value, f.name)
        }
        return {_TAG: type(value).__name__, **fields}
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_unset=True)
    if isinstance(value, pd.DataFrame):
        columns = {name: encode(column.to_numpy()) for name, column in value.items()}
        return {_TAG: "frame", "columns": columns}
    if isinstance(value, np.ndarray):
        kind = value.dtype.name if value.dtype.kind in "biuf" else "object"
        return {_TAG: "array", "dtype": kind, "shape": value.shape, "flat": value.ravel().tolist()}
    if isinstance(value, tuple):
        return {_TAG: "tuple", "items": [encode(item) for item in value]}
    if isinstance(value, dict):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, list | range):
        return [encode(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def decode(text: str) -> Any:
    return json.loads(text, object_hook=_revive)


def _revive(fields: dict[str, Any]) -> Any:
    match tag := fields.pop(_TAG, None):
        case None:
            return fields
        case "tuple":
            return tuple(fields["items"])
        case "array":
            return np.array(fields["flat"], dtype=fields["dtype"]).reshape(fields["shape"])
        case "frame":
            return pd.DataFrame(fields["columns"])
        case "Scenario":
            settings = find_model(fields["model"]).schema.settings
            fields["settings"] = settings.model_validate(fields["settings"])
            fields["sampler"] = Sampler.model_validate(fields["sampler"])
            fields["optimiser"] = Optimiser.model_validate(fields["optimiser"])
    return _BY_NAME[tag](**fields)


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(encode(value), sort_keys=True).encode()).hexdigest()


def table_digest(table: Table) -> str:
    """Of the numbers and labels alone, so it is the same however the file was saved."""
    return digest(table.frame.drop(columns="row"))


def scenario_digest(scenario: Scenario) -> str:
    """The same for two scenarios that would give the same fit."""
    tables = {name: table_digest(table) for name, table in scenario.tables.items()}
    edited = {name: source.code_digest for name, source in scenario.edited.items()}
    unnamed = dict.fromkeys(("study", "name", "title", "description", "source", "citation"), "")
    bare = dataclasses.replace(scenario, tables={}, edited={})
    inputs = encode(bare) | unnamed | {"notices": [], "tables": tables, "edited": edited}
    del inputs["cut_labels"]
    return digest(inputs)
