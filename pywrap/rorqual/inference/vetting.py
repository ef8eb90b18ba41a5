"""Tests, before a fit, that a program does with its tables what its outputs say.

Each changes some observations, and sets the change in the target beside that in the `_log_lik`.
Both are taken between two points, so that any constant that a `~` leaves out cancels.
"""

from dataclasses import replace

import numpy as np

from rorqual.engines.program import Program
from rorqual.inference import setup
from rorqual.inference.labels import sample_starts
from rorqual.inference.starts import jittered
from rorqual.models.base import Observations, Problem, Values
from rorqual.study.declarations import declarations
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError, RorqualError

_SAME = 1e-4


def fitted_terms(data: Observations, outputs: Values) -> np.ndarray:
    """Its `_log_lik`, along the last axis, with zero for a row that is held out."""
    fitted = data.fitted[sample_starts(data)] if data.is_by_sample else data.fitted
    return np.where(fitted, outputs.get(f"{data.name}_log_lik", 0), 0)


def log_likelihood(problem: Problem, outputs: Values) -> np.ndarray:
    return sum((fitted_terms(own, outputs).sum(-1) for own in problem.observations), np.zeros(()))


def two_points(scenario: Scenario, problem: Problem, program: Program) -> np.ndarray:
    start, rng = setup.starting_point(scenario, problem, program), np.random.default_rng(0)
    return np.array([jittered(program, start, np.full(program.size, 0.1), rng) for _ in range(2)])


def vet(scenario: Scenario, problem: Problem, program: Program) -> list[str]:
    """Returns warnings. A `_log_lik` that is not in the target is refused."""
    trial, warnings = _Trial(scenario, problem, program), []
    for data in (own for own in problem.observations if own.column):
        name = data.name
        if not data.fitted.all() and abs(trial.change(data, ~data.fitted)[0]) > trial.noise:
            raise InputError(
                f"{trial.file}: rows with {name}_fitted = 0 still reach the target. Weigh each "
                f"term by it, as in dot_product({name}_fitted, {name}_log_lik), and leave them "
                "out of any mean"
            )
        if f"{name}_log_lik" not in trial.program.layout or not data.fitted.any():
            continue
        in_target, in_terms = trial.change(data, data.fitted)
        if abs(in_terms) > 100 * trial.noise and abs(in_target) <= trial.noise:
            raise InputError(
                f"{trial.file}: {name}_log_lik is not in the target, so the table {name} would "
                f"not be fitted. Add to the model block: target += dot_product({name}_fitted, "
                f"{name}_log_lik);"
            )
        if abs(in_target - in_terms) > _SAME * abs(in_terms) + trial.noise:
            weight = f" (it has {in_target / in_terms:.3g} times the effect)" if in_terms else ""
            warnings.append(
                f"The table {name} is not in the target as {name}_log_lik says{weight}, so AIC, "
                "LOO and the profiles by component are not of the model that was fitted."
            )
    return warnings


class _Trial:
    def __init__(self, scenario: Scenario, problem: Problem, program: Program) -> None:
        self._scenario, self._problem, self.program = scenario, problem, program
        self.file = self.program.source.files[0]
        self._points = two_points(scenario, problem, self.program)
        self._before = self._levels(self.program)
        self.noise = 1e-7 + 1e-11 * np.abs(self._before).max()

    def _levels(self, program: Program) -> np.ndarray:
        """The target and the log-likelihood, at each point."""
        targets = [program.log_density(point, jacobian=True)[0] for point in self._points]
        outputs = program.split(program.outputs(self._points))
        return np.array([targets, log_likelihood(self._problem, outputs) + np.zeros(2)])

    def change(self, data: Observations, rows: np.ndarray) -> np.ndarray:
        """Of both, when these rows are observed otherwise. NaN if no other values will do."""
        name = f"{data.name}_{data.column}"
        old = np.asarray(self._problem.data[name])
        steps = np.random.default_rng(1).uniform(0.05, 0.3, old.shape)
        others = [old * (1 + steps), old * (1 - steps)]
        if declarations(self.program.source, "data")[name].is_int:
            steps = np.ceil(steps * old + (steps > 0.12)).astype(int)
            others = [old + steps, np.maximum(old - steps, 0)]
        for new in others:
            changed = self._problem.data | {name: np.where(rows.reshape(old.shape), new, old)}
            try:
                program = setup.build(
                    self._scenario, replace(self._problem, data=changed), self.program.engine
                )
                after = self._levels(program)
            except RorqualError:
                continue
            if np.isfinite(after).all():
                return np.diff(after - self._before).ravel()
        return np.full(2, np.nan)
