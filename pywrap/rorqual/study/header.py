"""Finding a table's header, joining its rows, and matching it to the columns that are wanted."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from rorqual.study import cells
from rorqual.study.cells import year_in
from rorqual.study.grid import HEADER_SEARCH_ROWS, Cell, Grid, at
from rorqual.study.headings import simplify
from rorqual.study.layout import SET_ASIDE, Layout
from rorqual.study.matrices import complete_labels
from rorqual.study.remedies import MOST_OFFERS, Remedies
from rorqual.study.schema import TableSpec
from rorqual.support.errors import InputError, suggest

Own = Mapping[str, str | int]
_ALIASES = {"year": ("season", "yr", "years"), "catch": ("catches",), "age": ("ages", "agegroup")}
_MOST_HEADER_ROWS = 3
STACK = "if these are blocks side by side, stack them under one row of headings"


def _matches(row: Sequence[Cell], spec: TableSpec, own: Own) -> dict[str, list[int]]:
    titles = [simplify(cell) for cell in row]
    if not own and not any(map(str.isalpha, "".join(titles))):  # as in most rows of data
        return {}
    taken = {simplify(title) for title in own.values() if isinstance(title, str)}
    aliases = {column.name: column.aliases for column in spec.columns}
    found = {}
    for name in spec.column_names:
        if isinstance(own.get(name), int):
            continue
        usual = (name, *aliases.get(name, ()), *_ALIASES.get(name, ()))
        wanted = (
            [simplify(own[name])]
            if name in own
            else [title for title in map(simplify, usual) if title not in taken]
        )
        for title in wanted if name in aliases or name in own else ():
            if positions := [i for i, seen in enumerate(titles) if seen == title and row[i] != ""]:
                found[name] = positions
                break
    return found


def _is_run_of_years(row: Sequence[Cell], fewest: int = 3) -> bool:
    years = [int(found[1][:4]) for found in map(year_in, row) if found]
    numbers = [cell for cell in row if cells.looks_numeric(cell) and not year_in(cell)]
    return len(set(years)) >= fewest and not numbers and not year_in(row[0])


def _is_run_of_ages(row: Sequence[Cell]) -> bool:
    """After a corner cell, which may hold anything but an age."""
    ages = [cell for cell in row[1:] if cells.looks_like_age(cell)]
    others = [cell for cell in row[1:] if cells.looks_numeric(cell) and cell not in ages]
    return len(set(ages)) == len(ages) > 1 and not others and not cells.looks_like_age(row[0])


def header_score(row: Sequence[Cell], spec: TableSpec, own: Own) -> float:
    matched = len(_matches(row, spec, own))
    # Among rows that name as many columns, the fuller is the header and the other a title.
    return matched and matched + 1 - 1 / (1 + sum(cell != "" for cell in row))


def find_layout(grid: Grid, spec: TableSpec, remedies: Remedies, years: Sequence[int]) -> Layout:
    if not grid.rows:
        raise InputError(f"{grid.source}: the file is empty")
    own = remedies.file.columns
    doubt = complete_labels(grid, spec, years)
    first, last = _header_rows(grid, spec, own)
    body = grid.rows[last + 1 :]
    width = max(len(row) for _, row in grid.rows[max(first, 0) :])
    header = [_as_titles(row, width) for _, row in grid.rows[max(first, 0) : last + 1]]
    header = header or [[""] * width]
    above = [_as_titles(row, width) for row in _rows_above(grid, first)]
    lowest = [next((row[i] for row in reversed(header) if row[i]), "") for i in range(width)]
    joined = _join([*above, *header], len(above), spec, own)
    filled = [title for title in lowest if title]
    # A row above is part of the names only where the header is not whole without it.
    needs_above = len(set(filled)) < len(filled) or any(
        joined[i] and not lowest[i] and any(cells.looks_numeric(at(row, i)) for _, row in body)
        for i in range(width)
    )
    titles = joined if needs_above else _join(header, 0, spec, own)
    if not needs_above and not any(sum(map(bool, row)) > 1 for row in above):
        joined = titles
    number = grid.rows[max(first, 0)][0]
    layout = Layout(
        grid.source, grid.delimiter, spec, remedies, number, titles, lowest, joined, body
    )
    layout.notices += grid.notices
    layout.warnings += doubt
    layout.remarks = [(n, " ".join(map(cells.plain, row)).strip()) for n, row in grid.rows[:first]]
    _set_aside(layout)
    _name_columns(layout)
    return layout


def _as_titles(row: list[Cell], width: int) -> list[str]:
    texts = [cells.label(at(row, i)) for i in range(width)]
    # As pandas names a column with no heading.
    return ["" if re.fullmatch(r"Unnamed: \d+(_level_\d+)?", text) else text for text in texts]


def _header_rows(grid: Grid, spec: TableSpec, own: Own) -> tuple[int, int]:
    """The places in the grid of the header's main row and its last; with none, last < first."""
    rows = [row for _, row in grid.rows[:HEADER_SEARCH_ROWS]]
    scores = [header_score(row, spec, own) for row in rows]
    first = scores.index(max(scores))
    found = _matches(rows[first], spec, own)
    is_lone = sum(cell != "" for cell in rows[first]) == 1
    if spec.is_age_by_age and spec.value.name not in found:
        for place, row in enumerate(rows):
            if _is_run_of_ages(row):
                return place, place
    if spec.wide and ("year" not in found or is_lone):
        for place, row in enumerate(rows[: first + 3] if found else rows):
            if _is_run_of_years(row, 2 if spec.square else 3):
                is_below = bool(found) and not is_lone and first == place - 1
                return first if is_below else place, place
    if spec.wide and spec.wide[0] == "age" and not found:
        for place, (row, below) in enumerate(pairwise(rows)):
            if row[0] == "" and _is_run_of_ages(row) and year_in(below[0]):
                return place, place
    start = next((i for i, row in enumerate(rows) if _holds_data(row)), None)
    is_title = is_lone and "year" not in found and start is not None and len(rows[start]) > 1
    if start is not None and (not found or (is_title and len(spec.columns) > 1)):
        # A header in the user's own words is about as wide as the data.
        width = sum(cell != "" for cell in rows[start - 1]) if start else 0
        if width >= max(len(rows[start]) - 1, 2):
            return start - 1, start - 1
        if len(rows[start]) > 1 or any(isinstance(position, int) for position in own.values()):
            return start, start - 1
    last = first
    while last + 1 < min(len(rows) - 1, first + _MOST_HEADER_ROWS) and _continues_header(
        rows[last + 1], rows[first], found, spec
    ):
        last += 1
    return first, last


