"""From what a program needs to what its study may hold."""

import math
from dataclasses import replace

from pydantic import ConfigDict, Field

from rorqual.models.contract.dimensions import stated_labels
from rorqual.models.contract.needs import YEARS, Axis, Needs, default_of, is_year
from rorqual.models.contract.priors import subject_of
from rorqual.models.contract.surveys import SURVEYS, YEAR
from rorqual.study.declarations import Declaration
from rorqual.study.schema import PRECISION, Column, PriorSpec, Schema, Settings, TableSpec, Year


class ProgramSettings(Settings):
    """Any others are those that the program declares."""

    model_config = ConfigDict(extra="allow")
    first_year: Year | None = Field(None, description="By default, the first in any table.")
    last_year: Year | None = Field(None, description="By default, the year after the last data.")


def schema_of(needs: Needs) -> Schema:
    # The rules for limits read catches and abundance, whether or not the program does.
    names = dict.fromkeys(["catches", "abundance", *needs.tables])
    tables = [table_spec(needs, name) for name in names]
    if needs.covariates:
        numbers = [
            Column(name, "number", required=place == 0, blank="keep")
            for place, name in enumerate(covariate_columns(needs))
        ]
        own = (YEAR, *numbers)
        tables.append(TableSpec("covariates", own, ("year",), False, is_known_ahead=True))
    priors = {key: _prior_spec(needs, key, own) for key, own in needs.priors.items()}
    return Schema(tuple(tables), ProgramSettings, priors)


def covariate_columns(needs: Needs) -> list[str]:
    """Those with no default come first."""
    declared = sorted(needs.covariates.values(), key=lambda own: default_of(own) is not None)
    names = [own.name.removeprefix("future_") for own in declared]
    listed = stated_labels(needs, "covariates") if "covariates" in names else None
    return list(dict.fromkeys([*map(str, listed or ()), *(n for n in names if n != "covariates")]))


def table_spec(needs: Needs, table: str) -> TableSpec:
    declared = needs.tables.get(table, {})
    columns = {name: _column(needs, table, name, own) for name, own in declared.items()}
    across = [axis] if (axis := needs.spread_over(table)) else []
    series = Column("series", "label", required=False, default=table)
    wide = None
    if table == "catches":
        across = needs.axes(needs.data[table], YEARS) if table in needs.data else []
        columns |= {"catch": Column("catch", "count"), "series": replace(series, default="catch")}
        columns = {"year": YEAR, "catch": columns.pop("catch"), **columns}
        wide = ("series", "catch")
    elif (value := SURVEYS.get(table)) and (value.name in declared or not declared):
        others = {name: own for name, own in columns.items() if name != value.name}
        columns = {"year": YEAR, value.name: value, "series": series, **others}
        if not {"cv", *PRECISION} & set(declared):
            columns["cv"] = Column("cv", "cv", required=False, blank="keep")
        wide = ("series", value.name) if table == "indices" else None
    elif across:
        first = next(name for name, own in declared.items() if own.sizes[1:])
        columns = {first: columns.pop(first), **columns}
    labels = {axis.column: _label(needs, axis.column, axis) for axis in across}
    columns |= {name: own for name, own in labels.items() if name not in columns}
    ordered = tuple(columns.values())
    key = [
        c.name
        for kinds in (("label", "sex"), ("year",), ("age",))
        for c in ordered
        if c.kind in kinds
    ]
    spec = TableSpec(
        table, ordered, tuple(key), False, wide, repeats=table != "catches" and not across
    )
    heads = [own.name for own in labels.values() if own.kind == "age"] or [
        own.name for own in labels.values() if own.kind == "label" and own.required
    ]
    return replace(spec, wide=(heads[0], spec.value.name)) if heads and spec.adds_up else spec


def _column(needs: Needs, table: str, name: str, declared: Declaration) -> Column:
    if is_year(name):
        return Column(name, "year")
    if name == "series" and declared.is_int:
        return Column(name, "label", required=False, default=table)
    if axis := needs.column_axis(table, name):
        label, default = _label(needs, name, axis), declared.tag("default")
        return replace(label, required=False, default=default) if default else label
    if declared.sizes[1:]:
        return Column(name, "count" if declared.is_int or declared.bounds[0] == 0 else "number")
    default = declared.tag("default")
    return Column(
        name,
        "cv" if name == "cv" else "number",
        required=default is None,
        default=default,
        blank="error" if default is None else "keep",
        may_be_label=declared.is_int,
    )


def _label(needs: Needs, name: str, axis: Axis) -> Column:
    parts = [stated_labels(needs, part) for part in axis.parts]
    labels = [str(label) for part in parts for label in part or ()]
    if axis.column == "age":
        return Column(name, "age")
    if axis.column == "sex" and set(labels) <= {"female", "male"}:
        return Column(name, "sex")
    if len(labels) == 1 and None not in parts:
        return Column(name, "label", required=False, default=labels[0])
    return Column(name, "label")


def _prior_spec(needs: Needs, key: str, declared: Declaration) -> PriorSpec:
    subject = subject_of(needs, key)
    lower, upper = declared.stated_range or (subject.bounds if subject else (None, None))
    support = (-math.inf if lower is None else lower, math.inf if upper is None else upper)
    is_by_label = None if len(declared.sizes) == 2 else False
    return PriorSpec(declared.title, support, declared.tag("default"), is_by_label)
