"""A Stan program bound to its data, and the protocol by which an engine evaluates it."""

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from rorqual.engines import engine_for
from rorqual.engines.columns import arrange
from rorqual.study.stan_source import StanSource
from rorqual.support.errors import FitError, InputError

if TYPE_CHECKING:
    from rorqual.engines.base import Engine

# Where a parameter that sits exactly on a bound is put on the unconstrained scale.
AT_BOUND = 30.0


def to_json(values: Mapping[str, Any]) -> str:
    return json.dumps(values, default=lambda value: value.tolist())


def stan_message(error: Exception | str, source: StanSource) -> str:
    """Stan's message in one line, with the user's own file and line."""
    text = str(error)
    place = re.search(r"(?:'[^\n]*?'|file [^\n]*?), line (\d+)", text)
    if not place:
        return f"{source.files[0]}: {' '.join(text.split())}"
    cause = re.split(r"-{20,}", text)[-1] if "-" * 20 in text else text
    # A compiled program names the scratch file that it was built from.
    cause = re.sub(r"Exception: | \(in '[^\n]*?', line [^)]*\)", "", cause)
    return f"{source.locate(int(place[1]))}: {' '.join(cause.split())}"


class Rejected(RuntimeError):
    """Stan refuses this point, or these values."""


class Unsupported(InputError):
    """A sound program that this engine cannot run in full."""


class Evaluator(Protocol):
    """What an engine gives for a program and its data. Any method may raise `Rejected`."""

    # The text to which the line numbers in its messages refer.
    source: StanSource
    # Stan's names for the unconstrained coordinates, and for the columns of its CSV.
    coordinates: list[str]
    columns: list[str]
    n_parameter_columns: int

    def log_density(self, point: np.ndarray, jacobian: bool) -> tuple[float, np.ndarray]: ...

    def constrain(self, point: np.ndarray) -> np.ndarray: ...

    def unconstrain(self, columns: np.ndarray) -> np.ndarray: ...

    def outputs(self, points: np.ndarray, seed: int, same_noise: bool) -> np.ndarray: ...

    def share_transform(self, other: "Evaluator", point: np.ndarray) -> None:
        """A chance to save work, where `other` is the same program with earlier data."""


