"""The one reader of every table: a file as people save it in, a clean table out."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rorqual.study import cells
from rorqual.study.accounting import account_for_columns
from rorqual.study.config import DataFile
from rorqual.study.grid import read_grid
from rorqual.study.header import find_layout, header_score
from rorqual.study.layout import Layout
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
        if reading.problems and (other := self._with_labels(remedies)):
            return other.read(remedies, choice)
        if (more := len(reading.problems) - _MOST_PROBLEMS) > 0:
            reading.problems[_MOST_PROBLEMS:] = [f"{self._name}: and {more} more problems"]
        return reading

    def _with_labels(self, remedies: Remedies) -> "Reader | None":
        """For the columns that could be either, and are mostly text."""
        unsure = [c.name for c in self.spec.columns if c.may_be_label and c.kind != "label"]
        texts = []
        for name in unsure:
            with suppress(InputError):
                layout = self._layout(self.spec.with_labels([name]), remedies)
                own = layout.texts(layout.named[name]) if name in layout.named else []
                numbers = sum(cells.looks_numeric(text) or cells.is_missing(text) for text in own)
                texts += [name] if 2 * numbers < len(own) else []
        return replace(self, spec=self.spec.with_labels(texts), _parsed={}) if texts else None

    def _layout(self, spec: TableSpec, remedies: Remedies) -> Layout:
        raw = read_bytes(self.source) if isinstance(self.source, Path) else self.source
        own = remedies.file.columns
        grid = read_grid(raw, self._name, remedies, lambda row: header_score(row, spec, own))
        return find_layout(grid, spec, remedies, self.years)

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
        key = (remedies.file.model_dump_json(), selected)
        if key in self._parsed:
            return self._parsed[key]
        layout = self._layout(self.spec, remedies)
        layout.selected = selected
        account_for_columns(layout)
        parser = Parser(layout, self.blank_is_zero)
        if not layout.warnings:  # what a warning promises depends on the scenario
            self._parsed[key] = parser
        return parser
