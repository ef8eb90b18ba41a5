"""The labels of each dimension: as the study lists them, or as its tables have them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rorqual.models.contract.needs import YEARS, Axis, Needs, default_of
from rorqual.study import cells, limits
from rorqual.study.table import Table
from rorqual.support.errors import InputError, NeededToFit, suggest

Dimensions = Mapping[str, list[Any]]


def stated_labels(needs: Needs, name: str) -> list[Any] | None:
    """A list, or a range such as {from = 1, to = "30+"}. None if it is left to the tables."""
    if name not in needs.dimensions:
        return None
    value = needs.settings.get(name, default_of(needs.data[f"n_{name}"]))
    if isinstance(value, dict) and set(value) == {"from", "to"}:
        first, last = value["from"], re.fullmatch(r"(\d{1,4})\+?", str(value["to"]))
        if isinstance(first, int) and last and 0 <= first <= int(last[1]):
            value = [*range(first, int(last[1])), value["to"]]
    if value is None:
        return None
    if not isinstance(value, list) or not all(isinstance(x, str | int | float) for x in value):
        raise InputError(f"settings.{name} should be a list of names, not {value!r}")
    if len({str(label).casefold() for label in value}) < len(value):
        raise InputError(f"settings.{name} has a name twice")
    return value


def in_order(labels: pd.Series) -> list[str]:
    """Whatever the order of the rows, and with 2 before 10."""

    def key(label: str) -> list[Any]:
        return [int(x) if x.isdecimal() else x.casefold() for x in re.split(r"(\d+)", label)]

    return sorted(labels.unique(), key=key)


def from_tables(needs: Needs, tables: Mapping[str, Table]) -> dict[str, list[Any]]:
    """The labels of those that the study does not list."""
    found: dict[str, list[pd.Series]] = {}
    for table, column, axis in _label_columns(needs):
        (name, *others), frame = axis.parts, tables[table].frame if table in tables else {}
        if column in frame and not others and stated_labels(needs, name) is None:
            found.setdefault(name, []).append(frame[column])
    return {name: in_order(pd.concat(columns)) for name, columns in found.items()}


def _label_columns(needs: Needs) -> Iterator[tuple[str, str, Axis]]:
    for table, columns in needs.tables.items():
        axes = {column: needs.column_axis(table, column) for column in columns}
        yield from ((table, column, axis) for column, axis in axes.items() if axis)
        if axis := needs.spread_over(table):
            yield table, axis.column, axis
    if "catches" in needs.data:
        yield from (("catches", a.column, a) for a in needs.axes(needs.data["catches"], YEARS))


def resolve(needs: Needs, inferred: Dimensions, place: str) -> dict[str, list[Any]]:
    found = {}
    for name in needs.dimensions:
        lengths = [
            len(value)
            for key, own in needs.plain_settings.items()
            if own.sizes[:1] == (f"n_{name}",)
            if isinstance(value := needs.settings.get(key, default_of(own)), list)
        ]
        if (labels := stated_labels(needs, name)) is not None:
            found[name] = labels
        elif name in inferred or name in needs.counted:
            found[name] = inferred.get(name, [])
        elif lengths:
            found[name] = list(range(1, lengths[0] + 1))
        else:
            raise NeededToFit(
                f"{place}: the program declares n_{name} ({needs.data[f'n_{name}'].place}); give "
                f"settings.{name}, a list of names, or settings.n_{name}, a number"
            )
    for axis in filter(None, map(needs.axis, (s for d in needs.data.values() for s in d.sizes))):
        labels = labels_of(axis, found)
        if twice := [
            x for x in labels if [str(y).casefold() for y in labels].count(str(x).casefold()) > 1
        ]:
            raise InputError(f"{place}: '{twice[0]}' is among both {' and '.join(axis.parts)}")
    return found


def labels_of(axis: Axis, dimensions: Dimensions) -> list[Any]:
    return [label for part in axis.parts for label in dimensions[part]]


def age_spans(labels: Sequence[Any]) -> np.ndarray:
    """The youngest and the oldest age of each label; for a plus group, the oldest there can be."""
    try:
        ages = [cells.parse_age(str(label)) for label in labels]
    except cells.CellError as error:
        raise InputError(f"the list of ages in settings: {error}") from None
    spans = [(low, limits.MAX_AGE if is_plus else high) for _, low, high, is_plus in ages]
    return np.array(spans, dtype=int).reshape(-1, 2)


def codes(table: Table, column: str, axis: Axis, dimensions: Dimensions) -> np.ndarray:
    """Each row's place along the axis, from 0. An age goes to the group that holds it."""
    labels, frame = labels_of(axis, dimensions), table.frame
    if f"{column}_min" in frame:
        spans = age_spans(labels)
        low, high = (frame[[f"{column}_{end}"]].to_numpy() for end in ("min", "max"))
        is_plus = frame[column].str.endswith("+").to_numpy()[:, None]
        holds = (spans[:, 0] <= low) & (high <= spans[:, 1])
        holds &= ~is_plus | (spans[:, 1] == spans[:, 1].max(initial=0))
        found = pd.Series(
            np.where(holds.any(axis=1), holds.argmax(axis=1) if labels else 0, np.nan)
        )
    else:
        places = {str(label).casefold(): place for place, label in enumerate(labels)}
        found = frame[column].str.casefold().map(places)
    if found.isna().any():
        row = frame[found.isna().to_numpy()].iloc[0]
        lists = " or ".join(f"settings.{part}" for part in axis.parts)
        raise InputError(
            f"{table.where(row['row'], column)}: '{row[column]}' is not in {lists}; "
            f"{suggest(row[column], labels)}"
        )
    return found.to_numpy(dtype=int)
