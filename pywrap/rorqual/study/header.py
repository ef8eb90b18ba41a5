"""Finding a table's header, and what each of its columns holds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from rorqual.errors import InputError, suggest
from rorqual.study import cells
from rorqual.study.grid import HEADER_SEARCH_ROWS, Cell, Grid, Row
from rorqual.study.schema import TableSpec

TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|sum)\b.*|totale?|totaal|summe|gesamt|合計|計", re.I)
_NOTES = re.compile(r"(notes?|comments?|remarks?|sources?|references?)\d*")
# Only units that change no number: "Catch (thousands)" must not be read as "catch".
_HARMLESS_UNIT = re.compile(r"[(\[](n|no\.?|numbers?|whales|animals|individuals|years?|%)[)\]]")
_NOT_A_SERIES = re.compile(r"effort|cpue|cv|se|sd|index|estimate|abundance|id|month|day|cumul.*")
_ALIASES = {"year": ("season", "yr", "years"), "catch": ("catches",), "age": ("ages", "agegroup")}


@dataclass
class Layout:
    row: int
    titles: list[str]
    # The position of each of the spec's columns that the file has.
    named: dict[str, int]
    # In the wide form, the positions of the value columns.
    spread: list[int] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def is_free_text(self, position: int) -> bool:
        return position >= len(self.titles) or _is_notes(self.titles[position])


def _simplify(title: Cell) -> str:
    return re.sub(r"[\W_]+", "", _HARMLESS_UNIT.sub("", cells.plain(title).casefold()))


def _is_notes(title: str) -> bool:
    return not title or bool(_NOTES.fullmatch(_simplify(title)))


def _matches(row: Sequence[Cell], spec: TableSpec, own: Mapping[str, str]) -> dict[str, list[int]]:
    titles = [_simplify(cell) for cell in row]
    taken = {_simplify(title) for title in own.values()}
    found = {}
    for column in spec.columns:
        if column.name in own:
            names = [_simplify(own[column.name])]
        else:
            usual = (column.name, *column.aliases, *_ALIASES.get(column.name, ()))
            names = [name for name in map(_simplify, usual) if name not in taken]
        for name in names:
            if positions := [i for i, title in enumerate(titles) if title == name and row[i] != ""]:
                found[column.name] = positions
                break
    return found


def header_score(row: Sequence[Cell], spec: TableSpec, own: Mapping[str, str]) -> float:
    matched = len(_matches(row, spec, own))
    # Among rows that name as many columns, the fuller is the header and the other a title.
    return matched and matched + 1 - 1 / (1 + sum(cell != "" for cell in row))


def find_layout(grid: Grid, spec: TableSpec, own: Mapping[str, str]) -> tuple[Layout, list[Row]]:
    """The layout, and the rows below the header."""
    if not grid.rows:
        raise InputError(f"{grid.source}: the file is empty")
    scores = [header_score(row, spec, own) for _, row in grid.rows[:HEADER_SEARCH_ROWS]]
    at = scores.index(max(scores))
    (number, header), body = grid.rows[at], grid.rows[at + 1 :]
    place = f"{grid.source}, row {number}"
    found = _matches(header, spec, own)
    titles = [cell if isinstance(cell, str) else cells.plain(cell) for cell in header]
    for name, positions in found.items():
        if len(positions) > 1:
            raise InputError(f"{place}: the column '{name}' appears {len(positions)} times")
    layout = Layout(number, titles, {name: positions[0] for name, positions in found.items()})
    others = [
        position
        for position, title in enumerate(titles)
        if position not in layout.named.values() and not _is_notes(title)
    ]
    if spec.wide and found and not set(spec.wide) & set(found):
        others = [position for position in others if not TOTAL.fullmatch(titles[position])]
        layout.spread = _spread_columns(spec, header, body, others, place)
    given = {*layout.named, *(spec.wide if spec.wide and layout.spread else ())}
    absent = [c.name for c in spec.columns if c.name not in given and (c.required or c.name in own)]
    if absent:
        raise InputError(
            *(
                _absent_column(place, spec, name, own, [titles[i] for i in others])
                for name in absent
            )
        )
    if ignored := [f"'{titles[position]}'" for position in others if position not in layout.spread]:
        layout.notices.append(f"{grid.source}: columns not used: {', '.join(ignored)}.")
    return layout, body


def _spread_columns(
    spec: TableSpec, header: list[Cell], body: list[Row], others: list[int], place: str
) -> list[int]:
    assert spec.wide
    numeric = [
        position
        for position in others
        if any(position < len(row) and cells.looks_numeric(row[position]) for _, row in body)
    ]
    if next(column.kind for column in spec.columns if column.name == spec.wide[0]) == "age":
        ages = [position for position in others if cells.looks_like_age(header[position])]
        # A heading such as ">30" is an age that cannot be read, not a column to pass over.
        damaged = [i for i in numeric if i not in ages and re.search(r"\d", str(header[i]))]
        return sorted(ages + damaged) if ages else []
    if len(numeric) < 2:
        return []
    for position in numeric:
        if _NOT_A_SERIES.fullmatch(_simplify(header[position])):
            raise InputError(
                f"{place}: no column '{spec.wide[1]}', and '{header[position]}' cannot be a "
                f"series of it; name the right column with columns.{spec.wide[1]} in the study"
            )
    return numeric


def _absent_column(
    place: str, spec: TableSpec, name: str, own: Mapping[str, str], spare: list[str]
) -> str:
    wanted = own.get(name, name)
    hint = suggest(wanted, spare)
    seen = hint if hint.endswith("?") else f"the others are {', '.join(spare[:12]) or 'none'}."
    return (
        f"{place}: no column '{wanted}'; {seen} To use your own heading, write "
        f'{spec.name} = {{ file = "...", columns = {{ {name} = "Your heading" }} }}'
    )
