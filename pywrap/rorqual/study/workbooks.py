"""The cells of one sheet of an xlsx, xls or ods workbook."""

import io
import struct
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import Any
from xml.etree import ElementTree

from rorqual.study import limits
from rorqual.study.remedies import Remedies
from rorqual.support.errors import InputError, suggest

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Stands in a cell that libraries would report as blank.
NO_RESULT = "=(no stored value)"

_ODS = "{urn:oasis:names:tc:opendocument:xmlns:%s:1.0}%s"
_XLS_START = b"\x09\x08\x10\x00\x00\x06\x05\x00"
_XLS_SHEET, _XLS_FORMULA, _XLS_ERROR, _XLS_END = 0x85, 0x06, 0x205, 0x0A


def read_sheet(raw: bytes, source: str, remedies: Remedies) -> tuple[str, list[list[Any]]]:
    """The sheet's title and rows."""
    try:
        if raw.startswith(OLE):
            return _read_other(raw, source, remedies, lambda at: _xls_gaps(raw, at))
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if sum(entry.file_size for entry in archive.infolist()) > 10 * limits.MAX_FILE_BYTES:
            raise InputError(f"{source}: too large once unpacked; save the sheet as CSV")
        if "content.xml" in archive.namelist():
            content = archive.read("content.xml")
            return _read_other(raw, source, remedies, lambda at: _ods_gaps(content, at))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _read_xlsx(raw, source, remedies)
    except InputError:
        raise
    except Exception as error:  # the libraries have no one class for a damaged file
        raise InputError(
            f"{source}: not a readable xlsx, xls or ods workbook, or it has a password ({error})"
        ) from None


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
    rows = []
    for pair in zip(results[at].iter_rows(), formulas[at].iter_rows(), strict=True):
        rows.append(list(map(value, *pair)))
    return results[at].title, rows


def _read_other(
    raw: bytes, source: str, remedies: Remedies, gaps: Callable[[int], dict[tuple[int, int], str]]
) -> tuple[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    titles = book.sheet_names
    at = _choose(titles, lambda i: book.get_sheet_by_index(i).height > 0, source, remedies)
    page = book.get_sheet_by_index(at)
    if page.end and (page.end[0] > limits.MAX_ROWS or page.end[1] > limits.MAX_COLUMNS):
        raise InputError(
            f"{source}: more than {limits.MAX_ROWS:,} rows or {limits.MAX_COLUMNS} columns"
        )
    rows: list[list[Any]] = page.to_python(skip_empty_area=False)
    for (row, column), text in gaps(at).items():
        if row <= limits.MAX_ROWS and column <= limits.MAX_COLUMNS:
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = text
    return titles[at], rows


def _ods_gaps(content: bytes, sheet: int) -> dict[tuple[int, int], str]:
    """Formulas with no result."""
    if b":formula=" not in content:
        return {}
    page = list(ElementTree.fromstring(content).iter(_ODS % ("table", "table")))[sheet]
    gaps, row = {}, 0
    for line in page.iter(_ODS % ("table", "table-row")):
        column = 0
        for cell in line:
            has_result = len(cell) or any(key.endswith("value") for key in cell.attrib)
            if cell.get(_ODS % ("table", "formula")) and not has_result:
                gaps[row, column] = NO_RESULT
            column += int(cell.get(_ODS % ("table", "number-columns-repeated"), 1))
        row += int(line.get(_ODS % ("table", "number-rows-repeated"), 1))
    return gaps


def _xls_gaps(raw: bytes, sheet: int) -> dict[tuple[int, int], str]:
    """Errors, and formulas with an empty result: xls cannot tell that from none."""
    stream = raw[max(raw.find(_XLS_START), 0) :]

    def records(at: int) -> Iterator[tuple[int, bytes]]:
        while at + 4 <= len(stream):
            kind, size = struct.unpack_from("<HH", stream, at)
            if kind == _XLS_END:
                return
            yield kind, stream[at + 4 : at + 4 + size]
            at += 4 + size

    starts = [int.from_bytes(body[:4], "little") for kind, body in records(0) if kind == _XLS_SHEET]
    gaps = {}
    # A stream that is not stored in one piece cannot be followed in this way.
    if sheet < len(starts) and stream.startswith(_XLS_START[:4], starts[sheet]):
        for kind, body in records(starts[sheet]):
            if kind == _XLS_FORMULA and body[12:14] == b"\xff\xff" and body[6] in (2, 3):
                gaps[struct.unpack_from("<HH", body)] = NO_RESULT if body[6] == 3 else "#ERROR!"
            elif kind == _XLS_ERROR and body[7:8] == b"\x01":
                gaps[struct.unpack_from("<HH", body)] = "#N/A" if body[6] == 0x2A else "#ERROR!"
    return gaps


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
    raise InputError(
        f"{source}: has several sheets ({', '.join(titles)}); name one. For the first, "
        f"{remedies.data(sheet=titles[used[0]])}"
    )
