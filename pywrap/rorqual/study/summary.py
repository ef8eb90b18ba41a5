"""What a fit read, in a line or two, so that a wrong reading is seen."""

from collections.abc import Mapping

import pandas as pd

from rorqual.study.schema import TableSpec
from rorqual.study.table import Table


def amount(frame: pd.DataFrame, spec: TableSpec) -> str:
    """What a line that is offered would give."""
    values = frame[spec.value.name]
    if spec.adds_up:
        return f"{values.sum():,.10g} animals"
    text = f"{_values(frame)}, from {values.min():,.6g} to {values.max():,.6g}"
    if "cv" in frame and frame["cv"].notna().any():
        text += f", with CVs from {frame['cv'].min():.2g} to {frame['cv'].max():.2g}"
    return text


def summarise(tables: Mapping[str, Table]) -> list[str]:
    # With no table of plain catches, the catch at age is the catch, and not a sample of it.
    counted = [name for name, table in tables.items() if {"catch", "year"} <= set(table.frame)]
    taken = min(counted, key=lambda name: "age" in tables[name].frame, default=None)
    lines = [_catches(tables[taken].frame)] if taken else []
    if others := [_count(name, table.frame) for name, table in tables.items() if name != taken]:
        lines.append(f"Other data read: {'; '.join(others)}.")
    return lines


def _catches(frame: pd.DataFrame) -> str:
    labels = frame.select_dtypes(exclude=["number", "bool"])
    by = [name for name in labels if name != "age" and frame[name].nunique() > 1]
    parts = [
        f"{' '.join(map(str, names))} {rows['catch'].sum():,.10g}"
        + (_years(rows) if _years(rows) != _years(frame) else "")
        for names, rows in (frame.groupby(by, sort=False) if by else ())
    ]
    each = f" ({'; '.join(parts)})" if parts else ""
    return f"Catches read: {frame['catch'].sum():,.10g}{_years(frame)}{each}."


def _years(rows: pd.DataFrame) -> str:
    first, last = rows["year"].min(), rows["year"].max()
    return f" in {first}" if first == last else f" from {first} to {last}"


def _count(name: str, frame: pd.DataFrame) -> str:
    if {"age", "catch"} <= set(frame):
        return f"{name}, {frame['catch'].sum():,.10g} animals"
    return f"{name}, {_values(frame)}"


def _values(frame: pd.DataFrame) -> str:
    series = frame["series"].nunique() if "series" in frame else 1
    values = f"{len(frame):,} value{'s' if len(frame) != 1 else ''}"
    return f"{values} in {series} series" if series > 1 else values
