"""One cell to one value. Each parser raises CellError with the cause."""

import datetime
import math
import re
from collections.abc import Iterable
from decimal import Decimal

from rorqual.study import limits
from rorqual.study.grid import Cell
from rorqual.study.schema import Kind

NUMERIC_KINDS = ("count", "positive", "cv", "fraction", "number")
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\u2013", "\u2014", "."}
_LARGEST_PLAIN_CV = 2
_SEXES = {"m": "male", "male": "male", "males": "male", "♂": "male"}
_SEXES |= {"f": "female", "female": "female", "females": "female", "♀": "female"}
# Full-width forms, dashes and wide spaces. Not NFKC, which would make a footnote mark a digit.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN |= dict.fromkeys(map(ord, "\u2010\u2011\u2013\u2014\u2212"), ord("-"))
_PLAIN |= dict.fromkeys(map(ord, "\xa0\u2009\u202f\u3000"), ord(" ")) | {0x2019: ord("'")}
_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(
    rf"\d+[-/. ]+{_MONTH}.*|{_MONTH}[-/. ]+\d+|\d+[-/.]\d+[-/.]\d+.*|\d+月\d+日", re.IGNORECASE
)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)


class CellError(Exception):
    pass


class AmbiguousNumber(CellError):
    """Only the table's decimal mark can settle it."""


def plain(cell: Cell) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell)
    return (text if text.isascii() else text.translate(_PLAIN)).strip()


def label(cell: Cell) -> str:
    """Without the apostrophe that keeps a spreadsheet from running text as a formula."""
    return re.sub(r"^'(?=[=+@#-])", "", cell) if isinstance(cell, str) else plain(cell)


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def looks_numeric(cell: Cell) -> bool:
    return bool(re.fullmatch(r"[+-]?[.,]?\d[\d.,' ]*([eE][+-]?\d+)? ?%?", plain(cell), re.ASCII))


def _is_date(cell: Cell) -> bool:
    return isinstance(cell, datetime.date | datetime.time) or bool(_DATE.fullmatch(plain(cell)))


def _read_with(text: str, mark: str) -> Decimal | None:
    """The number, if it is well formed with this decimal mark."""
    group = "[, ']" if mark == "." else "[. ']"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    point = re.escape(mark)
    pattern = rf"[+-]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d{{1,3}})?"
    if not re.fullmatch(pattern, text, re.ASCII):
        return None
    return Decimal(re.sub(group, "", text).replace(mark, "."))


def evident_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    marks = set()
    for text in {plain(cell).rstrip("% ") for cell in cells if isinstance(cell, str)}:
        if "," in text or "." in text:
            possible = [mark for mark in ".," if _read_with(text, mark) is not None]
            if len(possible) == 1:
                marks.add(possible[0])
    return marks


def parse_number(cell: Cell, kind: Kind, mark: str | None, in_percent: bool = False) -> float:
    """`mark` is the decimal mark. "?" trusts 1.234 but doubts 1,234; None doubts both."""
    text = plain(cell)
    in_percent = in_percent or text.endswith("%")
    if in_percent and kind not in ("cv", "fraction"):
        raise CellError(f"'{text}' is a percentage, where a number is needed")
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        number = Decimal(repr(cell))
    else:
        number = _read_text_number(text.removesuffix("%").strip(), mark, _is_date(cell))
    value = float(number / 100 if in_percent else number) + 0.0
    if not math.isfinite(value) or abs(value) > limits.MAX_NUMBER:
        raise CellError(f"{text} is beyond the limit of {limits.MAX_NUMBER:g}")
    if kind == "number":
        return value
    if value < 0:
        raise CellError(
            f"{text} is negative and looks like a code for a missing value; "
            "write the true value, or leave the cell blank if there is none"
        )
    if value == 0 and kind == "cv":
        raise CellError("a CV must be above zero, not 0; leave the cell blank if there is none")
    if value == 0 and kind == "positive":
        raise CellError(
            "this value must be above zero, not 0, which has no log. Where 0 stands for no "
            "survey, leave the cell blank. Where none was seen, pool that survey with the next: "
            "to leave out true zeros biases the series upwards"
        )
    if kind == "cv" and value >= _LARGEST_PLAIN_CV and not in_percent:
        raise CellError(
            f"is a CV of {text} a percentage? Write {value / 100:g} if so, or {value:.0%} if not"
        )
    if kind == "fraction" and value > 1:
        raise CellError(f"{text} is above 1; write a proportion, or add a percent sign")
    return value


