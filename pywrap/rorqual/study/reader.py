"""The one reader of every table: a file as people save it in, a clean table out."""

from dataclasses import dataclass, field
from pathlib import Path

from rorqual.study import cells, limits
from rorqual.study.accounting import account_for_columns
from rorqual.study.config import DataFile
from rorqual.study.grid import read_grid
from rorqual.study.header import find_layout, header_score
from rorqual.study.records import Parser
from rorqual.study.remedies import Remedies, listed
from rorqual.study.schema import TableSpec
from rorqual.study.selection import Mentions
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
    # Whether headings became series, and whether a total confirms that they add up.
    has_headed_series: bool = False
    is_confirmed: bool = False


def read_table(
    folder: Path, file: DataFile, spec: TableSpec, blank_is_zero: bool = False
) -> Reading:
    remedies = Remedies(spec.name, file, has_entry=spec.in_study)
    return read_source(file.path(folder), remedies, spec, blank_is_zero, Mentions())


def read_source(
    source: Path | bytes,
    remedies: Remedies,
    spec: TableSpec,
    blank_is_zero: bool,
    mentions: Mentions,
) -> Reading:
    """`source` is a file, or the CSV of a DataFrame."""
    own = remedies.file.columns
    try:
        raw = read_bytes(source) if isinstance(source, Path) else source
        name = str(source) if isinstance(source, Path) else f"DataFrame '{spec.name}'"
        grid = read_grid(raw, name, remedies, lambda row: header_score(row, spec, own))
        layout = find_layout(grid, spec, remedies)
        account_for_columns(layout, mentions)
    except InputError as error:
        return Reading(problems=list(error.problems))
    parser = Parser(layout, blank_is_zero)
    frame, problems = parser.parse()
    reading = Reading(None, problems, layout.notices, is_confirmed=layout.is_confirmed)
    if frame is not None:
        reading.has_headed_series = any(
            set(given) <= set(spec.labels) for given in layout.spread.values()
        )
        columns = tuple(
            (title or f"column {i + 1}", layout.uses.get(i, "empty"))
            for i, title in enumerate(layout.titles)
            if title or i in layout.uses
        )
        table = Table(layout.source, frame, columns, tuple(layout.warnings))
        clashes = _clashes(table, spec, mentions)
        reading.problems += clashes
        reading.table = None if clashes else table
    if (more := len(reading.problems) - _MOST_PROBLEMS) > 0:
        reading.problems[_MOST_PROBLEMS:] = [f"{grid.source}: and {more} more problems"]
    return reading


def _clashes(table: Table, spec: TableSpec, mentions: Mentions) -> list[str]:
    """What is wrong between rows, rather than in one."""
    frame, problems = table.frame, []
    if spec.key and (twice := frame.duplicated(list(spec.key))).any():
        first = frame.groupby(list(spec.key), dropna=False)["row"].transform("first")
        index = frame.loc[twice, "row"].idxmin()
        row, others = frame.loc[index], sorted(set(frame.loc[twice, "row"]))[1:]
        what = ", ".join(f"{key} {row[key]}" for key in spec.key if row[key] != "")
        if first[index] == row["row"]:
            problems.append(f"{table.where(row['row'])}: two columns give {what}; head them apart")
        else:
            more = f", and so do rows {listed(others, 8)} with others" if others else ""
            apart = f", or tell them apart in a column '{spec.labels[0]}'" if spec.labels else ""
            problems.append(
                f"{table.where(row['row'])}: duplicates row {first[index]} ({what}){more}; "
                f"correct or remove one{apart}"
            )
    if "year" not in frame:
        return problems
    if frame["year"].max() - frame["year"].min() >= limits.MAX_YEARS:
        odd = frame.loc[(frame["year"] - frame["year"].median()).abs().idxmax()]
        problems.append(
            f"{table.where(int(odd['row']), 'year')}: with {int(odd['year'])} the table spans "
            f"more than the limit of {limits.MAX_YEARS} years"
        )
    for name in spec.labels:
        labels = frame.drop_duplicates(name)
        if len(labels) > limits.MAX_LABELS:
            problems.append(f"{table.where(None, name)}: more than {limits.MAX_LABELS} names")
            continue
        seen: dict[str, str] = {}
        for label, row in zip(labels[name], labels["row"], strict=True):
            twin = seen.setdefault(
                "".join(cells.plain(label).casefold().split()).rstrip(".,"), label
            )
            if twin != label:
                problems.append(f"{table.where(row, name)}: is '{label}' the same as '{twin}'?")
            # Beside two or more others, a total is checked once the rows are selected.
            is_total = label.casefold() in ("total", "totals", "sum") and len(labels) == 2
            if spec.wide and spec.adds_up and is_total and not mentions.settles(name, label):
                problems.append(
                    f"{table.where(row, name)}: '{label}' would count the other rows twice; "
                    "remove it, or rename it if it is no total"
                )
    return problems
