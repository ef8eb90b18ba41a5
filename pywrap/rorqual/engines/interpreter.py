"""A program evaluated in this process by stanli."""

import json
import logging
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, wraps
from typing import Any, ParamSpec, TypeVar

import bridgestan.compile
import numpy as np
import stanli

from rorqual.engines.program import Evaluator, Rejected, Unsupported, stan_message
from rorqual.engines.translation import parameters_alone, translate, without_inlining
from rorqual.study.stan_source import StanSource
from rorqual.support.errors import InputError, RorqualError

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_log = logging.getLogger("rorqual")
# On Windows, bridgestan would download itself to find a DLL that stanli does not need.
bridgestan.compile.WINDOWS_PATH_SET = True


def check_syntax(source: StanSource) -> None:
    try:
        translate(source.code)
    except RuntimeError as error:
        raise InputError(stan_message(error, source)) from None


def _rejecting(method: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    @wraps(method)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Value:
        try:
            return method(*arguments, **options)
        except RorqualError:
            raise
        except RuntimeError as error:
            raise Rejected(str(error)) from None

    return call


class Interpreter:
    def __init__(self, source: StanSource, data_json: str, seed: int) -> None:
        self.source, self._data_json, self._seed = source, data_json, seed
        self._bridge = self._build_whole(stanli.bridgestan_model, name="program")
        self.coordinates: list[str] = self._bridge.param_unc_names()
        self.n_parameter_columns: int = self._bridge.param_num()
        self.columns: list[str] = self._bridge.param_names(include_tp=True, include_gq=True)
        self._require_outputs()

    def _unsupported(self, why: str) -> Unsupported:
        return Unsupported(
            f"{self.source.files[0]}: the embedded engine cannot run this program in full ({why}); "
            "run 'rorqual install-cmdstan', and use --engine cmdstan"
        )

    def _require_outputs(self) -> None:
        """Where stanli cannot work out one derived output, it drops them all and carries on."""
        arrived = {column.partition(".")[0] for column in self.columns[self.n_parameter_columns :]}
        absent = {k: single for k, single in self.source.outputs().items() if k not in arrived}
        # An array may be absent because it is empty.
        if any(absent.values()) or (absent and not arrived):
            names = ", ".join(list(absent)[:3]) + (", ..." if len(absent) > 3 else "")
            raise self._unsupported(
                f"it gives no value for {names}; a tuple or a complex number is the usual cause"
            )

    def _build_whole(self, constructor: Any, **options: Any) -> Any:
        """In the quicker form, unless stanli has anything to say of it."""
        with suppress(RuntimeError, ValueError), warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always", RuntimeWarning)
            mir = translate(without_inlining(self.source))
            built = constructor(mir=mir, data=self._data_json, seed=self._seed, **options)
            if not remarks:
                return built
        return self._build(constructor, self.source.code, self._data_json, **options)

    def _build(self, constructor: Any, code: str, data: str, **options: Any) -> Any:
        try:
            with warnings.catch_warnings(record=True) as remarks:
                warnings.simplefilter("always", RuntimeWarning)
                built = constructor(mir=translate(code), data=data, seed=self._seed, **options)
        except (RuntimeError, ValueError) as error:
            cause = " ".join(str(error).partition(" | in: ")[0].split())
            if any(sign in cause for sign in ("unsupported", "requires the MIR", "not supported")):
                feature = "jacobian +=" if "JacobianPE" in str(error) else cause[:200]
                raise self._unsupported(feature) from None
            raise InputError(stan_message(error, self.source)) from None
        for remark in remarks:
            _log.warning("The embedded engine says: %s", remark.message)  # as that it will be slow
        return built

    @cached_property
    def sampler(self) -> Any:
        return self._build_whole(stanli.Model)

    @cached_property
    def _transform(self) -> Any:
        """The program cut after its parameters, whose density is just the log Jacobian."""
        code = parameters_alone(self.source)
        words = replace(self.source, text=code).words
        data = {name: value for name, value in json.loads(self._data_json).items() if name in words}
        return self._build(stanli.bridgestan_model, code, json.dumps(data), name="transform")

    def share_transform(self, other: Evaluator, point: np.ndarray) -> None:
        """Two points tell whether the new data moved a bound."""
        try:
            same = all(
                np.array_equal(self._bridge.param_constrain(probe), other.constrain(probe))
                for probe in (np.clip(point, -3, 3), np.clip(point, -3, 3) + 0.1)
            )
        except RuntimeError:
            return
        if same and isinstance(other, Interpreter):
            self._transform = other._transform

    @_rejecting
    def log_density(self, point: np.ndarray, jacobian: bool) -> tuple[float, np.ndarray]:
        value, gradient = self._bridge.log_density_gradient(point)
        if jacobian:
            return value, gradient
        term, slope = self._transform.log_density_gradient(point)
        return value - term, gradient - slope

    @_rejecting
    def constrain(self, point: np.ndarray) -> np.ndarray:
        return self._transform.param_constrain(point)

    @_rejecting
    def unconstrain(self, columns: np.ndarray) -> np.ndarray:
        return self._transform.param_unconstrain(columns)

    @_rejecting
    def outputs(self, points: np.ndarray, seed: int, same_noise: bool) -> np.ndarray:
        rows = np.empty((len(points), len(self.columns)))
        rng = self._bridge.new_rng(seed)
        for point, row in zip(points, rows, strict=True):
            rng = self._bridge.new_rng(seed) if same_noise else rng
            self._bridge.param_constrain(point, include_tp=True, include_gq=True, rng=rng, out=row)
        return rows
