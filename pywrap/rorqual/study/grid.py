"""A CSV, TSV or xlsx file as numbered rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from rorqual.errors import InputError, suggest
from rorqual.study import limits
from rorqual.study.config import DataFile
from rorqual.study.text import decode, read_bytes

# Text, or from a workbook also a number or a date. A blank is "".
Cell = Any
Row = tuple[int, list[Cell]]

HEADER_SEARCH_ROWS = 60
_DELIMITERS = ",;\t|"
_INVISIBLE = " \t\n\xa0\u202f\u200b\u3000\ufeff"


@dataclass
class Grid:
    source: str
    rows: list[Row]  # without the empty ones
    delimiter: str | None = None
    notices: list[str] = field(default_factory=list)


def read_grid(
    path: Path, options: DataFile, table: str, header_score: Callable[[Sequence[Cell]], float]
) -> Grid:
    """`header_score` tells how much a row looks like the header; it settles the delimiter."""
    raw = read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        return _read_workbook(raw, str(path), options.sheet, table)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or password-protected workbook; save it as xlsx or CSV")
    if options.sheet is not None:
        raise InputError(f"{path}: a sheet is named, but this is not an xlsx workbook")
    text, notices = decode(raw, str(path), options.encoding)

    def score(delimiter: str) -> float:
        lines = islice((line for line in io.StringIO(text) if line.strip()), HEADER_SEARCH_ROWS)
        rows = (next(csv.reader([line[:10_000]], delimiter=delimiter)) for line in lines)
        return max((header_score([_trim(cell) for cell in row]) for row in rows), default=0)

    delimiter = max(_DELIMITERS, key=score)
    # Spaces between a closing quote and the delimiter are harmless, but not to a strict reader.
    text = re.sub(rf'" +(?=[{re.escape(delimiter)}\n]|\Z)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    return Grid(str(path), _collect(reader, str(path)), delimiter, notices)


def _trim(cell: Cell) -> Cell:
    if cell is None:
        return ""
    return cell.strip(_INVISIBLE) if isinstance(cell, str) else cell


def _collect(records: Iterable[Sequence[Cell]], source: str) -> list[Row]:
    rows: list[Row] = []
    number = 0
    try:
        for number, record in enumerate(records, start=1):
            cells = [_trim(cell) for cell in record]
            while cells and cells[-1] == "":
                cells.pop()
            if len(cells) > limits.MAX_COLUMNS:
                raise InputError(f"{source}, row {number}: more than {limits.MAX_COLUMNS} columns")
            if cells:
                rows.append((number, cells))
            if len(rows) > limits.MAX_ROWS:
                raise InputError(f"{source}: more than the limit of {limits.MAX_ROWS:,} rows")
    except csv.Error:
        # A lenient reader would swallow the rows that follow into one cell.
        raise InputError(
            f"{source}, row {number + 1}: a quotation mark is not closed at the end of its cell"
        ) from None
    return rows


def _read_workbook(raw: bytes, source: str, sheet: str | None, table: str) -> Grid:
    import openpyxl

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        if unpacked > 10 * limits.MAX_FILE_BYTES:
            raise InputError(f"{source}: too large once unpacked; save the sheet as CSV")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {page.title.strip().casefold(): page for page in book.worksheets}
            for page in sheets.values():
                page.reset_dimensions()  # some programs store a wrong extent
            page = _choose_sheet(sheets, source, sheet, table)
            source = f"{source}, sheet '{page.title}'"
            return Grid(source, _collect(page.iter_rows(values_only=True), source))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(f"{source}: not a readable xlsx workbook ({error})") from None


def _choose_sheet(sheets: dict[str, Any], source: str, sheet: str | None, table: str) -> Any:
    titles = [page.title for page in sheets.values()]
    if sheet is not None:
        if sheet.strip().casefold() not in sheets:
            raise InputError(f"{source}: no sheet '{sheet}'; {suggest(sheet, titles)}")
        return sheets[sheet.strip().casefold()]
    used = [page for page in sheets.values() if any(map(any, page.iter_rows(values_only=True)))]
    if len(used) <= 1:
        return (used or list(sheets.values()))[0]
    if table in sheets:
        return sheets[table]
    raise InputError(
        f"{source}: has several sheets ({', '.join(titles)}); name one, as in "
        f'{table} = {{ file = "...", sheet = "{titles[0]}" }}'
    )
