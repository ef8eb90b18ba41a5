"""The cells of one sheet of an xlsx, xls or ods workbook."""

import io
import re
import struct
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import Any
from xml.etree import ElementTree

from rorqual.study import limits
from rorqual.study.remedies import MOST_OFFERS, Remedies, sentences
from rorqual.support.errors import InputError, suggest

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Stands in a cell that libraries would report as blank.
NO_RESULT = "=(no stored value)"

_ODS = "{urn:oasis:names:tc:opendocument:xmlns:%s:1.0}%s"
_XLS_START = b"\x09\x08\x10\x00\x00\x06\x05\x00"
_XLS_SHEET, _XLS_FORMULA, _XLS_ERROR, _XLS_END = 0x85, 0x06, 0x205, 0x0A
# Numbers, text of both kinds, and a run of numbers.
_XLS_VALUES = (0x203, 0x27E, 0xFD, 0x204, 0xBD)
_EMPTY_XLSX_CELL = re.compile(rb'<c r="\w+"(?: [st]="\w+")* ?(?:/>|></c>)')
# The library for xls and ods allocates every cell up to the last that is filled.
_MOST_CELLS = 4_000_000
# A filled cell: its sheet, row and column, and its text if the library would report a blank.
Filled = tuple[int, int, int, str | None]


def read_sheet(raw: bytes, source: str, remedies: Remedies) -> tuple[str, Iterable[list[Any]]]:
    """The sheet's title and rows."""
    try:
        if raw.startswith(OLE):
            return _read_other(raw, source, remedies, _xls_cells(raw))
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if sum(entry.file_size for entry in archive.infolist()) > 10 * limits.MAX_FILE_BYTES:
            raise InputError(f"{source}: too large once unpacked; save the sheet as CSV")
        if "content.xml" in archive.namelist():
            return _read_other(raw, source, remedies, _ods_cells(archive))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _read_xlsx(_without_empty_cells(archive), source, remedies)
    except InputError:
        raise
    except Exception as error:  # the libraries have no one class for a damaged file
        raise InputError(
            f"{source}: not a readable xlsx, xls or ods workbook, or it has a password ({error})"
        ) from None


