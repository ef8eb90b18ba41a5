"""The profile likelihood of any output of a Stan program.

The output is drawn towards a target by a quadratic penalty. Wherever it then lands, no other point
with that value fits better, so the optimum lies exactly on the profile. That serves parameters
and derived quantities alike, and a target beyond a bound simply lands on the bound.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from rorqual.engines.optimiser import maximise, scale_of
from rorqual.engines.program import AT_BOUND, Program
from rorqual.support.errors import FitError

_MOST_STEPS = 30
# In the root of twice the rise, which is about standard errors: the step aimed at, and how far
# past the interval to go.
_STEP = 0.4
_BEYOND = 0.5
_FARTHEST_ON_LOG = math.log(1000)


@dataclass(frozen=True)
class Spot:
    point: np.ndarray
    position: float  # the output, on the scale of the search
    rise: float  # of the negative log-likelihood

    @property
    def root(self) -> float:
        return math.sqrt(2 * max(self.rise, 0))


class Profiler:
    def __init__(self, program: Program, mode: np.ndarray, column: int, on_log: bool) -> None:
        self._program, self._column, self._on_log = program, column, on_log
        self._best = program.log_density(mode, jacobian=False)[0]
        self.centre = Spot(mode, self._position(mode), 0.0)
        # Slopes are taken by differences, so only where the output can move.
        inside = self._off_bounds(mode)
        nearby = inside + 0.01 * np.random.default_rng(0).standard_normal(program.size)
        everywhere = np.arange(program.size)
        self._moving = np.flatnonzero(
            (self._slopes(inside, everywhere) != 0) | (self._slopes(nearby, everywhere) != 0)
        )
        if not len(self._moving):
            raise FitError("It does not depend on any estimated parameter.")

    def value(self, position: float) -> float:
        return math.exp(position) if self._on_log else position

    def side(self, step: float, limit: float) -> tuple[list[Spot], float]:
        """Spots outwards from the estimate, and where the root reaches `limit` (NaN if never)."""
        spots = [self.centre]
        for _ in range(_MOST_STEPS):
            last = spots[-1]
            spot = self._at(last.position + step, abs(step), last.point)
            if spot is None or spot.root - last.root > 3 * _STEP:
                step /= 3
                continue
            if (spot.position - last.position) / step < 0.01:
                break  # a bound
            spots.append(spot)
            far = self._on_log and abs(spot.position - self.centre.position) > _FARTHEST_ON_LOG
            if far or spot.root > limit + _BEYOND:
                break
            step *= min(max(_STEP / max(spot.root - last.root, 1e-9), 0.5), 2)
        crossing = math.nan
        for is_first_guess in (True, False):
            beyond = next((i for i, spot in enumerate(spots) if spot.root >= limit), None)
            if beyond is None:
                break
            inner, outer = spots[beyond - 1], spots[beyond]
            gap = outer.position - inner.position
            crossing = inner.position + gap * (limit - inner.root) / (outer.root - inner.root)
            if is_first_guess and (spot := self._at(crossing, abs(gap), inner.point)):
                spots.insert(beyond, spot)
        return spots[1:], crossing

    def _at(self, target: float, step: float, start: np.ndarray) -> Spot | None:
        density = partial(self._penalised, target, step / 20)
        optimum = maximise(density, self._off_bounds(start))
        if optimum.log_density == -math.inf:
            return None
        rise = self._best - self._program.log_density(optimum.point, jacobian=False)[0]
        return Spot(optimum.point, self._position(optimum.point), rise)

    def _penalised(self, target: float, sd: float, point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._program.log_density(point, jacobian=False)
        if value > -math.inf:
            miss = (self._position(point) - target) / sd
            value -= miss**2 / 2
            gradient[self._moving] -= miss / sd * self._slopes(point, self._moving)
        is_valid = math.isfinite(value + gradient.sum())
        return (value, gradient) if is_valid else (-math.inf, np.zeros(len(point)))

    def _positions(self, points: np.ndarray) -> np.ndarray:
        try:
            values = self._program.outputs(points, same_noise=True)[:, self._column]
        except FitError:
            return np.full(len(points), np.nan)
        with np.errstate(all="ignore"):
            return np.log(np.where(values > 0, values, np.nan)) if self._on_log else values

    def _position(self, point: np.ndarray) -> float:
        return float(self._positions(point[None])[0])

    def _slopes(self, point: np.ndarray, along: np.ndarray) -> np.ndarray:
        steps = 1e-5 * scale_of(point)
        shifts = np.diag(steps)[along]
        change = self._positions(point + shifts) - self._positions(point - shifts)
        return change / (2 * steps[along])

    def _off_bounds(self, point: np.ndarray) -> np.ndarray:
        """On a bound a parameter has no gradient, and would stay there along the whole profile."""
        inside = point.copy()
        for i in np.flatnonzero(np.abs(point) > 6):
            unit = np.sign(point[i]) * (np.arange(len(point)) == i)
            middle, near, far = (
                self._program.constrain(np.where(unit, distance * unit, point))
                for distance in (1, AT_BOUND - 10, AT_BOUND)
            )
            if np.abs(far - near).max() < 1e-6 * np.abs(near - middle).max():
                inside[i] = 6 * np.sign(point[i])
        return inside if self._program.log_density(inside, False)[0] > -math.inf else point
