"""The future catches that a user asks about: constants, schedules, or a table of schedules."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rorqual.study import limits
from rorqual.study.config import DataFile
from rorqual.study.reader import read_table
from rorqual.study.schema import Column, TableSpec
from rorqual.support.arguments import require_whole
from rorqual.support.errors import InputError

DEFAULT_YEARS = 20
MOST_YEARS = 500
_SCHEDULE = TableSpec(
    "schedule",
    (
        Column("year", "year"),
        Column("catch", "count"),
        Column("option", "label", required=False, default="Schedule", aliases=("series",)),
    ),
    key=("option", "year"),
    wide=("option", "catch"),
    in_study=False,
)
Option = float | dict[int, float]


@dataclass(frozen=True)
class CatchOptions:
    # Of abundance. Catches are taken in all but the last.
    years: np.ndarray
    wanted: dict[str, np.ndarray]
    notes: list[str]


def catch_options(
    catches: Any, start: int, first_year: int | None, last_year: int | None
) -> CatchOptions:
    """`start` is the year after the fit's data."""
    notes: list[str] = []
    options = _named(catches, notes)
    if not 0 < len(options) <= limits.MAX_LABELS:
        raise InputError(f"give from 1 to {limits.MAX_LABELS} catches or schedules to project")
    schedules = {name: own for name, own in options.items() if isinstance(own, dict)}
    if first_year is not None:
        require_whole("the first year of catch", first_year, start, start + MOST_YEARS - 1)
        if len(schedules) == len(options):
            raise InputError("the first year is for constant catches; a schedule has its own years")
    first_year = first_year or start
    for name, schedule in schedules.items():
        if min(schedule) < start:
            raise InputError(
                f"'{name}' has a catch in {min(schedule)}, but the projection starts in {start}"
            )
    if last_year is None:
        ends = [max(schedule) + 1 for schedule in schedules.values()]
        last_year = max(ends, default=first_year + DEFAULT_YEARS)
    require_whole("the last year", last_year, first_year + 1, start + MOST_YEARS)
    years = np.arange(start, last_year + 1)
    wanted = {}
    for name, option in options.items():
        first = min(option) if isinstance(option, dict) else first_year
        if isinstance(option, dict):
            if absent := sorted(set(range(first, last_year)) - set(option)):
                raise InputError(
                    f"'{name}' has no catch for {absent[0]}; give one for every year to "
                    f"{last_year - 1}, with 0 where none is taken"
                )
            wanted[name] = np.array([option.get(year, 0.0) for year in years[:-1]])
        else:
            wanted[name] = np.where(years[:-1] >= first, option, 0.0)
        if first > start:
            whose = f" under '{name}'" if isinstance(option, dict) else ""
            notes.append(f"No catch is taken{whose} from {start} until it starts in {first}.")
    return CatchOptions(years, wanted, list(dict.fromkeys(notes)))


def _named(catches: Any, notes: list[str]) -> dict[str, Option]:
    if isinstance(catches, str | Path):
        return _read(Path(catches), notes)
    if isinstance(catches, pd.DataFrame):
        raise InputError("give schedules as a mapping of names to {year: catch}, or as a file")
    if isinstance(catches, Mapping | pd.Series):
        if all(isinstance(key, str) for key, _ in catches.items()):
            return {name: _option(option) for name, option in catches.items()}
        return {"Schedule": _option(catches)}
    if not isinstance(catches, Iterable):
        return {f"{_amount(catches):,.10g} a year": _amount(catches)}
    named: dict[str, Option] = {}
    for name, option in (item for part in catches for item in _named(part, notes).items()):
        if named.setdefault(name, option) != option:
            raise InputError(f"two schedules are both called '{name}'; give them different names")
    return named


def _option(option: Any) -> Option:
    if not isinstance(option, Mapping | pd.Series):
        return _amount(option)
    schedule = {}
    for year, catch in option.items():
        require_whole("the year of a catch", year, limits.FIRST_YEAR, limits.LAST_YEAR)
        schedule[int(year)] = _amount(catch)
    if not schedule or len(schedule) < len(option):
        raise InputError("a schedule needs one catch for each of its years")
    return schedule


def _amount(catch: Any) -> float:
    if not isinstance(catch, Real) or not 0 <= (amount := float(catch)) < math.inf:
        raise InputError(f"a catch should be a number of animals, zero or more, not {catch!r}")
    return amount


def _read(file: Path, notes: list[str]) -> dict[str, Option]:
    reading = read_table(Path(), DataFile(file=str(file)), _SCHEDULE)
    if reading.problems or reading.table is None:
        raise InputError(*reading.problems)
    notes += [*(f"Warning: {text}" for text in reading.table.warnings), *reading.notices]
    return {
        str(name): _option(rows.set_index("year")["catch"])
        for name, rows in reading.table.frame.sort_values("row").groupby("option", sort=False)
    }
