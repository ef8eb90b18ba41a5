"""A study's published values, each with its tolerance."""

import math
import re
from collections.abc import Iterable

import pandas as pd

from rorqual.study.config import DataFile
from rorqual.study.reader import read_table
from rorqual.study.schema import Column, TableSpec
from rorqual.study.study import BASE, Study
from rorqual.support.errors import InputError, suggest

# Each statistic, and the key of its tolerance.
STATISTICS = {"estimate": "estimate", "lower": "limit", "upper": "limit", "sd": "sd", "cv": "cv"}
SPEC = TableSpec(
    "published",
    (
        Column("table", "label", required=False, blank="keep"),
        Column("scenario", "label", required=False, default=BASE),
        Column("quantity", "label"),
        Column("statistic", "label", required=False, default="estimate"),
        Column("published", "number", blank="keep"),
        Column("compare", "label", required=False, blank="keep"),
        Column("note", "label", required=False, blank="keep"),
        Column("independent", "label", required=False, blank="keep"),
        Column("cause", "label", required=False, blank="keep"),
        Column("leeway", "count", required=False, blank="keep"),
    ),
    key=("table", "scenario", "quantity", "statistic"),
)


def matches(quantity: str, patterns: Iterable[str]) -> bool:
    """`*` is the only wildcard, since labels hold brackets."""
    return any(re.fullmatch(".*".join(map(re.escape, p.split("*"))), quantity) for p in patterns)


def _file(study: Study) -> DataFile:
    file = study.config.comparison.published
    return DataFile(file=file) if isinstance(file, str) else file


def has_published(study: Study) -> bool:
    return "published" in study.config.comparison.model_fields_set


def read_published(study: Study) -> pd.DataFrame:
    """In the file's order, with `compare` and `independent` as flags, and each `tolerance`."""
    reading = read_table(study.folder, _file(study), SPEC)
    if reading.problems or reading.table is None:
        raise InputError(*reading.problems)
    table, problems, tolerances = reading.table, [], []
    frame = table.frame.sort_values("row", ignore_index=True)
    for column in ("statistic", "compare", "independent"):
        frame[column] = frame[column].str.lower()
    choices = {
        "scenario": study.scenarios,
        "statistic": STATISTICS,
        **dict.fromkeys(("compare", "independent"), ("yes", "no", "")),
        "cause": ("", *study.config.comparison.causes),
    }
    rules = study.config.comparison.tolerances.values()
    for row in frame.to_dict("records"):
        for column, known in choices.items():
            if row[column] not in known:
                hint = suggest(row[column], filter(None, known))
                problems.append(
                    f"{table.where(row['row'], column)}: unknown '{row[column]}'; {hint}"
                )
        key = STATISTICS.get(row["statistic"], "estimate")
        found = [getattr(r, key) for r in rules if matches(row["quantity"], r.quantities)]
        rule = next(filter(None, found), None)
        if row["compare"] == "no":
            rule = None
            if not row["note"]:
                problems.append(f"{table.where(row['row'], 'note')}: say why it is not compared")
        elif math.isnan(row["published"]):
            problems.append(f"{table.where(row['row'], 'published')}: no value, yet it is compared")
        elif rule is None:
            problems.append(
                f"{table.where(row['row'])}: {study.path.name} has no '{key}' tolerance for "
                f"{row['quantity']} under [comparison.tolerances]"
            )
        tolerances.append(
            max(rule.absolute, rule.relative * abs(row["published"])) if rule else math.nan
        )
    if problems:
        raise InputError(*problems)
    compare = frame["compare"] != "no"
    independent = compare & (frame["independent"] != "no")
    return frame.assign(compare=compare, independent=independent, tolerance=tolerances)
