"""Standard errors and intervals for every output, by the delta method."""

import numpy as np
from scipy import special

from rorqual.engines.optimiser import scale_of
from rorqual.engines.program import Program
from rorqual.inference.bounds import parameter_bounds
from rorqual.inference.curvature import WIDEST_SD, Curvature
from rorqual.inference.labels import Labels
from rorqual.support.errors import FitError

# A share this near to 1 differs from it by rounding, which its logit would blow up.
_ROUNDING = 1e-9


class Delta:
    """The outputs at an optimum, and their slopes. Arrays run along the program's columns."""

    def __init__(
        self, program: Program, labels: Labels, point: np.ndarray, on_bound: np.ndarray
    ) -> None:
        steps = 1e-6 * scale_of(point)
        inward = np.where(on_bound, np.sign(point), point)
        points = np.vstack([point, inward, point + np.diag(steps)])
        outputs = program.outputs(points, same_noise=True)
        self.values = outputs[0]
        with np.errstate(invalid="ignore"):
            self._slopes = (outputs[2:] - self.values).T / steps
        self.follows_bound = ~np.isclose(outputs[1], self.values, rtol=1e-9, atol=0, equal_nan=True)
        self._is_random = program.outputs(point[None], seed=2)[0] != self.values
        self._scales = np.full(len(self.values), "linear")
        self.bounds = np.repeat([[-np.inf], [np.inf]], len(self.values), axis=1)
        for name, (columns, _) in program.layout.items():
            if name in labels.names:
                variable = labels.variables[labels.names[name]]
                # A share that passes 1 anywhere is not bounded by it.
                is_over = (self.values[columns] > 1 + _ROUNDING).any()
                passes_one = variable.scale == "logit" and is_over
                self._scales[columns] = "log" if passes_one else variable.scale
                natural = np.array(variable.bounds, dtype=float)[:, None]
                self._narrow(columns, natural)
        self._bound_by_parameters(program, point)
        self.follows_bound &= self._scales != "none"

    def _narrow(self, columns: slice | np.ndarray, bounds: np.ndarray) -> None:
        """NaN is no bound."""
        self.bounds[0, columns] = np.fmax(self.bounds[0, columns], bounds[0])
        self.bounds[1, columns] = np.fmin(self.bounds[1, columns], bounds[1])

    def _bound_by_parameters(self, program: Program, point: np.ndarray) -> None:
        """A parameter's bounds hold too for an output that is linear or log-linear in it alone."""
        own = parameter_bounds(program)
        self._narrow(slice(own.shape[1]), own)
        sizes = np.abs(self._slopes)
        depends = sizes > 1e-3 * sizes.max(axis=1, initial=0)[:, None]
        alone = depends & (depends.sum(axis=1) == 1)[:, None]
        for parameter in np.flatnonzero(
            np.isfinite(own).any(axis=0) & alone[: own.shape[1]].any(1)
        ):
            coordinate = alone[parameter].argmax()
            if len(outputs := np.flatnonzero(alone[:, coordinate])) == 1:
                continue
            shifts = np.outer([-0.3, 0.3], np.arange(len(point)) == coordinate)
            try:
                moved = program.outputs(point + shifts, same_noise=True)
            except FitError:
                continue
            runs = moved[:, [parameter]] - self.values[parameter]
            reach = own[:, [parameter]] - self.values[parameter]
            for scale, back in ((np.asarray, np.asarray), (np.log, np.exp)):
                with np.errstate(all="ignore"):
                    here = scale(self.values[outputs])
                    slopes = (scale(moved[:, outputs]) - here) / runs
                    ends = np.sort(back(here + slopes[0] * reach), axis=0)
                    linear = np.isclose(slopes[0], slopes[1], rtol=1e-5, atol=0) & (slopes[0] != 0)
                self._narrow(outputs[linear], ends[:, linear])

    def unidentified(self, curvature: Curvature) -> np.ndarray:
        if not curvature.flat.size:
            return np.zeros(len(self.values), dtype=bool)
        drift = WIDEST_SD * np.linalg.norm(self._slopes @ curvature.flat, axis=1)
        noise = 1e-3 * np.abs(self.values) + 1e-5
        return (drift > np.maximum(self._sd(curvature), noise)) & ~self._is_random

    def _sd(self, curvature: Curvature) -> np.ndarray:
        return np.linalg.norm(self._slopes @ curvature.root, axis=1)

    def statistics(self, curvature: Curvature, level: float) -> np.ndarray:
        """Rows of estimate, sd, lower and upper; NaN where no error can be given."""
        value, sd = self.values, self._sd(curvature)
        pinned = self.follows_bound & (sd <= 1e-9 * np.abs(value))
        sd[pinned | self._is_random | self.unidentified(curvature)] = np.nan
        sd[self._scales == "none"] = np.nan
        if not curvature.is_maximum:
            sd[:] = np.nan
        reach = special.ndtri((1 + level) / 2) * sd * np.array([[-1], [1]])
        with np.errstate(all="ignore"):
            on_log = value * np.exp(reach / value)
            on_logit = special.expit(special.logit(value) + reach / (value * (1 - value)))
        limits = np.select(
            [
                (self._scales == "log") & (value > 0),
                (self._scales == "logit") & (value > 0) & (value < 1 - _ROUNDING),
            ],
            [on_log, on_logit],
            value + reach,
        )
        # Rounding can put an estimate just past its bound.
        limits = limits.clip(np.fmin(self.bounds[0], value), np.fmax(self.bounds[1], value))
        return np.vstack([value, sd, limits])
