"""What the Hessian says about an optimum: bounds, identifiability and covariance."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rorqual.engines.optimiser import hessian, restricted, scale_of
from rorqual.engines.program import AT_BOUND, Program

# A direction with a standard error above this, on the unconstrained scale, is not identified.
WIDEST_SD = 100.0
_NEAR_BOUND = 5.0


@dataclass(frozen=True)
class Curvature:
    """Over the free coordinates; held ones have zero rows."""

    hessian: np.ndarray
    free: np.ndarray
    # covariance = root @ root.T, over the identified directions.
    root: np.ndarray
    # The directions that the data do not identify, as columns.
    flat: np.ndarray
    smallest_eigenvalue: float
    is_maximum: bool

    @classmethod
    def at(cls, program: Program, point: np.ndarray, free: np.ndarray) -> "Curvature":
        density = restricted(partial(program.log_density, jacobian=False), point, free)
        matrix = np.zeros((program.size, program.size))
        matrix[np.ix_(free, free)] = hessian(density, point[free])
        return cls.of(matrix, point, free)

    @classmethod
    def of(cls, matrix: np.ndarray, point: np.ndarray, free: np.ndarray) -> "Curvature":
        scale = scale_of(point)[free]
        sizes, vectors = np.linalg.eigh(matrix[np.ix_(free, free)] * np.outer(scale, scale))
        directions = np.zeros((len(point), len(sizes)))
        directions[free] = scale[:, None] * vectors
        # Differences of the gradient are good to about ten digits of the largest eigenvalue.
        least = max(WIDEST_SD**-2, 1e-10 * sizes.max(initial=0))
        known = sizes > least
        return cls(
            hessian=matrix,
            free=free,
            root=directions[:, known] / np.sqrt(sizes[known]),
            flat=directions[:, ~known],
            smallest_eigenvalue=float(sizes.min(initial=np.inf)),
            is_maximum=bool(sizes.min(initial=0) > -10 * least),
        )

    @property
    def covariance(self) -> np.ndarray:
        return self.root @ self.root.T

    def remaining_gain(self, gradient: np.ndarray) -> float:
        """The rise in log-likelihood that a Newton step, or a unit step where flat, promises."""
        return float(np.sum((gradient @ self.root) ** 2) / 2 + np.abs(gradient @ self.flat).sum())


def _moved(point: np.ndarray, i: int, distance: float) -> np.ndarray:
    """With one coordinate at this distance from zero, on its own side."""
    return np.where(np.arange(len(point)) == i, np.sign(point[i]) * distance, point)


def onto_bounds(program: Program, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """Put each parameter that is heading for a bound on it.

    Returns the point, the mask of those coordinates, and whether one had to be pulled back
    because the optimiser had stalled at a bound that is not the optimum.
    """
    point, bound, pulled_back = point.copy(), np.zeros(len(point), dtype=bool), False
    best = program.log_density(point, jacobian=False)[0]
    for i in np.flatnonzero(np.abs(point) > _NEAR_BOUND).tolist():
        moved = partial(_moved, point, i)
        inner, near, far = (program.constrain(moved(x)) for x in (1, AT_BOUND - 10, AT_BOUND))
        if not np.abs(far - near).max() < 1e-6 * np.abs(near - inner).max():
            continue  # no bound on this side
        trials = [moved(distance) for distance in (2, 4, 7, 10) if distance < abs(point[i])]
        values = [program.log_density(trial, jacobian=False)[0] for trial in trials]
        if max(values) > best + 1e-6:
            point, best, pulled_back = trials[int(np.argmax(values))], max(values), True
        elif (value := program.log_density(moved(AT_BOUND), jacobian=False)[0]) > best - 1e-7:
            point, best, bound[i] = moved(AT_BOUND), value, True
    return point, bound, pulled_back
