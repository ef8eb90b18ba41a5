"""Telling the rows of data from totals, comments and footnotes."""

import math
import re

import numpy as np

from rorqual.study import cells, headings
from rorqual.study.grid import Row, at
from rorqual.study.layout import Layout
from rorqual.support.errors import InputError


def separate_rows(layout: Layout) -> None:
    """Keep the rows of data. Totals are put apart; comments and footnotes are dropped."""
    by = "age" if layout.years_across else "year"
    key = layout.named.get(by, layout.named.get("age", layout.named.get("true_age", 0)))
    is_dated = bool({"year", "age", "true_age"} & set(layout.spec.column_names))
    # With series down, a row of totals is checked as any series is.
    beside = [i for i in range(len(layout.titles)) if i not in layout.dated and layout.has_data(i)]
    has_totals = is_dated and not (layout.years_across and layout.spec.series and len(beside) == 1)
    rows: list[Row] = []
    for number, row in layout.rows:
        keyed = cells.plain(at(row, key))
        first = cells.plain(next(cell for cell in row if cell != ""))
        if first.startswith("#") and not cells.is_missing(first) and not first.endswith("!"):
            layout.remarks.append((number, " ".join(map(cells.plain, row))))
            if keyed[:1].isdigit() and cells.year_in(keyed):
                layout.warn(
                    f"row {number} starts with #, so its data for {keyed} are not read. Take out "
                    "the # if they should be, or else the row"
                )
            continue
        is_total = not keyed[:1].isdigit() and (
            headings.total_of(keyed) == set()
            or any(headings.TOTAL.fullmatch(cells.plain(cell)) for cell in row)
        )
        (layout.total_rows if is_total and has_totals else rows).append((number, row))
    while is_dated and rows and _is_footnote(rows, key, layout):
        number, row = rows.pop()
        layout.remarks.append((number, " ".join(map(cells.plain, row)).strip()))
        layout.notices.append(f"{layout.source}, row {number}: text below the table, not read.")
    layout.rows = rows
    if len(rows) > 2 and not layout.total_rows and "year" in layout.named and _ends_in_sums(layout):
        layout.total_rows.append(rows.pop())
    if not rows:
        raise InputError(f"{layout.source}: no rows below the header")


def _is_footnote(rows: list[Row], key: int, layout: Layout) -> bool:
    texts = [cells.plain(cell) for cell in rows[-1][1] if cell != ""]
    # A comma in a citation puts its year in a cell of its own.
    is_prose = re.match(
        r"\W*([^\W\d][\w ]*: *\S|(sources?|notes?|from|see) )|.* et al", texts[0], re.I
    )
    numbers = list(filter(cells.looks_numeric, texts))
    if is_prose and all(map(cells.year_in, numbers)) and not cells.year_in(at(rows[-1][1], key)):
        return len(numbers) < 2 or not layout.years_across
    if "year" not in layout.named and at(rows[-1][1], key) != "" and len(texts) > 1:
        return False
    after_years = any(cells.year_in(at(row, key)) for _, row in rows[:1])
    if re.match(r"\d{1,2}[).:]? *[^\W\d_]{2}.* ", texts[0]) or (
        after_years and re.match(r"\d{1,2}[).:]? +[^\W\d_]{2}", " ".join(texts))
    ):
        return not any(map(cells.looks_numeric, texts[1:]))
    return not any(cells.looks_numeric(text) or text[:1] in "0123456789" for text in texts)


def _ends_in_sums(layout: Layout) -> bool:
    last = layout.rows[-1][1]
    if at(last, layout.named["year"]) != "":
        return False
    value = layout.named.get(layout.spec.value.name)
    positions = [i for i in range(len(last)) if i not in layout.uses] if value is None else [value]
    columns = [
        layout.read_roughly(layout.column(i)) for i in positions if cells.looks_numeric(at(last, i))
    ]
    return bool(columns) and all(math.isclose(c[-1], np.nansum(c[:-1])) for c in columns)
