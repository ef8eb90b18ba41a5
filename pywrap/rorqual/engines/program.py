"""A Stan program bound to its data, evaluated in this process by stanli.

Both engines use it for what CmdStan 2.27 cannot do: move between the declared and the
unconstrained scale, and give exact gradients for the Hessian.
"""

import json
import logging
import math
import re
import warnings
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import stanli

from rorqual.engines import engine_for
from rorqual.errors import FitError, InputError
from rorqual.study.stan_source import StanSource

if TYPE_CHECKING:
    from rorqual.engines.base import Engine

# Where a parameter that sits exactly on a bound is put on the unconstrained scale.
AT_BOUND = 30.0
_log = logging.getLogger("rorqual")


def to_json(values: Mapping[str, Any]) -> str:
    return json.dumps(values, default=lambda value: value.tolist())


def stan_message(error: Exception | str, source: StanSource) -> str:
    """Stan's message in one line, with the user's own file and line."""
    text = str(error)
    place = re.search(r"(?:'[^\n]*?'|file [^\n]*?), line (\d+)", text)
    if not place:
        return f"{source.files[0]}: {' '.join(text.split())}"
    cause = re.split(r"-{20,}", text)[-1] if "-" * 20 in text else text
    return f"{source.locate(int(place[1]))}: {' '.join(cause.split())}"


@lru_cache(maxsize=32)
def _compile(code: str) -> str:
    return stanli.stan_to_mir(code)


@lru_cache(maxsize=8)
def _layout(columns: tuple[str, ...]) -> dict[str, tuple[slice, tuple[int, ...]]]:
    """Each variable's columns and shape."""
    layout: dict[str, tuple[slice, tuple[int, ...]]] = {}
    for end, column in enumerate(columns, start=1):
        name, *indices = column.split(".")
        start = layout[name][0].start if name in layout else end - 1
        layout[name] = slice(start, end), tuple(map(int, indices))
    return layout


class Program:
    """Points are unconstrained vectors. Outputs are flat rows, in the order of Stan's CSV."""

    def __init__(
        self,
        source: StanSource,
        data: Mapping[str, Any],
        seed: int = 1,
        engine: "Engine | None" = None,
    ) -> None:
        self.engine = engine or engine_for()
        self.source, self.data_json, self._seed = source, to_json(data), seed
        if absent := [name for name in source.declared("data") if name not in data]:
            self._check_syntax()
            raise InputError(
                f"{source.files[0]}: no value for the data {', '.join(absent)}; "
                "give it under [stan_data] in the study"
            )
        self._bridge = self._build(stanli.bridgestan_model, source.code, name="program")
        self.size: int = self._bridge.param_unc_num()
        self.n_parameter_columns: int = self._bridge.param_num()
        self.columns: list[str] = self._bridge.param_names(include_tp=True, include_gq=True)
        self.layout = _layout(tuple(self.columns))
        self.parameters = [
            name for name, (at, _) in self.layout.items() if at.stop <= self.n_parameter_columns
        ]

    def _check_syntax(self) -> None:
        try:
            _compile(self.source.code)
        except RuntimeError as error:
            raise InputError(stan_message(error, self.source)) from None

    def _build(self, constructor: Any, code: str, **options: Any) -> Any:
        try:
            with warnings.catch_warnings(record=True) as remarks:
                warnings.simplefilter("always", RuntimeWarning)
                built = constructor(
                    mir=_compile(code), data=self.data_json, seed=self._seed, **options
                )
        except (RuntimeError, ValueError) as error:
            raise InputError(stan_message(error, self.source)) from None
        for remark in remarks:
            _log.warning("The embedded engine says: %s", remark.message)  # as that it will be slow
        return built

    @cached_property
    def sampler(self) -> Any:
        return self._build(stanli.Model, self.source.code)

    @cached_property
    def _transform(self) -> Any:
        """The program cut after its parameters, whose density is just the log Jacobian."""
        _, end = self.source.block("parameters") or (0, -1)
        return self._build(stanli.bridgestan_model, self.source.code[: end + 1], name="transform")

    def share_transform(self, other: "Program", point: np.ndarray) -> None:
        """Save a build, if this is `other` with new data that moved no bound: two points tell."""
        try:
            same = all(
                np.array_equal(self._bridge.param_constrain(probe), other.constrain(probe))
                for probe in (np.clip(point, -3, 3), np.clip(point, -3, 3) + 0.1)
            )
        except RuntimeError:
            return
        if same:
            self._transform = other._transform

    def log_density(self, point: np.ndarray, jacobian: bool) -> tuple[float, np.ndarray]:
        """With its gradient; minus infinity where Stan rejects the point."""
        try:
            value, gradient = self._bridge.log_density_gradient(point)
            if not jacobian:
                term, slope = self._transform.log_density_gradient(point)
                value, gradient = value - term, gradient - slope
        except RuntimeError:
            return -math.inf, np.zeros(self.size)
        if not math.isfinite(value + gradient @ gradient):
            return -math.inf, np.zeros(self.size)
        return value, gradient

    def why_rejected(self, point: np.ndarray) -> str:
        try:
            self._bridge.log_density_gradient(point)
        except RuntimeError as error:
            return " ".join(str(error).split())
        return "the log density or its gradient is not finite"

    def outputs(self, points: np.ndarray, seed: int = 1, same_noise: bool = False) -> np.ndarray:
        """A row for each point. With `same_noise`, each gets the same random numbers."""
        rows = np.empty((len(points), len(self.columns)))
        rng = self._bridge.new_rng(seed)
        for point, row in zip(np.ascontiguousarray(points, dtype=float), rows, strict=True):
            rng = self._bridge.new_rng(seed) if same_noise else rng
            try:
                self._bridge.param_constrain(
                    point, include_tp=True, include_gq=True, rng=rng, out=row
                )
            except RuntimeError as error:
                raise FitError(stan_message(error, self.source)) from None
        return rows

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
        return self._transform.param_constrain(np.ascontiguousarray(point, dtype=float))

    def unconstrain(self, columns: np.ndarray) -> np.ndarray:
        point = self._transform.param_unconstrain(np.ascontiguousarray(columns, dtype=float))
        return np.where(np.isinf(point), np.sign(point) * AT_BOUND, point)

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
            except RuntimeError:
                continue
            if batch is given:
                break
        return point

    def coordinates(self, names: tuple[str, ...]) -> np.ndarray:
        """A mask of the unconstrained coordinates that belong to these parameters."""
        owners = [column.split(".")[0] for column in self._bridge.param_unc_names()]
        return np.isin(owners, names)
