"""Remedies as text to paste: a line of the study file, or an argument in Python."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from rorqual.study.config import DataFile


@dataclass(frozen=True)
class Remedies:
    table: str
    file: DataFile
    in_python: bool = False
    has_entry: bool = True

    def data(
        self,
        columns: Mapping[str, str | int | None] | None = None,
        ignore: Iterable[str | int] = (),
        **others: Any,
    ) -> str:
        """The table's whole entry under [data], so that pasting it loses none of its keys."""
        if not self.has_entry:
            edits = [f"head column {own!r} '{name}'" for name, own in (columns or {}).items()]
            edits += [f"remove column {own!r}" for own in ignore]
            return " and ".join(edits) or "save the file without them"
        entry = self.file.model_dump(exclude_defaults=True) | others
        entry["columns"] = {**self.file.columns, **(columns or {})}
        if not self.in_python:  # where keys merge, and None removes one
            entry["columns"] = {name: own for name, own in entry["columns"].items() if own}
        entry["ignore"] = list(dict.fromkeys([*self.file.ignore, *ignore]))
        entry = {key: value for key, value in entry.items() if value}
        if self.in_python:
            del entry["file"]
            return f"pass data={ {self.table: entry}!r}"
        return f"write {self.table} = {_toml(entry)}"

    def select(self, column: str, labels: Iterable[str]) -> str:
        if self.in_python:
            return f"pass select={ {self.table: {column: list(labels)}}!r}"
        line = f"select.{self.table}.{column} = {_toml(list(labels))}"
        return f"write, at the top of the study file, {line}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        keys = [key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _toml(key) for key in value]
        pairs = (f"{key} = {_toml(item)}" for key, item in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False)


def listed(names: Iterable[object], most: int = 12) -> str:
    texts = [f"'{name}'" if isinstance(name, str) else str(name) for name in names]
    return ", ".join(texts[:most]) + (", ..." if len(texts) > most else "")