def _without_empty_cells(archive: zipfile.ZipFile) -> bytes:
    """A cell that is only formatted would make its row thousands of cells wide."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            part = archive.read(name)
            copy.writestr(name, _EMPTY_XLSX_CELL.sub(b"", part) if name.endswith(".xml") else part)
    return packed.getvalue()


def _read_xlsx(raw: bytes, source: str, remedies: Remedies) -> tuple[str, list[list[Any]]]:
    import openpyxl

    results, formulas = (
        openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=only).worksheets
        for only in (True, False)
    )
    for page in (*results, *formulas):
        page.reset_dimensions()  # some programs store a wrong extent

    def is_used(at: int) -> bool:
        return any(map(any, formulas[at].iter_rows(values_only=True)))

    def value(result: Any, written: Any) -> Any:
        # A formula whose result is empty text has the type of text.
        is_lost = written.data_type == "f" and result.value is None and result.data_type == "n"
        return NO_RESULT if is_lost else result.value

    at = _choose([page.title for page in results], is_used, source, remedies)
    rows: list[list[Any]] = []
    for pair in zip(results[at].iter_rows(), formulas[at].iter_rows(), strict=True):
        rows.append(row := list(map(value, *pair)))
        while row and row[-1] in (None, ""):
            row.pop()
        if len(row) > limits.MAX_COLUMNS:
            raise _too_far(source, at, len(rows) - 1, len(row) - 1)
    return results[at].title, rows


def _too_far(source: str, sheet: int, row: int, column: int) -> InputError:
    from openpyxl.utils import get_column_letter

    return InputError(
        f"{source}, sheet {sheet + 1}, row {row + 1}: the cell "
        f"{get_column_letter(min(column + 1, 18_278))}{row + 1} takes the sheet past the limit of "
        f"{limits.MAX_ROWS:,} rows, {limits.MAX_COLUMNS} columns or {_MOST_CELLS:,} cells; clear "
        "it if it is a stray, or save the table as CSV"
    )


def _read_other(
    raw: bytes, source: str, remedies: Remedies, filled: Iterator[Filled]
) -> tuple[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook

    gaps, extents = [], dict[int, tuple[int, int]]()
    for sheet, row, column, text in filled:
        height, width = extents.pop(sheet, (0, 0))
        height, width = extents[sheet] = max(height, row + 1), max(width, column + 1)
        if sum(h * w for h, w in extents.values()) > _MOST_CELLS:
            raise _too_far(source, sheet, row, column)
        gaps += [(sheet, row, column, text)] if text else []
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    titles = book.sheet_names
    at = _choose(titles, lambda i: book.get_sheet_by_index(i).height > 0, source, remedies)
    page = book.get_sheet_by_index(at)
    if page.end and (page.end[0] >= limits.MAX_ROWS or page.end[1] >= limits.MAX_COLUMNS):
        raise _too_far(source, at, *page.end)
    rows: list[list[Any]] = page.to_python(skip_empty_area=False)
    for _, row, column, text in (gap for gap in gaps if gap[0] == at):
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text
    return titles[at], rows


def _ods_cells(archive: zipfile.ZipFile) -> Iterator[Filled]:
    """Of a repeated cell, the last. A formula with no result has a text."""
    sheet = row = 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        if element.tag == _ODS % ("table", "table"):
            sheet, row = sheet + 1, 0
        elif element.tag == _ODS % ("table", "table-row"):
            row += int(element.get(_ODS % ("table", "number-rows-repeated"), 1))
            column = 0
            for cell in element:
                column += int(cell.get(_ODS % ("table", "number-columns-repeated"), 1))
                has_result = len(cell) or any(key.endswith("value") for key in cell.attrib)
                if has_result or cell.get(_ODS % ("table", "formula")):
                    yield sheet, row - 1, column - 1, None if has_result else NO_RESULT
            element.clear()


def _xls_cells(raw: bytes) -> Iterator[Filled]:
    """Errors have a text, as do formulas with an empty result, which xls cannot tell from none."""
    stream = raw[max(raw.find(_XLS_START), 0) :]

    def records(at: int) -> Iterator[tuple[int, bytes]]:
        while at + 4 <= len(stream):
            kind, size = struct.unpack_from("<HH", stream, at)
            if kind == _XLS_END:
                return
            yield kind, stream[at + 4 : at + 4 + size]
            at += 4 + size

    starts = [int.from_bytes(body[:4], "little") for kind, body in records(0) if kind == _XLS_SHEET]
    for sheet, start in enumerate(starts):
        # A stream that is not stored in one piece cannot be followed in this way.
        for kind, body in records(start) if stream.startswith(_XLS_START[:4], start) else ():
            text = None
            if kind == _XLS_FORMULA and body[12:14] == b"\xff\xff" and body[6] in (2, 3):
                text = NO_RESULT if body[6] == 3 else "#ERROR!"
            elif kind == _XLS_ERROR and body[7:8] == b"\x01":
                text = "#N/A" if body[6] == 0x2A else "#ERROR!"
            if kind in (*_XLS_VALUES, _XLS_FORMULA, _XLS_ERROR):
                row, column = struct.unpack_from("<HH", body)
                yield sheet, row, column, text


def _choose(
    titles: list[str], is_used: Callable[[int], bool], source: str, remedies: Remedies
) -> int:
    names, sheet = [title.strip().casefold() for title in titles], remedies.file.sheet
    if sheet is not None:
        if sheet.strip().casefold() not in names:
            raise InputError(f"{source}: no sheet '{sheet}'; {suggest(sheet, titles)}")
        return names.index(sheet.strip().casefold())
    used = list(filter(is_used, range(len(titles))))
    if len(used) <= 1:
        return used[0] if used else 0
    if remedies.table in names:
        return names.index(remedies.table)
    offers = (remedies.offer(f"it is '{titles[i]}'", sheet=titles[i]) for i in used[:MOST_OFFERS])
    raise InputError(
        sentences(f"{source}: has several sheets ({', '.join(titles)}); name one", *offers)
    )