class Program:
    """Points are unconstrained vectors. Outputs are flat rows, a variable after another."""

    def __init__(
        self,
        source: StanSource,
        data: Mapping[str, Any],
        seed: int = 1,
        engine: "Engine | None" = None,
    ) -> None:
        self.engine = engine or engine_for()
        # Values that only Python or an older program reads would be parsed for nothing.
        read = {name: value for name, value in data.items() if name in source.words}
        self.source, self.data_json, self._seed = source, to_json(read), seed
        if absent := [name for name in source.declared("data") if name not in data]:
            self.engine.check_syntax(source)
            raise InputError(
                f"{source.files[0]}: no value for the data {', '.join(absent)}; "
                "give it under [stan_data] in the study"
            )
        self.evaluator = self.engine.bind(source, self.data_json, seed)
        self.size = len(self.evaluator.coordinates)
        self.n_parameter_columns = self.evaluator.n_parameter_columns
        columns = arrange(tuple(self.evaluator.columns))
        self.columns, self.layout, self._order = list(columns.names), columns.layout, columns.order
        self.parameters = [
            name for name, (at, _) in self.layout.items() if at.stop <= self.n_parameter_columns
        ]

    def on(self, engine: "Engine") -> "Program":
        """This program and data, evaluated by that engine."""
        if engine.name == self.engine.name:
            return self
        return Program(self.source, json.loads(self.data_json), self._seed, engine)

    def share_transform(self, other: "Program", point: np.ndarray) -> None:
        """Save a build, if this is `other` with new data that moved no bound."""
        self.evaluator.share_transform(other.evaluator, point)

    def log_density(self, point: np.ndarray, jacobian: bool) -> tuple[float, np.ndarray]:
        """With its gradient; minus infinity where Stan rejects the point."""
        try:
            value, gradient = self.evaluator.log_density(_sized(point, self.size), jacobian)
        except Rejected:
            return -math.inf, np.zeros(self.size)
        if not math.isfinite(value + np.vdot(gradient, gradient)):  # which overflows quietly
            return -math.inf, np.zeros(self.size)
        return value, gradient

    def why_rejected(self, point: np.ndarray) -> str:
        try:
            self.evaluator.log_density(_sized(point, self.size), jacobian=True)
        except Rejected as error:
            return stan_message(error, self.evaluator.source)
        return "the log density or its gradient is not finite"

    def outputs(self, points: np.ndarray, seed: int = 1, same_noise: bool = False) -> np.ndarray:
        """A row for each point. With `same_noise`, each gets the same random numbers."""
        if not len(points):
            return np.empty((0, len(self.columns)))
        try:
            return self.arranged(
                self.evaluator.outputs(_sized(points, self.size), seed, same_noise)
            )
        except Rejected as error:
            raise FitError(stan_message(error, self.evaluator.source)) from None

    def arranged(self, rows: np.ndarray) -> np.ndarray:
        """From the order of Stan's CSV to that of `columns`."""
        return rows if self._order is None else rows[..., self._order[: rows.shape[-1]]]

    def values(self, point: np.ndarray, seed: int = 1) -> dict[str, Any]:
        return {k: v[()] for k, v in self.split(self.outputs(point[None], seed)[0]).items()}

    def split(self, rows: np.ndarray) -> dict[str, Any]:
        """Each variable that the rows reach, in its declared shape behind the leading axes."""
        lead = rows.ndim - 1
        values = {}
        for name, (columns, shape) in self.layout.items():
            if columns.stop <= rows.shape[-1]:
                block = rows[..., columns].reshape(rows.shape[:-1] + shape[::-1])
                values[name] = block.transpose([*range(lead), *range(block.ndim - 1, lead - 1, -1)])
        return values

    def constrain(self, point: np.ndarray) -> np.ndarray:
        """The parameters' columns alone."""
        return self.arranged(self.evaluator.constrain(_sized(point, self.size)))

    def unconstrain(self, columns: np.ndarray) -> np.ndarray:
        columns = _sized(columns, self.n_parameter_columns)
        if self._order is not None:
            columns = columns[np.argsort(self._order[: len(columns)])]
        point = self.evaluator.unconstrain(columns)
        return np.where(np.isinf(point), np.sign(point) * AT_BOUND, point)

    def unconstrain_all(self, rows: np.ndarray) -> np.ndarray:
        """Stan's own inverse is slow, so the usual ones are tried first, and Stan confirms them."""
        points = np.full((len(rows), self.size), np.nan)
        if self.size == self.n_parameter_columns and len(rows):
            with suppress(Rejected), np.errstate(all="ignore"):
                low, middle, high = (self.constrain(np.full(self.size, x)) for x in (-40, 0, 40))
                lower, upper = np.minimum(low, high), np.maximum(low, high)
                has_lower, has_upper = middle - lower < 2, upper - middle < 2
                is_between = np.isclose(self.constrain(np.full(self.size, 41)), high, 1e-9, 0)
                is_between &= np.isclose(self.constrain(np.full(self.size, -41)), low, 1e-9, 1e-9)
                above, below = np.log(rows - lower), np.log(upper - rows)
                points = np.select(
                    [is_between, has_lower, has_upper], [above - below, above, below], rows
                )
        for point, row in zip(points, rows, strict=True):
            is_usual = np.isfinite(point).all()
            if not (is_usual and (np.abs(self.constrain(point) - row) <= 1e-12 * abs(row)).all()):
                point[:] = self.unconstrain(row)
        return points

    def points(self, draws: Mapping[str, np.ndarray]) -> np.ndarray:
        """From the parameters by name, with a leading axis of draws."""
        rows = [draws[name].T.reshape(-1, len(draws[name])).T for name in self.parameters]
        return self.unconstrain_all(np.hstack(rows))

    def point(self, values: Mapping[str, Any]) -> np.ndarray:
        """A parameter that `values` lacks, or gives in a form that Stan refuses, is mid-range."""
        given = {
            name: np.ravel(values[name], order="F")
            for name in self.parameters
            if name in values and np.shape(values[name]) == self.layout[name][1]
        }
        point = np.zeros(self.size)
        for batch in (given, *({name: value} for name, value in given.items())):
            columns = self.constrain(point)
            for name, value in batch.items():
                columns[self.layout[name][0]] = value
            try:
                point = self.unconstrain(columns)
            except Rejected:
                continue
            if batch is given:
                break
        return point

    def coordinates(self, names: tuple[str, ...]) -> np.ndarray:
        """A mask of the unconstrained coordinates that belong to these parameters."""
        owners = [re.split(r"[.:]", name)[0] for name in self.evaluator.coordinates]
        return np.isin(owners, names)


def _sized(values: np.ndarray, size: int) -> np.ndarray:
    values = np.ascontiguousarray(values, dtype=float)
    if values.shape[-1] != size:
        raise ValueError(f"the program takes {size} values, not {values.shape[-1]}")
    return values
