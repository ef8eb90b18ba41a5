"""Applying [select] and [exclude] to a table."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from rorqual.study import cells
from rorqual.study.schema import TableSpec
from rorqual.study.table import Table
from rorqual.support.errors import InputError, suggest


@dataclass(frozen=True)
class Choice:
    """What a scenario says of a table's labels."""

    select: dict[str, list[Any]] = field(default_factory=dict)
    exclude: list[dict[str, Any]] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    place: str = ""

    def selected(self, column: str | None) -> frozenset[str]:
        """In lower case."""
        own = (values for key, values in self.select.items() if _same(key, column or ""))
        return frozenset(cells.plain(value).casefold() for value in next(own, ()))

    def names(self, column: str, label: str) -> bool:
        """Whether the study has decided what becomes of this label."""
        texts = _texts([self.settings, [rule for rule in self.exclude if len(rule) == 1]])
        return bool(self.selected(column)) or any(_same(label, text) for _, text in texts)

    def is_range_end(self, label: str) -> bool:
        return any(k in ("low", "high") and _same(label, text) for k, text in _texts(self.settings))


def _same(one: str, other: str) -> bool:
    return one.casefold() == other.casefold()


def _texts(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else ((key, v) for v in value):
            yield from _texts(item, name)


def choose_rows(
    table: Table, spec: TableSpec, choice: Choice, others: Mapping[str, pd.Series]
) -> Table:
    """`others` are the file's own columns of labels, by heading.

    A value that matches no row is an error: a misspelt name must not drop data unseen.
    """
    frame, kinds = table.frame, {column.name: column.kind for column in spec.columns}
    columns = {**others, **{name: frame[name] for name in kinds}}

    def rows_with(column: str, values: Any, key: str) -> pd.Series:
        own = column if column in columns else next((k for k in others if _same(k, column)), None)
        if own is None:
            raise InputError(f"{key}: unknown column '{column}'; {suggest(column, columns)}")
        present = {cells.plain(value).casefold(): value for value in columns[own].unique()}
        wanted = []
        for value in values if isinstance(values, list) else [values]:
            text = cells.plain(value)
            try:
                if kinds.get(own) == "sex":
                    text = cells.parse_sex(text)
                elif kinds.get(own) == "year":
                    text = str(cells.parse_year(text))
            except cells.CellError as error:
                raise InputError(f"{key}.{column}: {error}") from None
            if text.casefold() not in present:
                raise InputError(
                    f"{key}.{column}: no row of {table.source} has '{value}'; "
                    f"{suggest(text, present.values())}"
                )
            wanted.append(present[text.casefold()])
        return columns[own].isin(wanted)

    keep = pd.Series(True, index=frame.index)
    for column, values in choice.select.items():
        keep &= rows_with(column, values, f"{choice.place}: select.{spec.name}")
    for rule in choice.exclude:
        key = f"{choice.place}: exclude.{spec.name}"
        matched = pd.Series(bool(rule), index=frame.index)
        for column, values in rule.items():
            matched &= rows_with(column, values, key)
        if not matched.any():
            raise InputError(f"{key}: no row of {table.source} matches {rule}")
        keep &= ~matched
    if {"series", "year"} <= set(spec.key) and not spec.adds_up:
        gone = frame[~keep]
        table = replace(table, left_out=tuple(zip(gone["series"], gone["year"], strict=True)))
    return table.with_frame(frame[keep])
