"""A fit's own program run past its data, with the parameters that the added years bring."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from rorqual.engines.optimiser import hessian, maximise
from rorqual.engines.program import Program
from rorqual.inference.draws import program_of
from rorqual.inference.fit import FitData
from rorqual.models.base import Values
from rorqual.study.declarations import declarations, size_of

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
# The user's data by year go on at the median of so many last years, which one bad year cannot move.
_LAST_YEARS = 3
_MOVES, _LEAPS = 10, 4


class NotExtended(Exception):
    """The program says nothing of further years."""


def longer_program(fit: FitData, changes: Values) -> Program:
    before = fit.scenario.stan_data | fit.problem.data
    own = {}
    for name, declared in declarations(fit.source, "data").items():
        if name not in fit.scenario.stan_data or name in changes:
            continue
        own[name] = np.asarray(before[name])
        for axis, size in enumerate(declared.sizes):
            old, new = size_of(size, before), size_of(size, before | changes)
            if old and new and new > old:
                last = own[name].take(range(max(old - _LAST_YEARS, 0), old), axis)
                usual = np.quantile(last, 0.5, axis, method="lower", keepdims=True)
                own[name] = np.concatenate([own[name], usual.repeat(new - old, axis)], axis)
    return program_of(fit, None, **own | changes)


def carried_over(
    short: Program, long: Program, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same parameters as points of the longer program, and a mask of its new coordinates."""
    if long.size == short.size:
        return points, np.zeros(long.size, bool)
    known = short.split(np.array([short.constrain(point) for point in points]))

    def filled(count: int, filler: float) -> np.ndarray:
        rows = np.tile(long.constrain(np.full(long.size, filler)), (count, 1))
        for name, columns in long.split(np.arange(rows.shape[1])).items():
            if name in known:
                rows[:, columns[tuple(map(slice, known[name].shape[1:]))]] = known[name][:count]
        return long.unconstrain_all(rows)

    carried = filled(len(points), 0)
    return carried, ~np.isclose(carried[0], filled(1, 0.5)[0])


class NewParameters:
    """Draws of them given the rest. No data reach them, so their density is their prior."""

    def __init__(self, program: Program, is_new: np.ndarray, rng: np.random.Generator) -> None:
        self._program, self._is_new, self._rng = program, is_new, rng
        self._centre, self._root = np.zeros(is_new.sum()), np.empty(0)
        self._was_normal = True

    def drawn_into(self, point: np.ndarray) -> np.ndarray:
        density, point = partial(self._density, point), point.copy()
        noise = self._rng.standard_normal(len(self._centre))
        if (
            not self._root.size
            or np.abs(self._root.T @ density(self._centre)[1]).max() > 1e-3
            or (not self._is_normal(density, noise) and self._was_normal)
        ):
            self._approximate(density)
        self._was_normal = self._is_normal(density, noise)
        if not self._was_normal:
            noise = self._hamiltonian(density, noise)
        point[self._is_new] = self._centre + self._root @ noise
        return point

    def _density(self, point: np.ndarray, new: np.ndarray) -> tuple[float, np.ndarray]:
        whole = point.copy()
        whole[self._is_new] = new
        value, gradient = self._program.log_density(whole, jacobian=True)
        return value, gradient[self._is_new]

    def _approximate(self, density: Density) -> None:
        found = maximise(density, self._centre)
        curvatures, directions = np.linalg.eigh(hessian(density, found.point))
        if found.log_density == -math.inf or not curvatures.min() > 1e-8 * max(curvatures.max(), 1):
            raise NotExtended("the parameters of further years have no proper prior")
        self._centre, self._root = found.point, directions / np.sqrt(curvatures)

    def _whitened(self, density: Density, noise: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(self._centre + self._root @ noise)
        return value, self._root.T @ gradient

    def _is_normal(self, density: Density, noise: np.ndarray) -> bool:
        return np.allclose(self._whitened(density, noise)[1], -noise, atol=1e-2)

    def _hamiltonian(self, density: Density, at: np.ndarray) -> np.ndarray:
        value, slope = self._whitened(density, at)
        for _ in range(_MOVES):
            step, first = self._rng.uniform(0.2, 0.6), self._rng.standard_normal(len(at))
            new, momentum, new_value, new_slope = at, first, value, slope
            for _ in range(_LEAPS):
                momentum = momentum + step / 2 * new_slope
                new = new + step * momentum
                new_value, new_slope = self._whitened(density, new)
                momentum = momentum + step / 2 * new_slope
            gain = new_value - value + (first @ first - momentum @ momentum) / 2
            if math.log(self._rng.uniform()) < gain:
                at, value, slope = new, new_value, new_slope
        return at
