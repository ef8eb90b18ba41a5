"""Parameters of the distribution of random effects, by the Laplace approximation over those."""

import math
from functools import partial

import numpy as np

from rorqual.engines.optimiser import hessian, maximise, restricted
from rorqual.engines.program import Program
from rorqual.support.errors import FitError

# On Stan's unconstrained scale: how far the search goes, how finely, and the step for curvature.
_REACH, _PRECISION, _STEP = 10.0, 0.005, 0.15


class _Marginal:
    """The marginal log-likelihood. All other parameters are at the joint mode."""

    def __init__(self, program: Program, start: np.ndarray, of: str, over: str) -> None:
        self._density = partial(program.log_density, jacobian=False)
        self._inner, self._random = ~program.coordinates((of,)), program.coordinates((over,))
        self.point = start.copy()
        self._hint: np.ndarray | None = None

    def at(self, coordinate: int, value: float) -> float:
        self.point[coordinate] = value
        inner = restricted(self._density, self.point, self._inner)
        mode = maximise(inner, self.point[self._inner], self._hint)
        if mode.log_density == -math.inf:
            return -1e100
        self.point[self._inner], self._hint = mode.point, mode.covariance
        effects = restricted(self._density, self.point, self._random)
        sign, log_size = np.linalg.slogdet(hessian(effects, self.point[self._random], False))
        return mode.log_density - 0.5 * log_size if sign > 0 else -1e100


def marginal_optimum(
    program: Program, start: np.ndarray, of: str, over: str
) -> tuple[np.ndarray, np.ndarray]:
    """The estimates of `of`, which has two bounds, and their logs' errors: NaN at a bound."""
    from scipy.optimize import minimize_scalar

    marginal = _Marginal(program, start, of, over)
    outer = np.flatnonzero(program.coordinates((of,))).tolist()

    def estimates() -> np.ndarray:
        return program.split(program.constrain(marginal.point))[of]

    errors = np.full(len(outer), np.nan)
    # Each belongs to one stock, and they hardly bear on each other.
    for place, coordinate in list(enumerate(outer)) * min(len(outer), 2):
        best = minimize_scalar(
            lambda value, coordinate=coordinate: -marginal.at(coordinate, value),
            bounds=(-_REACH, _REACH / 2),
            options={"xatol": _PRECISION},
        )
        if best.fun > 1e99:
            raise FitError(f"the Laplace approximation over {over} failed; fit by nuts")
        heights, logs = [], []
        for shift in (-_STEP, _STEP, 0):
            heights.append(marginal.at(coordinate, best.x + shift))
            logs.append(math.log(estimates()[place]))
        bend = 2 * heights[2] - heights[0] - heights[1]
        is_inside = bend > 0 and min(best.x + _REACH, _REACH / 2 - best.x) > _STEP
        errors[place] = (logs[1] - logs[0]) / 2 / math.sqrt(bend) if is_inside else np.nan
    return estimates(), errors
