"""A table under its header, and the account of what each column is taken as."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from rorqual.study import cells, headings
from rorqual.study.grid import Cell, Row, at
from rorqual.study.remedies import Remedies, sentences
from rorqual.study.schema import TableSpec
from rorqual.support.errors import InputError

SET_ASIDE = "set aside by the study"


@dataclass
class Layout:
    """Columns go by position, from 0. One with no entry in `uses` is not yet accounted for."""

    source: str
    delimiter: str | None
    spec: TableSpec
    remedies: Remedies
    header_row: int
    titles: list[str]
    # Of a header with several rows: each column's lowest cell, and all its cells joined.
    lowest: list[str]
    joined: list[str]
    rows: list[Row]
    total_rows: list[Row] = field(default_factory=list)
    # Where the spec's columns are, and se, lower and upper.
    named: dict[str, int] = field(default_factory=dict)
    # Further columns whose cells join a label.
    groups: dict[str, list[int]] = field(default_factory=dict)
    # In a wide form: what each value column's heading gives, and the columns of its precision.
    spread: dict[int, dict[str, str]] = field(default_factory=dict)
    precision: dict[int, dict[str, int]] = field(default_factory=dict)
    # With years across, their columns.
    dated: list[int] = field(default_factory=list)
    # The columns that split the rows into groups, whether or not they join a label.
    labels: list[int] = field(default_factory=list)
    # The series that the study selects, in lower case.
    selected: frozenset[str] = frozenset()
    # Titles, comments and footnotes, by row.
    remarks: list[tuple[int, str]] = field(default_factory=list)
    uses: dict[int, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _numbers: dict[int, np.ndarray] = field(default_factory=dict)

    @property
    def years_across(self) -> bool:
        return bool(self.dated)

    @property
    def headed_series(self) -> list[str]:
        """The series that are columns."""
        name = self.spec.series
        return [own[name] for own in self.spread.values() if name and list(own) == [name]]

    @property
    def spare(self) -> list[int]:
        return [i for i in range(len(self.titles)) if i not in self.uses and self.has_data(i)]

    def column(self, position: int) -> list[Cell]:
        return [at(row, position) for _, row in self.rows]

    def texts(self, position: int) -> list[str]:
        return [cells.plain(cell) for cell in self.column(position)]

    def has_data(self, position: int) -> bool:
        return not all(cells.is_missing(at(row, position)) for _, row in self.rows)

    def has_numbers(self, position: int) -> bool:
        return any(cells.looks_numeric(at(row, position)) for _, row in self.rows)

    def has_unreadable(self, position: int) -> bool:
        pairs = zip(self.column(position), self.numbers(position), strict=True)
        return any(np.isnan(number) and not cells.is_missing(cell) for cell, number in pairs)

    def is_notes(self, position: int) -> bool:
        return headings.is_notes(self.lowest[position]) and not self.is_selected(position)

    def is_selected(self, position: int) -> bool:
        """In a schedule, every full column of numbers is."""
        if self.spec.series and not self.spec.in_study:
            return bool(self.titles[position]) and not np.isnan(self.numbers(position)).any()
        return self.titles[position].casefold() in self.selected

    def is_set_aside(self, position: int) -> bool:
        return self.uses.get(position) == SET_ASIDE

    def is_years(self, position: int) -> bool:
        found = [cells.year_in(text) for text in self.texts(position) if text]
        return sum(bool(one and not one[0]) for one in found) > 0.8 * len(found)

    def take(self, name: str, position: int) -> None:
        self.named[name], self.uses[position] = position, name

    def release(self, name: str) -> None:
        del self.uses[self.named.pop(name)]

    def numbers(self, position: int) -> np.ndarray:
        """A first reading, to compare columns by, with NaN for what is no number."""
        if position not in self._numbers:
            self._numbers[position] = self.read_roughly(self.column(position))
        return self._numbers[position]

    def read_roughly(self, column: list[Cell]) -> np.ndarray:
        evident = cells.evident_marks(column) or {"," if self.delimiter == ";" else "."}
        mark = self.remedies.file.decimal or max(evident)

        @lru_cache(maxsize=None, typed=True)
        def number(cell: Cell) -> float:
            with suppress(cells.CellError):
                return cells.parse_number(cell, "number", mark)
            return np.nan

        return np.array([*map(number, column)], dtype=float)

    def handle(self, position: int) -> str | int:
        """How the study names a column: by its heading, or else by its number."""
        title = self.titles[position]
        return title if title and self.titles.count(title) == 1 else position + 1

    def name(self, position: int) -> str:
        return f"'{self.titles[position]}'" if self.titles[position] else f"column {position + 1}"

    def names(self, positions: list[int]) -> str:
        return ", ".join(map(self.name, positions[:12])) + (", ..." if positions[12:] else "")

    def place(self, number: int, position: int) -> str:
        title = at(self.titles, position)
        column = f"'{title}'" if title else position + 1
        return f"{self.source}, row {number}, column {column}"

    def ignoring(self, condition: str, positions: list[int]) -> str:
        return self.remedies.offer(condition, ignore=map(self.handle, positions))

    def selecting(self, condition: str, positions: list[int]) -> str:
        """The columns as series."""
        titles = [self.titles[i] for i in sorted(positions)]
        return self.remedies.select(condition, str(self.spec.series), titles)

    def warn(self, *parts: str) -> None:
        self.warnings.append(f"{self.source}: {sentences(*parts)}")

    def refusal(self, *parts: str) -> InputError:
        return InputError(f"{self.source}, row {self.header_row}: {sentences(*parts)}")
