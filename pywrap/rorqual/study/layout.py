"""A table under its header, and the account of what each column is taken as."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from rorqual.study import cells, headings
from rorqual.study.grid import Cell, Row, at
from rorqual.study.remedies import Remedies
from rorqual.study.schema import TableSpec
from rorqual.support.errors import InputError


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
    years_across: bool = False
    # The text just above the header.
    caption: str = ""
    # Whether a total confirms that the value columns, and no others, add up.
    is_confirmed: bool = False
    uses: dict[int, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _numbers: dict[int, np.ndarray] = field(default_factory=dict)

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
        return headings.is_notes(self.lowest[position])

    def numbers(self, position: int) -> np.ndarray:
        """A first reading, to compare columns by, with NaN for what is no number."""
        if position not in self._numbers:
            self._numbers[position] = self.read_roughly(self.column(position))
        return self._numbers[position]

    def read_roughly(self, column: list[Cell]) -> np.ndarray:
        evident = cells.evident_marks(column) or {"," if self.delimiter == ";" else "."}
        mark = self.remedies.file.decimal or max(evident)
        values = np.full(len(column), np.nan)
        for i, cell in enumerate(column):
            with suppress(cells.CellError):
                values[i] = cells.parse_number(cell, "number", mark)
        return values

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

    def ignoring(self, positions: list[int]) -> str:
        return self.remedies.data(ignore=map(self.handle, positions))

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.source}, row {self.header_row}: {cause}")
