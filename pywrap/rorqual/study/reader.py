"""The one reader of every table: a file as people save it in, a clean table out."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rorqual.study.accounting import account_for_columns
from rorqual.study.config import DataFile
from rorqual.study.grid import read_grid
from rorqual.study.header import find_layout, header_score
from rorqual.study.records import Parser
from rorqual.study.remedies import Remedies
from rorqual.study.review import Review
from rorqual.study.schema import TableSpec
from rorqual.study.screening import check_keys, screen
from rorqual.study.selection import Choice
from rorqual.study.summary import amount
from rorqual.study.table import Table
from rorqual.study.text import read_bytes
from rorqual.support.errors import InputError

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
    remedies = Remedies(spec.name, file, has_entry=spec.in_study)
    return Reader(file.path(folder), spec, blank_is_zero).read(remedies, Choice())


@dataclass
class Reader:
    """Of a file, or of the CSV of a DataFrame."""

    source: Path | bytes
    spec: TableSpec
    blank_is_zero: bool
    # The years of the rows and columns of a matrix that does not give them.
    years: tuple[int, ...] = ()
    _parsed: dict[Any, Parser] = field(default_factory=dict)

    def read(self, remedies: Remedies, choice: Choice) -> Reading:
        """Each line that a message offers is tried, so that the message can say what it gives."""

        def outcome(file: DataFile, select: dict[str, list[str]]) -> str:
            other = replace(choice, select=choice.select | select)
            tried = self._read(replace(remedies, file=file), other)
            if tried.problems or tried.table is None:
                return "another fault then remains"
            return amount(tried.table.frame, self.spec)

        reading = self._read(replace(remedies, outcome=outcome), choice)
        if (more := len(reading.problems) - _MOST_PROBLEMS) > 0:
            reading.problems[_MOST_PROBLEMS:] = [f"{self._name}: and {more} more problems"]
        return reading

    @property
    def _name(self) -> str:
        is_file = isinstance(self.source, Path)
        return str(self.source) if is_file else f"DataFrame '{self.spec.name}'"

    def _read(self, remedies: Remedies, choice: Choice) -> Reading:
        problems: list[str] = []
        try:
            parser = self._parse(remedies, choice.selected(self.spec.series))
            if parser.frame is None:
                return Reading(problems=parser.problems(remedies))
            review = Review(parser.layout, parser.frame, remedies, choice)
            problems = parser.problems(remedies, review.table.frame, with_blanks=False)
            check_keys(review)
            if not problems:
                screen(review)
        except InputError as error:
            return Reading(problems=[*problems, *error.problems])
        frame = review.table.frame
        table = review.table.with_frame(frame.fillna(parser.stand_ins))
        return Reading(table, parser.problems(remedies, frame), review.notices)

    def _parse(self, remedies: Remedies, selected: frozenset[str]) -> Parser:
        key, spec, own = (
            (remedies.file.model_dump_json(), selected),
            self.spec,
            remedies.file.columns,
        )
        if key in self._parsed:
            return self._parsed[key]
        raw = read_bytes(self.source) if isinstance(self.source, Path) else self.source
        grid = read_grid(raw, self._name, remedies, lambda row: header_score(row, spec, own))
        layout = find_layout(grid, spec, remedies, self.years)
        layout.selected = selected
        account_for_columns(layout)
        parser = Parser(layout, self.blank_is_zero)
        if not layout.warnings:  # what a warning promises depends on the scenario
            self._parsed[key] = parser
        return parser
