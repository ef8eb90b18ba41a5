"""A DataFrame as the CSV file that it stands for, so that both are read in one way."""

import csv
import datetime
import io
import re
from typing import Any

import numpy as np
import pandas as pd

from rorqual.study import cells, headings, limits
from rorqual.support.errors import InputError


def as_csv(table: pd.DataFrame | pd.Series, name: str, value: str) -> bytes:
    """`value` heads a Series that has no name. An index is kept unless it only numbers the rows."""
    frame = (
        table.to_frame(value if table.name is None else table.name) if table.ndim == 1 else table
    )
    if len(frame) > limits.MAX_ROWS or frame.shape[1] > limits.MAX_COLUMNS:
        raise InputError(
            f"DataFrame '{name}': more than {limits.MAX_ROWS:,} rows or "
            f"{limits.MAX_COLUMNS} columns"
        )
    titles = _titles(frame.columns)
    columns = [_texts(frame.iloc[:, i]) for i in range(frame.shape[1])]
    taken = {headings.simplify(title) for title in titles}
    for level in reversed(range(frame.index.nlevels)):
        texts = _texts(frame.index.get_level_values(level))
        title = frame.index.names[level]
        if title is None:
            title = _guess_index(name, texts, titles, taken, frame.index)
            if title == "year" and _has_other_years(texts, titles, columns, value):
                title = "row labels"  # so that the reader asks
        if title is not None and headings.simplify(title) not in taken:
            titles, columns = [_text(title), *titles], [texts, *columns]
    # Numbered columns are those of a file that was read without a header.
    is_unheaded = isinstance(frame.columns, pd.RangeIndex) and len(titles) == frame.shape[1]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([*([] if is_unheaded else [titles]), *zip(*columns, strict=True)])
    return text.getvalue().encode(errors="replace")


def _guess_index(
    name: str, texts: list[str], titles: list[str], taken: set[str], index: pd.Index
) -> str | None:
    if name == "ageing_error":
        return "true_age" if cells.looks_like_age(titles[0]) else None
    if sum(bool(re.search(r"(1[5-9]|2\d)\d\d$", title)) for title in titles) >= 2:
        is_count = isinstance(index, pd.RangeIndex) and not all(t[:1].isdigit() for t in titles)
        return None if is_count or "age" in taken else "year"  # heads the row of years
    if taken & {"year", "years", "season", "yr"}:
        return None
    if all(re.match(r"(1[5-9]|2[0-4])\d\d($|[-/])", text) for text in texts):
        return "year"
    return "age" if "mortality" in taken else None


def _has_other_years(
    labels: list[str], titles: list[str], columns: list[list[str]], value: str
) -> bool:
    """Whether a column could be the years as well as the row labels could."""
    for title, texts in zip(titles, columns, strict=True):
        found = [cells.year_in(text) for text in texts]
        years = np.array([int(one[1][:4]) for one in found if one])
        if len(years) < len(texts) or not len(years) or not all(map(cells.year_in, labels)):
            continue
        is_like = np.ptp(years) < 3 * len(years) and headings.simplify(title) not in value
        is_same = set(years - [int(label[:4]) for label in labels]) in ({-1}, {0}, {1})
        if (is_like or re.search("year|yr|season", title, re.I)) and not is_same:
            return True
    return False


def _titles(columns: pd.Index) -> list[str]:
    levels = [_texts(columns.get_level_values(level)) for level in range(columns.nlevels)]
    # A pivot leaves the name of the values as a level of its own.
    telling = [
        level
        for level in levels[:-1]
        if len(set(level) - {""}) != 1 or headings.without(max(level), headings.FILLER)
    ]
    if any(not text for text in levels[-1]):
        telling = levels[:-1]
    titles = []
    for parts in zip(*telling, levels[-1], strict=True):
        titles.append(" ".join(p for p in parts if p and not p.startswith("Unnamed: ")))
    return titles


def _texts(values: pd.Series | pd.Index) -> list[str]:
    # Widening float32 would show digits that were never there.
    is_narrow = str(values.dtype).lower() == "float32"
    return [_text(np.float32(v) if is_narrow and pd.notna(v) else v) for v in values]


def _text(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, datetime.date) and (value.month, value.day) == (1, 1):
        return str(value.year)
    if isinstance(value, float | np.floating):
        text = str(value).removesuffix(".0")
        # One more digit shows that the point is no thousands separator.
        return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
    text = str(value)
    is_risky = text.lstrip().startswith(("=", "+", "-", "@", "#"))
    is_plain = cells.looks_numeric(text) or cells.is_missing(text)
    return f"'{text.lstrip()}" if is_risky and not is_plain else text
