"""The one reader of every table: a file as people save it in, a clean table out."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from rorqual.errors import InputError
from rorqual.study import cells, limits
from rorqual.study.cells import CellError
from rorqual.study.config import DataFile
from rorqual.study.grid import Cell, Grid, Row, read_grid
from rorqual.study.header import TOTAL, Layout, find_layout, header_score
from rorqual.study.schema import Column, TableSpec
from rorqual.study.table import Table

_AGE_PARTS = {"age_min": "int64", "age_max": "int64", "is_plus": "bool"}
_MOST_PROBLEMS = 50


@dataclass
class Reading:
    """With problems, `table` is None or holds stand-in numbers, fit only for further checks."""

    table: Table | None = None
    problems: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def read_table(
    folder: Path, file: DataFile, spec: TableSpec, blank_is_zero: bool = False
) -> Reading:
    try:
        grid = read_grid(
            file.path(folder), file, spec.name, lambda row: header_score(row, spec, file.columns)
        )
        layout, body = find_layout(grid, spec, file.columns)
    except InputError as error:
        return Reading(problems=list(error.problems))
    reading = _Parser(grid, layout, spec, file.decimal, blank_is_zero).parse(body)
    if (more := len(reading.problems) - _MOST_PROBLEMS) > 0:
        reading.problems[_MOST_PROBLEMS:] = [f"{grid.source}: and {more} more problems"]
    return reading


def _at(row: list[Cell], position: int) -> Cell:
    return row[position] if position < len(row) else ""


class _Parser:
    def __init__(
        self, grid: Grid, layout: Layout, spec: TableSpec, mark: str | None, blank_is_zero: bool
    ) -> None:
        self.grid, self.layout, self.spec = grid, layout, spec
        self.stated_mark, self.blank_is_zero = mark, blank_is_zero
        self.columns = {column.name: column for column in spec.columns}
        self.numeric = layout.spread + [
            position
            for name, position in layout.named.items()
            if self.columns[name].kind in cells.NUMERIC_KINDS
        ]
        self.reading = Reading(notices=grid.notices + layout.notices)
        self.marks: dict[int, str | None] = {}
        self.rows_are_whole = True

    def parse(self, body: list[Row]) -> Reading:
        rows, totals = self._separate(body)
        for name, position in list(self.layout.named.items()):
            if not self.columns[name].required and all(_at(r, position) == "" for _, r in rows):
                del self.layout.named[name]  # an empty column is no column
        self._settle_decimal_marks(rows)
        for number, row in rows:
            self._check_alignment(number, row)
        records = [
            record
            for number, sources in self._sources(rows)
            if (record := self._record(number, sources)) is not None
        ]
        self.reading.problems = list(dict.fromkeys(self.reading.problems))
        if not rows:
            self.reading.problems.append(f"{self.grid.source}: no rows below the header")
        elif self.rows_are_whole:
            table = Table(self.grid.source, self._frame(records))
            clashes = _clashes(table, self.spec)
            self.reading.problems += clashes
            self.reading.table = None if clashes else table
            if len(totals) == 1 and not self.reading.problems:
                self._check_total(totals[0], rows)
        return self.reading

    def _place(self, number: int, position: int) -> str:
        title = _at(self.layout.titles, position)
        column = f"'{title}'" if title else position + 1
        return f"{self.grid.source}, row {number}, column {column}"

    def _separate(self, body: list[Row]) -> tuple[list[Row], list[Row]]:
        """Data rows and totals rows; comments and footnotes are neither."""
        year = self.layout.named.get("year", 0)
        rows: list[Row] = []
        totals: list[Row] = []
        for number, row in body:
            first = cells.plain(next(cell for cell in row if cell != ""))
            if first.startswith("#") and not cells.is_missing(first) and not first.endswith("!"):
                continue
            is_total = not cells.plain(_at(row, year))[:1].isdigit() and any(
                TOTAL.fullmatch(cells.plain(cell)) for cell in row
            )
            (totals if is_total and "year" in self.columns else rows).append((number, row))
        while rows and self._is_footnote(rows[-1][1]):
            self.reading.notices.append(
                f"{self.grid.source}, row {rows.pop()[0]}: text below the table, not read."
            )
        if len(rows) > 2 and not totals and self._is_bare_total(rows):
            totals.append(rows.pop())
        return rows, totals

    def _is_footnote(self, row: list[Cell]) -> bool:
        return "year" in self.columns and not any(
            cells.looks_numeric(cell) or cells.plain(cell)[:1].isdigit() for cell in row
        )

    def _is_bare_total(self, rows: list[Row]) -> bool:
        if "year" not in self.layout.named or _at(rows[-1][1], self.layout.named["year"]) != "":
            return False
        self._settle_decimal_marks(rows)
        sums = self._sums(rows[-1], rows[:-1])
        return bool(sums) and all(math.isclose(stated, added) for _, stated, added in sums)

    def _sums(self, total: Row, rows: list[Row]) -> list[tuple[int, float, float]]:
        """(position, stated total, sum of the rows) for each column where both can be read."""
        sums = []
        for position in self.numeric:
            column = [_at(row, position) for _, row in rows]
            try:
                stated, *values = (
                    cells.parse_number(cell, "number", self.marks[position])
                    for cell in [_at(total[1], position), *filter(cells.looks_numeric, column)]
                )
            except CellError:
                continue
            sums.append((position, stated, math.fsum(values)))
        return sums

    def _check_total(self, total: Row, rows: list[Row]) -> None:
        for position, stated, added in self._sums(total, rows):
            if not math.isclose(stated, added, rel_tol=1e-6):
                self.reading.notices.append(
                    f"{self._place(total[0], position)}: the total is {stated:g}, but the rows "
                    f"add up to {added:g}. The rows are used."
                )

    def _settle_decimal_marks(self, rows: list[Row]) -> None:
        columns = {i: [_at(row, i) for _, row in rows] for i in self.numeric}
        evidence = {i: cells.evident_marks(column) for i, column in columns.items()}
        in_file = set().union(*evidence.values())
        for position, column in columns.items():
            mark: str | None
            if self.stated_mark:
                mark = self.stated_mark
            elif len(in_file) == 1:
                mark = next(iter(in_file))
            elif evidence[position]:
                # With both marks in one column, the cells with commas are reported.
                mark = max(evidence[position])
            elif self.grid.delimiter == ",":
                mark = "?"
            else:
                # Beside whole numbers such as 950, or semicolons, 1.234 may well be 1234.
                has_whole = any(re.fullmatch(r"\d{2,3}", cells.plain(cell)) for cell in column)
                mark = None if has_whole or self.grid.delimiter == ";" else "?"
            self.marks[position] = mark

    def _check_alignment(self, number: int, row: list[Cell]) -> None:
        """A number where no column is headed is most often half of one split at its comma."""
        if self.grid.delimiter != ",":
            return
        for position in range(min(self.numeric, default=len(row)) + 1, len(row)):
            beyond = position >= len(self.layout.titles)
            follows_number = position - 1 in self.numeric and position not in self.numeric
            if (beyond and cells.looks_numeric(row[position])) or (
                follows_number
                and self.layout.is_free_text(position)
                and row[position - 1].isdigit()
                and re.fullmatch(r"\d{1,3}(\.\d+)?", row[position])
            ):
                self.reading.problems.append(
                    f"{self._place(number, position)}: '{row[position]}' is under no heading for "
                    "numbers. If a comma has split a number in two, remove the comma"
                )
                self.rows_are_whole = False
                return

    def _sources(self, rows: list[Row]) -> Iterator[tuple[int, dict[str, tuple[Cell, int, int]]]]:
        """For each record, its row, and by column name the cell with its row and position."""
        extents = self._series_extents(rows)
        for number, row in rows:
            named = {name: (_at(row, i), number, i) for name, i in self.layout.named.items()}
            if not self.layout.spread or not self.spec.wide:
                yield number, named
                continue
            heading, value = self.spec.wide
            inside = [i for i in self.layout.spread if i not in extents or number in extents[i]]
            for i in inside or self.layout.spread:
                title = (self.layout.titles[i], self.layout.row, i)
                yield number, {**named, heading: title, value: (_at(row, i), number, i)}

    def _series_extents(self, rows: list[Row]) -> dict[int, set[int]]:
        """The rows from each series' first value to its last: blanks outside are no gaps."""
        if not self.spec.wide or self.columns[self.spec.wide[0]].kind != "label":
            return {}
        try:
            years = {n: cells.parse_year(_at(row, self.layout.named["year"])) for n, row in rows}
        except CellError:
            return {}
        extents = {}
        for position in self.layout.spread:
            known = [years[n] for n, row in rows if not cells.is_missing(_at(row, position))]
            first, last = min(known, default=0), max(known, default=0)
            extents[position] = {n for n, year in years.items() if first <= year <= last}
            if len(extents[position]) < len(rows):
                self.reading.notices.append(
                    f"{self.grid.source}: the series '{self.layout.titles[position]}' runs from "
                    f"{first} to {last}; it adds nothing in other years."
                )
        return extents

    def _record(
        self, number: int, sources: dict[str, tuple[Cell, int, int]]
    ) -> dict[str, Any] | None:
        for name, (cell, _, position) in sources.items():
            if self.columns[name].blank == "drop" and cells.is_missing(cell):
                self.reading.notices.append(
                    f"{self._place(number, position)}: no value, so the row is left out."
                )
                return None
        record: dict[str, Any] = {"row": number}
        for column in self.spec.columns:
            if column.name not in sources:
                record |= self._absent(column)
                continue
            cell, cell_row, position = sources[column.name]
            try:
                record |= self._value(column, cell, position)
            except CellError as error:
                self.reading.problems.append(f"{self._place(cell_row, position)}: {error}")
                self.rows_are_whole &= column.kind in cells.NUMERIC_KINDS
                record[column.name] = 1.0
        return record

    def _absent(self, column: Column) -> dict[str, Any]:
        if column.default is not None:
            return self._value(column, column.default, -1)
        return {column.name: "" if column.kind in ("label", "sex") else math.nan}

    def _value(self, column: Column, cell: Cell, position: int) -> dict[str, Any]:
        # "NA" is a fair name for an area: the North Atlantic.
        if cell == "" or (column.kind != "label" and cells.is_missing(cell)):
            if column.blank == "keep":
                return self._absent(column)
            if column.kind != "count":
                raise CellError("no value")
            if not self.blank_is_zero:
                raise CellError(
                    'no value; write 0 where none was taken, or set catch_gaps = "zero" '
                    "under [settings]"
                )
            return {column.name: 0.0}
        match column.kind:
            case "year":
                return {column.name: cells.parse_year(cell)}
            case "age":
                return dict(zip((column.name, *_AGE_PARTS), cells.parse_age(cell), strict=True))
            case "sex":
                return {column.name: cells.parse_sex(cell)}
            case "label":
                return {column.name: cell if isinstance(cell, str) else cells.plain(cell)}
        in_percent = position >= 0 and "%" in self.layout.titles[position]
        # A workbook holds a cell shown as 11% as 0.11, whatever its heading says.
        if in_percent and not isinstance(cell, str) and cells.looks_numeric(cell) and cell < 1:
            raise CellError(f"is {cell} a proportion or, as the heading says, a percentage?")
        mark = self.marks.get(position, ".")
        return {column.name: cells.parse_number(cell, column.kind, mark, in_percent)}

    def _frame(self, records: list[dict[str, Any]]) -> pd.DataFrame:
        types: dict[str, str] = {}
        for column in self.spec.columns:
            if column.kind in cells.NUMERIC_KINDS:
                types[column.name] = "float64"
            elif column.kind == "year":
                types[column.name] = "int64" if column.required else "float64"
            else:
                types[column.name] = "str"
                types |= _AGE_PARTS if column.kind == "age" else {}
        frame = pd.DataFrame(records, columns=[*types, "row"]).astype(types | {"row": "int64"})
        order = ["age_min" if self.columns[key].kind == "age" else key for key in self.spec.key]
        return frame.sort_values(order, kind="stable", ignore_index=True) if order else frame