def _holds_data(row: list[Cell]) -> bool:
    texts = [cells.plain(cell) for cell in row if cell != ""]
    if texts[0].startswith("#"):
        return False
    has_year = any(found and not found[0] for found in map(year_in, texts))
    return has_year or (len(texts) > 1 and texts[0][:1].isdigit())


def _continues_header(
    row: list[Cell], main: list[Cell], found: dict[str, list[int]], spec: TableSpec
) -> bool:
    """A row of subheadings or units has nothing under the year."""
    key = found.get("year") or found.get("age")
    filled = [cell for cell in row if cell != ""]
    if not key or cells.plain(filled[0]).startswith("#") or all(map(cells.is_missing, filled)):
        return False
    if spec.wide and row[0] == "" and _is_run_of_years(row):
        return True
    under = at(row, key[0])
    if under != "" and simplify(under) not in ("", simplify(main[key[0]])):
        return False
    if not any(map(cells.looks_numeric, filled)):
        return True
    spans = [
        cell for i, cell in enumerate(row) if cell != "" and at(main, i) in ("", at(main, i - 1))
    ]
    by_age = spec.wide is not None and spec.wide[0] == "age"
    return by_age and bool(spans) and sum(map(cells.looks_like_age, filled)) >= len(filled) - 2


def _rows_above(grid: Grid, first: int) -> list[list[Cell]]:
    """Rows that touch the header and have cells over its later columns, as no title has."""
    above: list[list[Cell]] = []
    for place in range(first - 1, max(first - _MOST_HEADER_ROWS, -1), -1):
        (number, row), (below, header) = grid.rows[place], grid.rows[place + 1]
        starts = next(i for i, cell in enumerate(header) if cell != "")
        is_comment = cells.plain(row[0]).startswith("#")
        if number != below - 1 or is_comment or (len(row) == 1 and not starts):
            break
        above.insert(0, row)
    return above


