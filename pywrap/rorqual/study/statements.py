"""What a file says of its numbers, in a title, a heading, a footnote or a column of text."""

import re
from collections.abc import Iterator

from rorqual.study import cells, headings
from rorqual.study.layout import Layout
from rorqual.study.review import Review

_OF_LIMITS = re.compile(
    r"\b(cis?|cls?|cri|hpdi?|limits?|intervals?|bounds?|quantiles?|conf\w*|credib\w*|level)\b"
)
_PERCENT = re.compile(r"(?<![\d.])([5-9]\d(?:\.\d)?) ?(?:%|per ?cent)( of\b)?")
_TAILS = re.compile(
    r"(?<![\d.])(\d\d?(?:\.5)?)(?:th| ?%)? ?(?:and|to|-|,|&)? ?(\d\d(?:\.5)?)(?:th| ?%)"
)
_ONE_ERROR = re.compile(r"(\bone|\b1|±|\+/-) ?(standard (err|dev)|s\.?[ed]\b)")


def _remarks(layout: Layout) -> Iterator[tuple[int, int | None, str]]:
    """The row, column and text of all that is neither a heading nor read as data."""
    yield from ((number, None, text) for number, text in layout.remarks)
    for i in range(len(layout.titles)):
        if i not in {*layout.named.values(), *layout.spread} and not layout.is_set_aside(i):
            rows = zip(layout.texts(i)[::-1], layout.rows[::-1], strict=True)
            first = {text: number for text, (number, _) in rows if text}
            yield from ((number, i, text) for text, number in first.items())


def check_units(review: Review) -> None:
    """Animals are counted one by one. An index may be in any unit, but not in logs."""
    layout, spec, frame = review.layout, review.spec, review.table.frame
    if spec.value.name not in ("catch", "estimate") and not spec.is_index and not spec.adds_up:
        return
    cure = "replace each by its antilog" if spec.is_index else "convert them to animals"
    # With other numbers in the file, a remark may be about those.
    is_alone = not any(
        layout.is_set_aside(i) or use == "NOT USED" for i, use in layout.uses.items()
    )
    said = []
    if (value := layout.named.get(spec.value.name)) is not None:
        said.append((layout.titles[value], spec.value.name not in layout.remedies.file.columns))
    if spec.series:
        said += [
            (label, not review.is_chosen(spec.series)) for label in frame[spec.series].unique()
        ]
    found = [(text, is_sure) for text, is_sure in said if headings.unit_in(text, spec.is_index)]
    for number, position, text in _remarks(layout):
        if position is not None and not review.labels_in(position).eq(text).any():
            continue
        title = "" if position is None else headings.simplify(layout.titles[position])
        is_unit = title in ("unit", "units") and not spec.is_index and not cells.looks_numeric(text)
        is_symbol = position is not None and text in ("t", "kt") and not spec.is_index
        is_unit |= is_symbol and len(set(layout.texts(position or 0))) == 1
        if headings.unit_in(text, spec.is_index, in_prose=not is_unit):
            is_sure = is_unit or (is_alone and headings.states_unit(text))
            found.append((f"{text[:80]}' in row {number}", is_sure))
        elif is_unit and headings.without(text, headings.FILLER | {"unique", "head"}):
            found.append((f"{text[:80]}' in row {number}", False))
        if len(found) > 20:
            break
    for text, is_sure in sorted(found, key=lambda one: not one[1])[:1]:
        quoted = f"'{text}" + ("'" if "' in row " not in text else "")
        review.doubt(
            f"{quoted} speaks of another unit. If the numbers are in it, {cure}, and take those "
            "words out. If they are not, take the words out"
            + (", or set as_written = true for this table" if spec.in_study else ""),
            refuse=is_sure,
        )


def level_stated(title: str, number: str) -> float | None:
    """In percent, if a number under this heading is the level of the limits."""
    title = " ".join(headings.words(title))
    if _OF_LIMITS.search(title) and re.fullmatch(r"0?[.,][5-9]\d?0*|[5-9]\d ?%?", number):
        return float(re.sub(r"\D", "", number).lstrip("0").ljust(2, "0")[:2])
    if title == "alpha" and re.fullmatch(r"0[.,][0-4]\d?", number):
        return round(100 - 100 * float(number.replace(",", ".")))
    return None


def level_of_limits(layout: Layout, lower: int, upper: int) -> float:
    """Such as 0.9. Raises CellError where the file leaves it in doubt."""
    stated = {headings.level_in(layout.titles[i]) for i in (lower, upper)} - {None}
    if re.search(r"(?<![\d.])5 ?%", layout.titles[lower]):  # beside it, 95% is a quantile
        stated -= {95}
    passing: set[float] = set()
    for _, position, text in _remarks(layout):
        title = "" if position is None else " ".join(headings.words(layout.titles[position]))
        if cells.looks_numeric(text):
            stated.add(level_stated(title, text))
            continue
        is_tied = bool(_OF_LIMITS.search(f"{title} {(text := text.casefold())}"))
        passing |= {68} if _ONE_ERROR.search(text) else set()
        for pair in _TAILS.finditer(text):
            if float(pair[1]) + float(pair[2]) == 100 and float(pair[1]) <= 25:
                stated.add(100 - 2 * float(pair[1]))
                text = text.replace(pair[0], "")
        for level, is_share in _PERCENT.findall(text):
            if not is_share:
                (stated if is_tied else passing).add(float(level))
    levels = set(filter(None, stated)) or passing & {50, 68, 80, 89, 90, 95, 99} or {95}
    if len(levels) > 1 or (not any(stated) and levels != {95}):
        raise cells.CellError(
            f"the level of these limits is unclear, as the file speaks of "
            f"{' and '.join(f'{level:g}%' for level in sorted(levels))}; state one level, as in "
            "the headings 'Lower 90%' and 'Upper 90%', or give CVs"
        )
    return levels.pop() / 100
