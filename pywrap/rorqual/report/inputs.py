"""What a scenario read, in a few lines."""

from pathlib import PurePath

import pandas as pd

from rorqual.models import find_model
from rorqual.study.cells import NUMERIC_KINDS
from rorqual.study.cut import year_columns
from rorqual.study.scenario import Scenario


def describe_tables(scenario: Scenario) -> list[dict[str, str]]:
    """A row for each series of each table: its years, ages, and total or range."""
    described = []
    for spec in find_model(scenario.model).schema_of(scenario).tables:
        if spec.name not in scenario.tables:
            continue
        frame = scenario.tables[spec.name].frame
        by = [c.name for c in spec.columns if c.kind in ("label", "sex") and c.name in spec.key]
        value, dated = spec.value, year_columns(frame)
        dated = ["year"] if "year" in dated else dated
        for labels, rows in frame.groupby(by, sort=False) if by else [((), frame)]:
            numbers = rows[value.name]
            ends = sorted({numbers.min(), numbers.max()}) if value.kind in NUMERIC_KINDS else []
            amount = " to ".join(f"{x:,.10g}" for x in ends)
            described.append(
                {
                    "table": spec.name,
                    "series": ", ".join(filter(None, labels)),
                    "rows": str(len(rows)),
                    "years": _span(rows, *(dated[:1] + dated[-1:] or ["", ""])),
                    "ages": _span(rows, "age_min", "age_max"),
                    "values": f"total {numbers.sum():,.10g}" if value.kind == "count" else amount,
                }
            )
    return described


def describe_columns(scenario: Scenario) -> list[dict[str, str]]:
    """A row for each column of each file, with what it was taken as."""
    described = []
    for table in scenario.tables.values():
        path, comma, sheet = table.source.partition(", sheet ")
        file = PurePath(path).name + comma + sheet
        described += [{"file": file, "column": title, "use": use} for title, use in table.columns]
    return described


def _span(rows: pd.DataFrame, low: str, high: str) -> str:
    if low not in rows or rows[low].isna().all():
        return ""
    first, last = int(rows[low].min()), int(rows[high].max())
    plus = "+" if low == "age_min" and rows["is_plus"].any() else ""
    return f"{first}{plus}" if first == last else f"{first} to {last}{plus}"
