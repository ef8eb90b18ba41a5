"""Remedies as text to paste: a line of the study file, or an argument in Python."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from rorqual.study.config import DataFile

# Of a question's readings that differ only in which column or label is taken.
MOST_OFFERS = 4


@dataclass(frozen=True)
class Remedies:
    table: str
    file: DataFile
    in_python: bool = False
    has_entry: bool = True
    # Reads the table again with another entry and selection, and says what came of it.
    outcome: Callable[[DataFile, dict[str, list[str]]], str] | None = None

    def offer(
        self,
        condition: str,
        columns: Mapping[str, str | int | None] | None = None,
        ignore: Iterable[str | int] = (),
        **others: Any,
    ) -> str:
        """The table's whole entry under [data], so that pasting it loses none of its keys."""
        if not self.has_entry:
            edits = [f"head column {own!r} '{name}'" for name, own in (columns or {}).items()]
            edits += [f"remove column {own!r}" for own in ignore]
            return f"If {condition}, {' and '.join(edits) or 'save the file so'}"
        merged = {**self.file.columns, **(columns or {})}
        entry = self.file.model_dump(exclude_defaults=True) | others
        entry["columns"] = {name: own for name, own in merged.items() if own}
        entry["ignore"] = list(dict.fromkeys([*self.file.ignore, *ignore]))
        start = self._start(condition, DataFile(**entry), {})
        if self.in_python:  # where keys merge, and None removes one
            entry |= {"file": None, "columns": merged}
        entry = {key: value for key, value in entry.items() if value}
        if self.in_python:
            return f"{start}, pass data={ {self.table: entry}!r}"
        return f"{start}, write {self.table} = {_toml(entry)}"

    def select(self, condition: str, column: str, labels: Iterable[str]) -> str:
        chosen = {column: list(labels)}
        start = self._start(condition, self.file, chosen)
        if self.in_python:
            return f"{start}, pass select={ {self.table: chosen}!r}"
        line = f"select.{self.table}.{_key(column)} = {_toml(chosen[column])}"
        return f"{start}, write, at the top of the study file, {line}"

    def _start(self, condition: str, file: DataFile, select: dict[str, list[str]]) -> str:
        return f"If {condition}" + (f" ({self.outcome(file, select)})" if self.outcome else "")


def _key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _toml(key)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {_toml(item)}' for key, item in value.items())} }}"
    return json.dumps(value, ensure_ascii=False)


def sentences(*parts: str) -> str:
    """With no stop at the end, where it would be pasted along with a line."""
    return ". ".join(filter(None, parts))


def listed(names: Iterable[object], most: int = 12) -> str:
    texts = [f"'{name}'" if isinstance(name, str) else str(name) for name in names]
    return ", ".join(texts[:most]) + (", ..." if len(texts) > most else "")
