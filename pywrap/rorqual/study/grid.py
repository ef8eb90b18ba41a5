"""A text file or a workbook as numbered rows of cells."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from typing import Any

from rorqual.study import limits, workbooks
from rorqual.study.remedies import Remedies
from rorqual.study.text import decode
from rorqual.support.errors import InputError

# Text, or from a workbook also a number or a date. A blank is "".
Cell = Any
Row = tuple[int, list[Cell]]

HEADER_SEARCH_ROWS = 60
_DELIMITERS = ",;\t|"
_INVISIBLE = " \t\n\xa0\u202f\u200b\u3000\ufeff"
_PROSE = {"by", "of", "the", "in", "for", "from", "and"}
# As NumPy writes every number, a year too.
_NUMPY = re.compile(r"\d\.\d{6,}e\+0\d")
_NUMBER = re.compile(r"[+-]?\.?\d[\d.,/eE+%-]*|NA")


@dataclass
class Grid:
    source: str
    rows: list[Row]  # without the empty ones
    delimiter: str | None = None
    notices: list[str] = field(default_factory=list)


def at(row: Sequence[Cell], position: int) -> Cell:
    return row[position] if position < len(row) else ""


def read_grid(
    raw: bytes, source: str, remedies: Remedies, header_score: Callable[[Sequence[Cell]], float]
) -> Grid:
    """`header_score` tells how much a row looks like the header; it settles the delimiter."""
    if raw.startswith((workbooks.ZIP, workbooks.OLE)):
        title, rows = workbooks.read_sheet(raw, source, remedies)
        source = f"{source}, sheet '{title}'"
        return Grid(source, _collect(rows, source))
    if remedies.file.sheet is not None:
        raise InputError(f"{source}: a sheet is named, but this is not a workbook")
    text, notices = decode(raw, source, remedies.file.encoding)
    delimiter = _delimiter(text, header_score)
    if delimiter == " ":
        return Grid(source, _collect(_split_at_spaces(text, source), source), delimiter, notices)
    # Spaces between a closing quote and the delimiter are harmless, but not to a strict reader.
    text = re.sub(rf'" +(?=[{re.escape(delimiter)}\n]|\Z)', '"', text)
    return Grid(source, _collect(_split(text, delimiter, source), source), delimiter, notices)


def _split(text: str, delimiter: str, source: str) -> Iterator[list[str]]:
    """A lenient reader would swallow the rows after an open quotation mark into one cell."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    number, lines = 1, 0
    try:
        for record in reader:
            yield record
            number, lines = number + 1, reader.line_num
    except csv.Error as error:
        cause = "a quotation mark is not closed at the end of its cell"
        if "field limit" in str(error):
            long = f"a cell is longer than the limit of {csv.field_size_limit():,} characters"
            cause = long if reader.line_num == lines + 1 else f"{long}, or {cause}"
        raise InputError(f"{source}, row {number}: {cause}") from None


def _delimiter(text: str, header_score: Callable[[Sequence[Cell]], float]) -> str:
    filled = (line[:10_000] for line in io.StringIO(text) if line.strip())
    lines = list(islice(filled, HEADER_SEARCH_ROWS))
    split = {
        mark: [list(map(_trim, next(csv.reader([line], delimiter=mark)))) for line in lines]
        for mark in _DELIMITERS
    }
    score = cache(header_score)  # the marks that a line lacks all give it as one cell
    scores = {mark: max(map(score, map(tuple, rows)), default=0) for mark, rows in split.items()}
    best = max(_DELIMITERS, key=scores.__getitem__)
    widths = {mark: _usual_width(rows) for mark, rows in split.items()}
    spaced = [_fields(line) for line in lines]
    if scores[best] and (widths[best] > 1 or _usual_width(spaced) < 2):
        return best
    if any(header_score(row) and len(row) > 1 for row in split[best]) and any(
        len(row) > 1 and any(map(_NUMBER.fullmatch, row)) for row in split[best]
    ):
        return best
    for mark in ";\t|":
        if widths[mark] > 1:
            return mark
    ends_in_comma = any(field.endswith(",") for row in spaced[-3:] for field in row[:1])
    return " " if _usual_width(spaced) >= max(widths[","], 2) and not ends_in_comma else ","


def _usual_width(rows: list[list[str]]) -> int:
    """Of the rows that hold a number."""
    widths = Counter(len(row) for row in rows if re.search(r"(?<!\w)\d", " ".join(row)))
    return widths.most_common(1)[0][0] if widths else 0


def _fields(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]


def _split_at_spaces(text: str, source: str) -> list[list[str]]:
    """Spaces cannot show a blank cell, so every row of numbers must be full."""
    lines = [line.strip() for line in text.split("\n")]
    width = _usual_width([_fields(line) for line in lines if not line.startswith("#")])
    rows: list[list[str]] = []
    has_begun = False
    for number, line in enumerate(lines, start=1):
        is_comment = line.startswith("#")
        bare = line.lstrip("# ") if is_comment else re.sub(r"\s#\s.*", "", line)
        fields, wide_apart = _fields(bare), re.split(r"\s{2,}|\t", bare)
        numbers = sum(bool(_NUMBER.fullmatch(field)) for field in fields)
        if (is_comment and (has_begun or (fields and _NUMBER.fullmatch(fields[0])))) or (
            not has_begun and _PROSE & set(fields)
        ):
            fields = [line]
        elif len(fields) == width:
            has_begun |= numbers > 0 and not is_comment
        elif len(wide_apart) == width:
            fields = wide_apart
        elif not has_begun and len(fields) == width - 1 and '"' in line:
            fields = ["", *fields]  # R leaves its row names without a heading
        elif not rows and len(fields) == width - 1 > 1:
            pass  # and may not quote them
        elif not has_begun and len(fields) > width > 0 and fields[0].casefold() == "year":
            raise InputError(
                f"{source}, row {number}: {len(fields)} words head {width} columns; put quotation "
                "marks around each heading that has a space"
            )
        elif _is_data(fields, numbers) and (has_begun or numbers == len(fields)):
            raise InputError(
                f"{source}, row {number}: has {len(fields)} values where other rows have {width}; "
                "between spaces a blank cannot be seen, so write NA for it"
            )
        else:
            fields = [line]
        rows.append(fields)
    return rows


def _is_data(fields: list[str], numbers: int) -> bool:
    has_year = any(re.fullmatch(r"[12]\d{3}(/\d+)?", field) for field in fields[:3])
    return 2 * numbers > len(fields) or (has_year and len(fields) - numbers <= 2)


def _trim(cell: Cell) -> Cell:
    if cell is None:
        return ""
    if isinstance(cell, str) and (found := _NUMPY.fullmatch(cell)):
        return f"{float(cell):.0f}" if float(found[0]).is_integer() else cell
    return unicodedata.normalize("NFC", cell.strip(_INVISIBLE)) if isinstance(cell, str) else cell


def _collect(records: Iterable[Sequence[Cell]], source: str) -> list[Row]:
    rows: list[Row] = []
    for number, record in enumerate(records, start=1):
        cells = [_trim(cell) for cell in record] if record.count("") < len(record) else []
        while cells and cells[-1] == "":
            cells.pop()
        if len(cells) > limits.MAX_COLUMNS:
            raise InputError(
                f"{source}, row {number}, column {len(cells)}: more than {limits.MAX_COLUMNS} "
                "columns; clear this cell if it is a stray"
            )
        if cells:
            rows.append((number, cells))
        if len(rows) > limits.MAX_ROWS:
            raise InputError(f"{source}: more than the limit of {limits.MAX_ROWS:,} rows")
    return rows
