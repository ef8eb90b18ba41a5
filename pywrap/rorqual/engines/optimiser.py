"""BFGS, started from the true curvature.

SciPy's optimisers give up where Stan rejects a point, and cost more per step than a gradient.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

LogDensity = Callable[[np.ndarray], tuple[float, np.ndarray]]

# The most gradients that one search may take, those of its Hessians and line searches included.
_BUDGET, _BUDGET_PER_PARAMETER = 600, 120
# Stop when the next step promises less than this much log density.
_GAIN = 1e-13
_LONGEST_STEP = 2.0


@dataclass(frozen=True)
class Optimum:
    point: np.ndarray
    log_density: float
    # The optimiser's idea of the inverse Hessian: a hint for the next run, never a result.
    covariance: np.ndarray | None = None
    # It was stopped by the bound on its work.
    exhausted: bool = False


def scale_of(point: np.ndarray) -> np.ndarray:
    """The size of a large change in each coordinate. Most are logs or logits, but not all."""
    return np.maximum(1.0, np.abs(point) / 20)


def hessian(density: LogDensity, point: np.ndarray, central: bool = True) -> np.ndarray:
    """Of the negative log density, by differences of the gradient."""
    steps = (1e-5 if central else 1e-6) * scale_of(point)
    here = density(point)[1]
    matrix = np.empty((len(point), len(point)))
    for i, shift in enumerate(np.diag(steps)):
        ahead = density(point + shift)
        behind = density(point - shift) if central or ahead[0] == -math.inf else (-math.inf, here)
        # Beside a region that Stan rejects, only one side can be used.
        ends = [end[1] if end[0] > -math.inf else here for end in (behind, ahead)]
        sides = (behind[0] > -math.inf) + (ahead[0] > -math.inf)
        matrix[i] = (ends[0] - ends[1]) / (max(sides, 1) * steps[i])
    return (matrix + matrix.T) / 2


def safe_inverse(curvature: np.ndarray, point: np.ndarray, widest_sd: float) -> np.ndarray:
    """A positive definite stand-in for the inverse, however flat or curved the wrong way."""
    scale = scale_of(point)
    sizes, directions = np.linalg.eigh(curvature * np.outer(scale, scale))
    root = scale[:, None] * directions / np.sqrt(np.maximum(np.abs(sizes), widest_sd**-2))
    return root @ root.T


def restricted(density: LogDensity, point: np.ndarray, free: np.ndarray) -> LogDensity:
    """The density of the free coordinates, with the others held as in `point`."""
    whole = point.copy()

    def of_free(part: np.ndarray) -> tuple[float, np.ndarray]:
        whole[free] = part
        value, gradient = density(whole)
        return value, gradient[free]

    return of_free


def maximise(
    log_density: LogDensity, start: np.ndarray, covariance: np.ndarray | None = None
) -> Optimum:
    budget = _BUDGET + _BUDGET_PER_PARAMETER * len(start)

    def density(point: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal budget
        budget -= 1
        return log_density(point)

    point = np.array(start, dtype=float)
    value, gradient = density(point)
    if value == -math.inf or not len(point):
        return Optimum(point, value)
    # Measuring the curvature costs a gradient for each coordinate, so do it no more often.
    renew_every = max(30, len(point) // 2)
    inverse = None if covariance is None else covariance.copy()
    age = 1
    while True:
        if budget <= 0:
            return Optimum(point, value, inverse, exhausted=True)
        if inverse is None or age > renew_every:
            inverse, age = safe_inverse(hessian(density, point, False), point, 10.0), 0
        direction = inverse @ gradient
        if 0 <= gradient @ direction < _GAIN:
            break
        found = _line_search(density, point, value, gradient, direction)
        if found is None:
            if age == 0 or 0 <= gradient @ direction < 1e-9:
                break
            inverse = None
            continue
        step, value, new_gradient = found
        change = gradient - new_gradient
        point, gradient, age = point + step, new_gradient, age + 1
        if (curvature := step @ change) > 1e-10 * math.sqrt((step @ step) * (change @ change)):
            pulled = inverse @ change
            half = (0.5 * (1 + change @ pulled / curvature) * step - pulled) / curvature
            inverse += np.array([step, half]).T @ np.array([half, step])
    return Optimum(point, value, inverse)


def _line_search(
    density: LogDensity,
    point: np.ndarray,
    value: float,
    gradient: np.ndarray,
    direction: np.ndarray,
) -> tuple[np.ndarray, float, np.ndarray] | None:
    slope = gradient @ direction
    if not slope > 0:
        return None
    # A long step can land where a bounded parameter no longer responds, and stay there.
    longest = _LONGEST_STEP / np.max(np.abs(direction) / scale_of(point))
    length = min(1.0, longest)
    rounding = 4e-16 * abs(value)
    for _ in range(25):
        new_value, new_gradient = density(point + length * direction)
        if new_value - value >= 1e-4 * length * slope - rounding:
            break
        shortfall = length * slope - (new_value - value)
        length *= min(0.5, max(0.1, 0.5 * length * slope / shortfall))
        if length * slope < rounding:
            return None
    else:
        return None
    while new_gradient @ direction > 0.9 * slope and 3 * length <= longest:
        further = density(point + 3 * length * direction)
        if further[0] <= new_value:
            break
        length, (new_value, new_gradient) = 3 * length, further
    return length * direction, new_value, new_gradient