def _clashes(table: Table, spec: TableSpec) -> list[str]:
    """What is wrong between rows, rather than in one."""
    frame, problems = table.frame, []
    if spec.key and frame.duplicated(list(spec.key)).any():
        first = frame.groupby(list(spec.key), dropna=False)["row"].transform("first")
        for index in frame.index[frame.duplicated(list(spec.key))]:
            row = frame.loc[index]
            what = ", ".join(f"{key} {row[key]}" for key in spec.key if row[key] != "")
            problems.append(f"{table.where(row['row'])}: duplicates row {first[index]} ({what})")
    if "year" in frame and frame["year"].max() - frame["year"].min() >= limits.MAX_YEARS:
        odd = frame.loc[(frame["year"] - frame["year"].median()).abs().idxmax()]
        problems.append(
            f"{table.where(int(odd['row']), 'year')}: with {int(odd['year'])} the table spans "
            f"more than the limit of {limits.MAX_YEARS} years"
        )
    if "year" not in frame:
        return problems
    for name in (c.name for c in spec.columns if c.kind == "label" and c.name in spec.key):
        labels = frame.drop_duplicates(name)
        if len(labels) > limits.MAX_LABELS:
            problems.append(f"{table.where(None, name)}: more than {limits.MAX_LABELS} names")
            continue
        seen: dict[str, str] = {}
        for label, row in zip(labels[name], labels["row"], strict=True):
            twin = seen.setdefault(
                "".join(cells.plain(label).casefold().split()).rstrip(".,"), label
            )
            if twin != label:
                problems.append(f"{table.where(row, name)}: is '{label}' the same as '{twin}'?")
            if spec.wide and len(labels) > 1 and label.casefold() in ("total", "totals", "sum"):
                problems.append(
                    f"{table.where(row, name)}: '{label}' would count the other rows twice; "
                    "remove it, or rename it if it is no total"
                )
    return problems
