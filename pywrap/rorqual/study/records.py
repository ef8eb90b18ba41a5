"""From a table whose columns are accounted for to one record for each number."""

import math
import re
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from rorqual.study import cells, headings, precision, sums
from rorqual.study.cells import CellError
from rorqual.study.grid import Cell, at
from rorqual.study.layout import Layout
from rorqual.study.remedies import Remedies, sentences
from rorqual.study.schema import PRECISION, Column
from rorqual.study.statements import level_of_limits
from rorqual.study.table import likewise

# By column name: the cell, with its row and position.
Sources = dict[str, tuple[Cell, int, int]]
_NO_CATCH = 'no value; write 0 where none was taken, or set catch_gaps = "zero" under [settings]'


def _age_parts(name: str) -> dict[str, str]:
    """The columns that an age adds to the clean table, with their types."""
    is_plus = "is_plus" if name == "age" else f"{name}_is_plus"
    return {f"{name}_min": "int64", f"{name}_max": "int64", is_plus: "bool"}


class Parser:
    def __init__(self, layout: Layout, blank_is_zero: bool) -> None:
        self.layout, self.spec, self.blank_is_zero = layout, layout.spec, blank_is_zero
        self.columns = {column.name: column for column in self.spec.columns}
        self.numeric = [
            *layout.spread,
            *(i for own in layout.precision.values() for i in own.values()),
        ]
        self.numeric += [
            position
            for name, position in layout.named.items()
            if name not in self.columns or self.columns[name].kind in cells.NUMERIC_KINDS
        ]
        self.marks = self._decimal_marks()
        self.rows_are_whole = True
        # Each with its row, its position, and the series that it concerns, if only one.
        self.faults: list[tuple[CellError, int, int, str | None]] = []
        self.doubts: dict[str, str] = {}
        self._values: dict[tuple[str, int, type, Cell], dict[str, Any]] = {}
        self.level = cache(partial(level_of_limits, layout))
        # A blank in a wide series stays NaN until it is known whether the series is a total.
        self.holds_blanks = bool(layout.spread and self.spec.series and self.spec.adds_up)
        self.stand_ins = {self.spec.value.name: 0.0} if self.holds_blanks else {}
        found = (self._record(number, sources) for number, sources in self._sources())
        records = [record for record in found if record is not None]
        self._values.clear()
        # None if a year or label is unreadable.
        self.frame = self._frame(records) if self.rows_are_whole else None
        if len(layout.total_rows) == 1 and not self.faults:
            self._check_total_row()
        layout.warnings += self.doubts.values()

    def problems(
        self, remedies: Remedies, used: pd.DataFrame | None = None, with_blanks: bool = True
    ) -> list[str]:
        """One message for each cause, in the series that are used."""
        series = None if used is None else {None, *used.get(self.spec.series, ())}
        causes: dict[tuple[str, int], list[tuple[CellError, int, int]]] = {}
        for error, number, position, label in self.faults:
            is_held = self.holds_blanks and str(error) == _NO_CATCH and not with_blanks
            if not is_held and (series is None or label in series):
                kind = re.sub(r"'[^']*'|[-+]?[\d.,]*\d(e[-+]\d+)?", "", str(error))
                is_shared = (
                    isinstance(error, cells.AmbiguousNumber) or position in self.layout.spread
                )
                causes.setdefault((kind, -1 if is_shared else position), []).append(
                    (error, number, position)
                )
        return [self._message(faults, remedies) for faults in causes.values()]

    def _message(self, faults: list[tuple[CellError, int, int]], remedies: Remedies) -> str:
        (error, number, position), layout = faults[0], self.layout
        cause, handle, offers = (
            re.sub(r"(?<='[^']{60})[^']{200,}", "...", str(error)),
            layout.handle(position),
            [],
        )
        if isinstance(error, cells.AmbiguousNumber):
            marks = ",." if layout.delimiter == ";" else ".,"
            offers = [remedies.offer(f"the decimal mark is '{m}'", decimal=m) for m in marks]
        elif "percentage?" in cause and "se" in headings.words(layout.titles[position]):
            cause = "too large for a CV"
            offers = [remedies.offer("it is an SE", {"cv": None, "se": handle})]
        elif "the SE of the log" in cause and layout.named.get("se") == position:
            offers = [remedies.offer("it is either", {"se": None, "cv": handle})]
        elif cause == _NO_CATCH and self._is_series(position):
            offers = [remedies.offer("the column is no catch", ignore=[handle])]
        also = likewise([number for _, number, _ in faults])
        return f"{layout.place(number, position)}: {sentences(cause + also, *offers)}"

    def _fault(self, error: CellError, name: str, sources: Sources) -> None:
        is_own = bool(self.layout.spread) and name not in self.spec.key
        series = sources.get(self.spec.series or "") if is_own else None
        self.faults.append((error, *sources[name][1:], cells.label(series[0]) if series else None))

    def _is_series(self, position: int) -> bool:
        return list(self.layout.spread.get(position, ())) == [self.spec.series]

    def _check_total_row(self) -> None:
        layout = self.layout
        number, row = layout.total_rows[0]
        for position in self.numeric:
            values = layout.read_roughly([at(row, position), *layout.column(position)])
            stated, added = values[0], np.nansum(values[1:])
            if math.isnan(stated) or math.isclose(stated, added, rel_tol=1e-6):
                continue
            text = f"the total is {stated:g}, but the rows add up to {added:g}."
            # With years across, this row is what a column of totals is elsewhere.
            if layout.years_across and sums.differs(values[:1], list(values[1:, None])).any():
                error = CellError(f"{text} Correct the numbers, or remove the row of totals")
                self.faults.append((error, number, position, None))
                return
            layout.notices.append(f"{layout.place(number, position)}: {text} The rows are used.")

    def _decimal_marks(self) -> dict[int, str | None]:
        columns = {i: self.layout.column(i) for i in self.numeric}
        evidence = {i: cells.evident_marks(column) for i, column in columns.items()}
        in_file, delimiter = set().union(*evidence.values()), self.layout.delimiter
        marks: dict[int, str | None] = {}
        for position, column in columns.items():
            if stated := self.layout.remedies.file.decimal:
                marks[position] = stated
            elif len(in_file) == 1:
                marks[position] = next(iter(in_file))
            elif evidence[position]:
                # With both marks in one column, the cells with commas are reported.
                marks[position] = max(evidence[position])
            elif delimiter == ",":
                marks[position] = "?"
            else:
                # Beside whole numbers such as 950, or semicolons, 1.234 may well be 1234.
                has_whole = any(re.fullmatch(r"\d{2,3}", cells.plain(cell)) for cell in column)
                marks[position] = None if has_whole or delimiter == ";" else "?"
        return marks

    def _sources(self) -> Iterator[tuple[int, Sources]]:
        layout, value = self.layout, self.spec.value.name
        extents = self._series_extents()
        for number, row in layout.rows:
            named = {name: (at(row, i), number, i) for name, i in layout.named.items()}
            for name, positions in layout.groups.items():
                for i in positions:
                    named[name] = _extended(named.get(name), (at(row, i), number, i))
            if not layout.spread:
                yield number, named
                continue
            inside = [i for i in layout.spread if i not in extents or number in extents[i]]
            if self.spec.is_index:
                inside = [i for i in layout.spread if not cells.is_missing(at(row, i))]
            elif layout.years_across and "age" not in self.columns:
                known = [i for i in inside if not cells.is_missing(at(row, i))]
                inside = [i for i in inside if known and known[0] <= i <= known[-1]]
            for i in inside or ([] if self.spec.is_index else list(layout.spread)):
                own = {**named, value: (at(row, i), number, i)}
                for name, text in layout.spread[i].items():
                    own[name] = _extended(own.get(name), (text, layout.header_row, i))
                for name, position in layout.precision.get(i, {}).items():
                    own[name] = (at(row, position), number, position)
                yield number, own

    def _series_extents(self) -> dict[int, set[int]]:
        """The rows from each series' first value to its last: blanks outside are no gaps."""
        layout = self.layout
        series = list(filter(self._is_series, layout.spread))
        if not series or self.spec.is_index or "year" not in layout.named:
            return {}
        try:
            years = {n: cells.parse_year(at(row, layout.named["year"])) for n, row in layout.rows}
        except CellError:
            return {}
        extents = {}
        for position in series:
            known = [years[n] for n, row in layout.rows if not cells.is_missing(at(row, position))]
            first, last = min(known, default=0), max(known, default=0)
            extents[position] = {n for n, year in years.items() if first <= year <= last}
            if len(extents[position]) < len(layout.rows):
                layout.notices.append(
                    f"{layout.source}: the series '{layout.titles[position]}' runs from "
                    f"{first} to {last}; it adds nothing in other years."
                )
        return extents

    def _record(self, number: int, sources: Sources) -> dict[str, Any] | None:
        for name, (cell, _, position) in sources.items():
            if (
                name in self.columns
                and self.columns[name].blank == "drop"
                and cells.is_missing(cell)
            ):
                self.layout.notices.append(
                    f"{self.layout.place(number, position)}: no value, so the row is left out."
                )
                return None
        record: dict[str, Any] = {"row": number}
        for column in self.spec.columns:
            if column.kind == "cv" and any(name in sources for name in PRECISION):
                continue
            record |= self._read(column, sources)
            if column.kind == "year" and isinstance(record[column.name], float) and column.required:
                return None  # the row may be no data at all, so its other cells are let be
        if "cv" in self.columns and "cv" not in record:
            record["cv"] = self._cv(record, sources)
        return record

    def _read(self, column: Column, sources: Sources) -> dict[str, Any]:
        if column.name not in sources:
            return self._absent(column)
        cell, _, position = sources[column.name]
        # Most cells repeat others of their column. 1, 1.0 and True are equal, but read differently.
        key = column.name, position, type(cell), cell
        try:
            if key not in self._values:
                self._values[key] = self._value(column, cell, position)
            return self._values[key]
        except CellError as error:
            self._fault(error, column.name, sources)
            self.rows_are_whole &= column.kind in cells.NUMERIC_KINDS
            return {column.name: math.nan if self.holds_blanks and str(error) == _NO_CATCH else 1.0}

    def _cv(self, record: dict[str, Any], sources: Sources) -> float:
        """A CV that is given is used, and checked against the SE or limits beside it."""
        layout, estimate = self.layout, record[self.spec.value.name]
        filled = {name: own for name, own in sources.items() if not cells.is_missing(own[0])}
        first = next(name for name in PRECISION if name in sources)
        place = layout.place(*sources[first][1:])
        is_unread = bool(self.faults) and self.faults[-1][1:3] == sources[self.spec.value.name][1:]
        stated = self._read(self.columns["cv"], sources)["cv"] if "cv" in filled else None
        try:
            given = {
                name: cells.parse_number(filled[name][0], "positive", self.marks[filled[name][2]])
                for name in PRECISION
                if name in filled
            }
            converted = precision.cv_from(
                estimate, given, lambda: self.level(sources["lower"][2], sources["upper"][2])
            )
            if converted is None and stated is None and self.columns["cv"].required:
                raise CellError("no value")
        except CellError as error:
            if stated is not None:
                self.doubts.setdefault("cv", f"{place}: {error}. The CV is used.")
            elif not is_unread:
                self._fault(error, first, sources)
            return stated or 1.0
        if converted is None:
            return stated or math.nan
        cv, how = converted
        if stated is not None:
            if abs(cv - stated) > 0.01 + 0.1 * stated:
                self.doubts.setdefault(
                    "cv", f"{place}: this gives a CV of {cv:.3g}, but the CV of {stated:g} is used."
                )
            return stated
        layout.notices.append(f"{layout.source}: {how}.")
        for name in ("se",) if "se" in given else ("lower", "upper"):
            if layout.uses[sources[name][2]] == name:
                layout.uses[sources[name][2]] += f"; {how}"
        if "se" not in given and precision.is_lopsided(estimate, given["lower"], given["upper"]):
            self.doubts.setdefault(
                "limits",
                f"{place}: the limits are not the same factor below and above the estimate, as a "
                f"lognormal's are, so the CV of {cv:.3g} is rough. Give the CV or SE if you can.",
            )
        return cv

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
                raise CellError(_NO_CATCH)
            return {column.name: math.nan if self.holds_blanks else 0.0}
        match column.kind:
            case "year":
                return {column.name: cells.parse_year(cell, of_survey=not self.spec.adds_up)}
            case "age":
                names = (column.name, *_age_parts(column.name))
                return dict(zip(names, cells.parse_age(cell), strict=True))
            case "sex":
                return {column.name: cells.parse_sex(cell)}
            case "label":
                return {column.name: cells.label(cell)}
        in_percent = position >= 0 and "%" in self.layout.titles[position]
        # A workbook holds a cell shown as 11% as 0.11, whatever its heading says.
        if in_percent and cells.looks_numeric(cell) and "%" not in cells.plain(cell):
            all_small = not (self.layout.numbers(position) >= 1).any()
            if all_small if isinstance(cell, str) else cell < 1:
                raise CellError(
                    f"is {cell} a proportion or, as the heading says, a percentage? Take the % "
                    "out of the heading if a proportion, or put it in the cells if not"
                )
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
                types |= _age_parts(column.name) if column.kind == "age" else {}
        frame = pd.DataFrame(
            {
                name: pd.Series([record.get(name, math.nan) for record in records], dtype=kind)
                for name, kind in (types | {"row": "int64"}).items()
            }
        )
        order = [f"{key}_min" if self.columns[key].kind == "age" else key for key in self.spec.key]
        return frame.sort_values(order, kind="stable", ignore_index=True) if order else frame


def _extended(
    first: tuple[Cell, int, int] | None, second: tuple[Cell, int, int]
) -> tuple[Cell, int, int]:
    """One label from two. A blank part leaves it blank, to be reported."""
    if first is None or second[0] == "":
        return second
    return (
        first
        if first[0] == ""
        else (f"{cells.label(first[0])} {cells.label(second[0])}", *second[1:])
    )