def _read_text_number(text: str, mark: str | None, is_date: bool) -> Decimal:
    doubtful = _AMBIGUOUS.fullmatch(text)
    if doubtful and (mark is None or (mark == "?" and doubtful[1] == ",")):
        raise AmbiguousNumber(
            f"'{text}' is ambiguous: {text.replace(doubtful[1], '')} or "
            f"{text.replace(',', '.')}? Remove the thousands separators"
        )
    for candidate in mark if mark in (".", ",") else ".,":
        if (number := _read_with(text, candidate)) is not None:
            return number
    if looks_numeric(text) and mark in (".", ","):
        raise CellError(f"'{text}' is not a number with '{mark}' as the decimal mark")
    raise CellError(f"'{text}' is {'a date, ' if is_date else ''}not a number")


def year_in(title: Cell) -> tuple[str, str] | None:
    """A heading that ends in a year, as what stands before it and the year."""
    pattern = r"(?:[xXyY]|(.*\D)[ _.])?((?:1[5-9]|2[0-4])\d\d(?: ?[-/] ?\d\d(?:\d\d)?)?)(?:\.0)?"
    found = re.fullmatch(pattern, plain(title))
    return (found[1] or "", found[2]) if found else None


def parse_year(cell: Cell, of_survey: bool = False) -> int:
    text = plain(cell)
    if season := re.fullmatch(r"(\d{4}) ?[-/] ?(\d{2}|\d{4})", text, re.ASCII):
        if not str(int(season[1]) + 1).endswith(season[2]):
            raise CellError(f"'{text}' is not one season, such as 1978/79")
        year = int(season[1])
    elif whole := re.fullmatch(r"([12][,. ']\d{3}|\d{1,12})(?:[.,]0+)?", text, re.ASCII):
        year = int(re.sub(r"\D", "", whole[1]))
    elif of_survey and (part := re.fullmatch(r"(\d{4})[.,]\d+", text, re.ASCII)):
        raise CellError(
            f"'{text}' is not a whole year. The model compares a survey with the numbers at the "
            f"start of a year, before that year's catch: write {part[1]} if the survey came before "
            f"most of the catch of {part[1]}, or {int(part[1]) + 1} if after"
        )
    elif _is_date(cell):
        raise CellError(
            f"'{text}' is a date, not a year; a spreadsheet turns seasons such as 2001/02 into "
            "dates unless the column is formatted as text"
        )
    else:
        raise CellError(f"'{text}' is not a year or a season such as 1978/79")
    if not limits.FIRST_YEAR <= year <= limits.LAST_YEAR:
        raise CellError(
            f"year {year} is outside the limits, {limits.FIRST_YEAR} to {limits.LAST_YEAR}"
        )
    return year


_AGE = re.compile(
    r"(?:ages?|a|x)?[ _.]*(\d{1,9})(?:[.,]0+)? ?(?:(?:-|to) ?(\d{1,9})|(\+|plus))?", re.ASCII
)


def looks_like_age(cell: Cell) -> bool:
    """True also for an age group that became a date, so that it is reported and not skipped."""
    return bool(_AGE.fullmatch(plain(cell).casefold())) or _is_date(cell)


def parse_age(cell: Cell) -> tuple[str, int, int, bool]:
    """The label, the youngest and oldest age, and whether it is a plus group."""
    text = plain(cell)
    as_date = "a spreadsheet turns groups such as 7-9 into dates unless the cells are text"
    if _is_date(cell):
        raise CellError(f"'{text}' is a date, not an age; {as_date}")
    match = _AGE.fullmatch(text.casefold())
    if not match:
        raise CellError(f"'{text}' is not an age (7), a group (7-9) or a plus group (20+)")
    youngest, oldest = int(match[1]), int(match[2] or match[1])
    if oldest > limits.MAX_AGE:
        hint = f"; {as_date}" if oldest > 20_000 else ""
        raise CellError(f"age {oldest} is above the limit of {limits.MAX_AGE}{hint}")
    if oldest < youngest:
        raise CellError(f"the age group '{text}' runs backwards")
    label = f"{youngest}+" if match[3] else f"{youngest}-{oldest}" if oldest > youngest else None
    return label or str(youngest), youngest, oldest, bool(match[3])


def is_sex(cell: Cell) -> bool:
    return plain(cell).casefold() in _SEXES


def parse_sex(cell: Cell) -> str:
    text = plain(cell)
    if text.casefold() not in _SEXES:
        raise CellError(f"unknown sex '{text}'; write male or female (or M, F)")
    return _SEXES[text.casefold()]
