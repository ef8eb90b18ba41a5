"""Applying [select] and [exclude] to a table."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from rorqual.study import cells
from rorqual.study.schema import TableSpec
from rorqual.study.table import Table
from rorqual.support.errors import InputError, suggest


@dataclass(frozen=True)
class Mentions:
    """What a scenario says of a table's labels, in lower case."""

    selected: frozenset[str] = frozenset()  # the columns that it selects by
    named: frozenset[str] = frozenset()
    range_ends: frozenset[str] = frozenset()
    # The labels that it has been asked about.
    asked: set[str] = field(default_factory=set, compare=False)

    @classmethod
    def of(cls, select: dict[str, Any], exclude: list[dict[str, Any]], settings: Any) -> "Mentions":
        texts = list(_texts([settings, [rule for rule in exclude if len(rule) == 1]]))
        ends = (text for key, text in texts if key in ("low", "high"))
        return cls(frozenset(select), frozenset(text for _, text in texts), frozenset(ends))

    def settles(self, column: str, label: str) -> bool:
        """Whether the study has decided what becomes of this label."""
        self.asked.add(label.casefold())
        return column in self.selected or label.casefold() in self.named

    def answers_as(self, earlier: "Mentions") -> bool:
        """Whether a table that was read under `earlier` would be read the same under these."""
        is_alike = (self.selected, self.range_ends) == (earlier.selected, earlier.range_ends)
        return is_alike and not (self.named ^ earlier.named) & earlier.asked

    def is_range_end(self, label: str) -> bool:
        return label.casefold() in self.range_ends


def _texts(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key, value.casefold()
    elif isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else ((key, v) for v in value):
            yield from _texts(item, name)


def choose_rows(
    table: Table,
    spec: TableSpec,
    select: dict[str, list[Any]],
    exclude: list[dict[str, Any]],
    place: str,
) -> Table:
    """A value that matches no row is an error: a misspelt name must not drop data unseen."""
    frame = table.frame
    keep = pd.Series(True, index=frame.index)
    for column, values in select.items():
        keep &= _rows_with(table, spec, column, values, f"{place}: select.{spec.name}")
    for rule in exclude:
        key = f"{place}: exclude.{spec.name}"
        matched = pd.Series(bool(rule), index=frame.index)
        for column, value in rule.items():
            values = value if isinstance(value, list) else [value]
            matched &= _rows_with(table, spec, column, values, key)
        if not matched.any():
            raise InputError(f"{key}: no row of {table.source} matches {rule}")
        keep &= ~matched
    if {"series", "year"} <= set(spec.key) and not spec.adds_up:
        gone = frame[~keep]
        table = replace(table, left_out=tuple(zip(gone["series"], gone["year"], strict=True)))
    return table.with_frame(frame[keep])


def _rows_with(
    table: Table, spec: TableSpec, column: str, values: list[Any], key: str
) -> pd.Series:
    kinds = {column.name: column.kind for column in spec.columns}
    if column not in kinds:
        raise InputError(f"{key}: unknown column '{column}'; {suggest(column, kinds)}")
    present = {cells.plain(value).casefold(): value for value in table.frame[column].unique()}
    wanted = []
    for value in values:
        text = cells.plain(value)
        try:
            if kinds[column] == "sex":
                text = cells.parse_sex(text)
            elif kinds[column] == "year":
                text = str(cells.parse_year(text))
        except cells.CellError as error:
            raise InputError(f"{key}.{column}: {error}") from None
        if text.casefold() not in present:
            raise InputError(
                f"{key}.{column}: no row of {table.source} has '{value}'; "
                f"{suggest(text, present.values())}"
            )
        wanted.append(present[text.casefold()])
    return table.frame[column].isin(wanted)