def _join(rows: list[list[str]], main: int, spec: TableSpec, own: Own) -> list[str]:
    """A heading reaches to the right over blank cells, as a merged one does."""
    alone = {
        positions[0]
        for positions in _matches(rows[main], spec, own).values()
        if len(positions) == 1
    }
    titles, reaching = [], [""] * len(rows)
    for i in range(len(rows[0])):
        column = [row[i] for row in rows]
        depth = max((level for level, text in enumerate(column) if text), default=-1)
        if i in alone and depth == main:
            titles.append(column[main])
            reaching = [""] * len(rows)
            continue
        for level, text in enumerate(column):
            if text and text != reaching[level]:
                reaching[level:] = [text, *[""] * (len(rows) - level - 1)]
        titles.append(" ".join(dict.fromkeys(filter(None, reaching[: depth + 1]))))
        reaching[max(depth, 0) :] = [""] * (len(rows) - max(depth, 0))
    return titles


def _set_aside(layout: Layout) -> None:
    for entry in layout.remedies.file.ignore:
        if isinstance(entry, int):
            positions = [entry - 1] if entry <= len(layout.titles) else []
        else:
            ways = [
                [i for i, title in enumerate(titles) if title and form(title) == form(entry)]
                for form in (lambda text: cells.plain(text).casefold(), simplify)
                for titles in (layout.titles, layout.joined, layout.lowest)
            ]
            positions = next(filter(None, ways), [])
        if not positions:
            hint = suggest(str(entry), filter(None, layout.titles))
            raise layout.refusal(f"no column {entry!r} to ignore; {hint}")
        layout.uses |= dict.fromkeys(positions, SET_ASIDE)


def _name_columns(layout: Layout) -> None:
    own = layout.remedies.file.columns
    for name, position in own.items():
        if isinstance(position, int):
            if position > len(layout.titles) or position - 1 in layout.uses:
                cause = "is past the last" if position > len(layout.titles) else "has another use"
                raise layout.refusal(f"columns.{name} is column {position}, which {cause}")
            if name in layout.spec.column_names:
                layout.take(name, position - 1)
            else:  # a series
                for titles in (layout.titles, layout.joined, layout.lowest):
                    titles[position - 1] = name
    for titles in (layout.titles, layout.joined, layout.lowest):
        free = ["" if i in layout.uses else title for i, title in enumerate(titles)]
        for name, positions in _matches(free, layout.spec, own).items():
            if name in layout.named or positions[0] in layout.uses:
                continue
            if len(positions) == 1:
                layout.take(name, positions[0])
            elif titles is layout.titles and not (name == "cv" and layout.spec.is_index):
                raise _repeated(layout, name, positions)


def _repeated(layout: Layout, name: str, positions: list[int]) -> InputError:
    cause = f"the column '{name}' appears {len(positions)} times"
    if name == "year" and len({tuple(layout.texts(i)) for i in positions}) > 1:
        return layout.refusal(f"{cause}, with different years; {STACK}")
    offers = (
        layout.ignoring(f"only column {i + 1} is wanted", [k for k in positions if k != i])
        for i in positions[: 1 if name == "year" else MOST_OFFERS]
    )
    return layout.refusal(cause, "If all are wanted, give each its own heading", *offers)
