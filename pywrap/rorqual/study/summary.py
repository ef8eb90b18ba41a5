"""What a fit read, in a line or two, so that a wrong reading is seen."""

from collections.abc import Mapping

import pandas as pd

from rorqual.study.table import Table


def summarise(tables: Mapping[str, Table]) -> list[str]:
    # With no table of catches, the catch at age is the catch, and not a sample of it.
    taken = next((name for name in ("catches", "catch_at_age") if name in tables), None)
    lines = []
    if taken and {"catch", "year"} <= set(frame := tables[taken].frame):
        by = [name for name in frame.select_dtypes(exclude=["number", "bool"]) if name != "age"]
        by = [name for name in by if frame[name].nunique() > 1]
        parts = frame.groupby(by, sort=False) if by else ()
        each = "; ".join(f"{' '.join(map(str, labels))} {_catch(rows)}" for labels, rows in parts)
        lines.append(f"Catches read: {_catch(frame)}{f' ({each})' if each else ''}.")
    if others := [_count(name, table.frame) for name, table in tables.items() if name != taken]:
        lines.append(f"Other data read: {'; '.join(others)}.")
    return lines


def _catch(rows: pd.DataFrame) -> str:
    first, last = rows["year"].min(), rows["year"].max()
    years = f"in {first}" if first == last else f"from {first} to {last}"
    return f"{rows['catch'].sum():,.10g} {years}"


def _count(name: str, frame: pd.DataFrame) -> str:
    if {"age", "catch"} <= set(frame):
        return f"{name}, {frame['catch'].sum():,.10g} animals"
    series = frame["series"].nunique() if "series" in frame else 1
    return f"{name}, {len(frame):,} value{'s' * (len(frame) > 1)}" + (
        f" in {series} series" if series > 1 else ""
    )
