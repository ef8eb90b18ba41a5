"""What a program asks for, read from the names and sizes in its data block."""

import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rorqual.study.declarations import OUTPUT_BLOCKS, Declaration, declarations
from rorqual.study.stan_source import StanSource
from rorqual.support.errors import InputError

YEARS, FUTURE = "n_years", "n_future"
TIMING = (YEARS, FUTURE, "future_start", "future_shocks", "with_jacobians")
_PRIOR_SIZES = ("prior_size()", "55")


def is_year(name: str) -> bool:
    return name == "year" or name.endswith("_year")


def singular(name: str) -> str:
    if name.endswith(("series", "species", "ss", "us")):
        return name
    return re.sub(r"(?<=x)es$|(?<=ss)es$|(?<=ch)es$|s$", "", re.sub(r"ies$", "y", name))


def default_of(declared: Declaration) -> Any:
    """What follows @default in its comment, read as a value of the study file; or None."""
    if (text := declared.tag("default")) is None:
        return None
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


@dataclass(frozen=True)
class Axis:
    """A size that stands for labels: one dimension, or several end to end."""

    name: str  # in results
    column: str  # in a table
    parts: tuple[str, ...]  # the X of each n_X


@dataclass(frozen=True)
class Needs:
    source: StanSource
    # The study's, which tell a dimension from a table and from a number.
    settings: Mapping[str, Any]
    # Names that are filled in by other means.
    given: Collection[str] = ()

    @cached_property
    def data(self) -> dict[str, Declaration]:
        found = declarations(self.source, "data")
        return {name: own for name, own in found.items() if name not in self.given}

    @cached_property
    def outputs(self) -> dict[str, Declaration]:
        return declarations(self.source, *OUTPUT_BLOCKS)

    @cached_property
    def _counts(self) -> list[str]:
        """The X of each n_X that is not simply set to a number."""
        return [
            name[2:]
            for name, own in self.data.items()
            if name.startswith("n_") and own.is_int and not own.sizes
            if name not in TIMING and name not in self.settings
            if not isinstance(default_of(own), int)
        ]

    @cached_property
    def tables(self) -> dict[str, dict[str, Declaration]]:
        """Each one's columns as declared, without `fitted`."""
        found = {
            table: {
                name.removeprefix(f"{table}_"): own
                for name, own in self.data.items()
                if name.startswith(f"{table}_") and own.sizes[:1] == (f"n_{table}",)
                if name != f"{table}_fitted" and not self._is_prior(own)
            }
            for table in self._counts
            if table not in self.settings and default_of(self.data[f"n_{table}"]) is None
        }
        return {table: columns for table, columns in found.items() if columns}

    @cached_property
    def counted(self) -> dict[str, tuple[str, str]]:
        """The dimensions that count a column's own labels, with its table and its name."""
        columns = [(table, column) for table, own in self.tables.items() for column in own]
        if "catches" in self.data:
            columns += [("catches", x[8:]) for x in self._counts if x.startswith("catches_")]
        return {f"{t}_{c}": (t, c) for t, c in columns if f"{t}_{c}" in self._counts}

    @cached_property
    def dimensions(self) -> list[str]:
        return [name for name in self._counts if name not in self.tables]

    @cached_property
    def priors(self) -> dict[str, Declaration]:
        return {name[:-6]: own for name, own in self.data.items() if self._is_prior(own)}

    @staticmethod
    def _is_prior(declared: Declaration) -> bool:
        return declared.name.endswith("_prior") and "".join(declared.sizes[-1:]) in _PRIOR_SIZES

    @cached_property
    def covariates(self) -> dict[str, Declaration]:
        """With those of the projected years, future_X."""
        return {
            name: own
            for name, own in self.data.items()
            if name not in ("catches", "future_catch")
            if name.removeprefix("future_") == "covariates"
            or (own.sizes == (YEARS,) and name not in self.settings)
            or (name.startswith("future_") and len(own.sizes) == 1 and FUTURE in own.sizes[0])
        }

    @cached_property
    def plain_settings(self) -> dict[str, Declaration]:
        taken = {*TIMING, "catches", "future_catch", *self.covariates}
        taken |= {f"n_{name}" for name in self._counts} | {f"{key}_prior" for key in self.priors}
        taken |= {f"{t}_{c}" for t, columns in self.tables.items() for c in (*columns, "fitted")}
        return {name: own for name, own in self.data.items() if name not in taken}

    @cached_property
    def _aliases(self) -> dict[str, str]:
        """Sizes that transformed data gives a shorter name."""
        block = self.source.code[slice(*self.source.block("transformed data") or (0, 0))]
        found = re.findall(r"\bint(?:<[^>]*>)?\s+(\w+)\s*=\s*([\w\s+-]+);", block)
        return {name: "".join(size.split()) for name, size in found}

    def plain_size(self, size: str) -> str:
        return "+".join(self._aliases.get(part, part) for part in size.split("+"))

    def axis(self, size: str) -> Axis | None:
        parts = tuple(part.removeprefix("n_") for part in self.plain_size(size).split("+"))
        if not all(part in self.dimensions for part in parts):
            return None
        if parts[1:]:
            return Axis("place", "place", parts)
        if parts[0] not in self.counted:
            return Axis(singular(parts[0]), singular(parts[0]), parts)
        return self.named(column := self.counted[parts[0]][1]) or Axis(parts[0], column, parts)

    def named(self, column: str) -> Axis | None:
        for name in self.dimensions:
            if name not in self.counted and column in (name, singular(name)):
                return self.axis(f"n_{name}")
        sizes = (size for own in self.data.values() for size in own.sizes if column == "place")
        return next((axis for axis in map(self.axis, sizes) if axis and axis.parts[1:]), None)

    def column_axis(self, table: str, column: str) -> Axis | None:
        """The labels that the program ties an int column to, if it does."""
        declared = self.tables[table][column]
        if not declared.is_int or declared.sizes[1:] or is_year(column):
            return None
        # An upper bound that is a dimension is a sure sign; the column's name is the usual one.
        return self.axis(declared.upper) or self.named(column) or self.axis(f"n_{table}_{column}")

    def axes(self, declared: Declaration, besides: str) -> list[Axis]:
        """Of an array that runs along `besides`: all its other sizes."""
        found = {size: self.axis(size) for size in declared.sizes if size != besides}
        if besides not in declared.sizes:
            raise InputError(f"{declared.place}: one size of {declared.name} should be {besides}")
        for size in (size for size, axis in found.items() if axis is None):
            raise InputError(
                f"{declared.place}: the size {size} of {declared.name} has no labels; declare it "
                "as n_X, where settings.X is a list of names"
            )
        return [axis for axis in found.values() if axis]

    def spread_over(self, table: str) -> Axis | None:
        """The labels across a table of samples, as in array[n_T, n_ages] int T_count."""
        spread = [own for own in self.tables.get(table, {}).values() if own.sizes[1:]]
        if len({own.sizes for own in spread}) > 1 or any(own.sizes[2:] for own in spread):
            raise InputError(f"{spread[-1].place}: a table can be spread over one dimension only")
        return self.axes(spread[0], f"n_{table}")[0] if spread else None

    def is_by_age(self, table: str) -> bool:
        """Whether its rows are samples of ages, which stay in when surveys are held out."""
        across = self.spread_over(table)
        return across is not None and across.name == "age"

    def uses(self, name: str) -> bool:
        """Whether it is mentioned anywhere but in its declaration."""
        return len(re.findall(rf"\b{name}\b", self.source.code)) > 1
