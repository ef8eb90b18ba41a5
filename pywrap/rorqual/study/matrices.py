"""Tables as R, pandas and NumPy write them, which leave out a corner or the labels."""

import re
from collections.abc import Sequence

from rorqual.study import cells
from rorqual.study.grid import Cell, Grid, at
from rorqual.study.schema import TableSpec
from rorqual.study.table import Table


def years_of(table: Table | None) -> tuple[int, ...]:
    """Those of a file of surveys, if they are of one series and in order."""
    if table is None or not table.frame["row"].is_monotonic_increasing:
        return ()
    surveys = [*zip(table.frame["series"], table.frame["year"], strict=True), *table.left_out]
    return tuple(sorted(year for _, year in surveys)) if len(dict(surveys)) == 1 else ()


def complete_labels(grid: Grid, spec: TableSpec, years: Sequence[int]) -> list[str]:
    """Put them into the grid. Returns a warning, if they had to be taken from another table."""
    (number, head), *body = grid.rows
    if not body:
        return []
    head = [re.sub(r"^# *", "", head[0]), *head[1:]] if isinstance(head[0], str) else head
    if spec.square and grid.delimiter == " " and len(head) == 1:  # as NumPy writes a header
        head = head[0].split() or head
    fits = cells.looks_like_age if spec.is_age_by_age else cells.year_in
    widths, is_axis = {len(row) for _, row in body}, all(map(fits, head))
    if spec.square and is_axis and widths == {len(head)} == {len(body)}:
        grid.rows = [
            (number, ["", *head]),
            *((n, [k, *row]) for k, (n, row) in zip(head, body, strict=True)),
        ]
    elif max(widths) == len(head) + 1 and head[0] != "" and _has_row_names(grid, spec, is_axis):
        grid.rows[0] = (number, ["", *head])
    elif years and not any(map(cells.year_in, [*head, *body[0][1]])):
        n = len(years)
        block = [(at, row[-n:]) for at, row in grid.rows[-n:] if len(row) in (n, n + 1)]
        if len(block) == n and len(grid.rows) <= n + 1 and all(_is_matrix(r) for _, r in block):
            grid.rows = [
                (number, ["", *years]),
                *((k, [y, *row]) for y, (k, row) in zip(years, block, strict=True)),
            ]
            return [
                f"{grid.source}: the matrix has no years, so it is taken to be of "
                f"{', '.join(map(str, years))}, in that order. To be sure of it, put the years in "
                "its first row and its first column"
            ]
    return []


def _is_matrix(row: list[Cell]) -> bool:
    return all(map(cells.looks_numeric, row))


def _has_row_names(grid: Grid, spec: TableSpec, is_axis: bool) -> bool:
    """Whether the header is short at its start, and not at its end."""
    head, *body = (row for _, row in grid.rows)
    names = [cells.plain(row[0]) for row in body]
    if len(set(names)) < len(names) or not all(names):
        return False
    if is_axis:
        return len(head) > 1 and spec.wide is not None
    dated = [i for i in range(len(head) + 1) if all(cells.year_in(at(row, i)) for row in body)]
    titles = [cells.plain(cell).casefold() for cell in head]
    if not dated or any(map(cells.year_in, head)):
        return False
    if "year" in titles:
        return titles.index("year") + 1 in dated and titles.index("year") not in dated
    # R quotes nothing on request, so only a first heading that the table knows shows the shift.
    is_known = titles[0] in spec.column_names or cells.looks_like_age(titles[0])
    return dated[0] == 0 and is_known
