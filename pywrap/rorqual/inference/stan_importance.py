"""Importance sampling on Stan's own density, for any program with few parameters."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special, stats

from rorqual.engines.optimiser import hessian, maximise, safe_inverse
from rorqual.engines.program import Program
from rorqual.inference import setup
from rorqual.inference.bounds import two_sided
from rorqual.inference.labels import some
from rorqual.inference.reweighting import MOST_DIMENSIONS
from rorqual.inference.sir import COSTLY, log_mass
from rorqual.inference.vetting import log_likelihood, two_points
from rorqual.models.base import Evidence, Importance, Problem, Values
from rorqual.study.scenario import Scenario
from rorqual.support.errors import FitError, RorqualError

_TAILS = stats.t(3)
_LARGEST_MISS = 1e-4
# For a missed mode: points tried, climbs from the best of them, and the share that matters.
_TRIED, _CLIMBS, _MOST_MISSED = 512, 4, 0.025


class StanImportance(Importance):
    """The unit cube covers a parameter between its two bounds; any other, with heavy tails."""

    is_costly = True

    def __init__(self, scenario: Scenario, problem: Problem, program: Program) -> None:
        self._scenario, self._problem, self._program = scenario, problem, program
        self._density = partial(program.log_density, jacobian=True)
        self._is_bounded = two_sided(program)

    @property
    def dimensions(self) -> int:
        return self._program.size

    @cached_property
    def _start(self) -> np.ndarray:
        return setup.starting_point(self._scenario, self._problem, self._program)

    @cached_property
    def _shape(self) -> tuple[np.ndarray, np.ndarray]:
        """The centre and scale of the tails."""
        if self._is_bounded.all():
            return np.zeros(self.dimensions), np.ones(self.dimensions)
        mode = maximise(self._density, self._start).point
        spread = np.sqrt(np.diag(safe_inverse(hessian(self._density, mode), mode, widest_sd=3.0)))
        return mode, 3 * spread

    def _points(self, cube: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On Stan's unconstrained scale, with their log density there."""
        centre, scale = self._shape
        # Wider than uniform between the bounds, since a prior may crowd towards one.
        logits, tails = 1.5 * special.logit(cube), _TAILS.ppf(cube)
        points = np.where(self._is_bounded, logits, centre + scale * tails)
        densities = np.where(
            self._is_bounded, np.log(cube * (1 - cube) / 1.5), _TAILS.logpdf(tails) - np.log(scale)
        )
        return points, densities.sum(axis=1)

    def _outputs(self, points: np.ndarray, seed: int = 1) -> Values:
        return self._program.split(self._program.outputs(points, seed))

    def log_weights(self, points: np.ndarray) -> np.ndarray:
        points, proposal = self._points(points)
        weights = np.array([self._density(point)[0] for point in points]) - proposal
        if self._problem.keep_draw in self._program.layout and weights.max() > -math.inf:
            near = np.flatnonzero(weights > weights.max() - 30)
            weights[near[~(self._outputs(points[near])[self._problem.keep_draw] > 0)]] = -math.inf
        return weights

    def outputs(self, points: np.ndarray, rng: np.random.Generator) -> Values:
        points = self._points(points)[0]
        if len(points) == 1 and self._density(points[0])[0] == -math.inf:
            points = self._start[None]  # only their sizes are wanted
        return self._outputs(points, int(rng.integers(2**31)))

    def outputs_at(self, draws: Values) -> Values:
        return self._outputs(self._program.points(draws))

    def solved(self, points: np.ndarray) -> np.ndarray:
        """A miss that matters is found among the draws."""
        return np.ones(len(points), bool)

    def _log_prior(self, points: np.ndarray) -> np.ndarray:
        """What the target holds besides the `_log_lik`."""
        values = np.array([self._density(point)[0] for point in points])
        # Past this the difference would be mostly rounding.
        if len(kept := np.flatnonzero(values > -1e12)) and self._problem.observations:
            values[kept] -= log_likelihood(self._problem, self._outputs(points[kept]))
        return np.where(np.isin(np.arange(len(values)), kept) & ~np.isnan(values), values, -np.inf)

    def obstacle(self) -> str | None:
        if self.dimensions > MOST_DIMENSIONS:
            return (
                f"sir is for up to {MOST_DIMENSIONS} parameters, and the program has "
                f"{self.dimensions}; use nuts"
            )
        # A general program's own flat priors are meant.
        if not self._problem.components and (flat := self._flat_parameters()):
            return (
                f"sir needs a proper prior on {some(flat)}; give it two bounds or a distribution, "
                "or use nuts"
            )
        return None

    def _flat_parameters(self) -> list[str]:
        (centre, scale), flat = self._shape, []
        for at in np.flatnonzero(~self._is_bounded):
            steps = np.outer([-2, -1, 0, 1, 2], np.arange(self.dimensions) == at)
            prior = self._log_prior(centre + steps * min(scale[at], 1))
            if not (np.isfinite(prior).all() and np.abs(np.diff(prior, 2)).max() < 1e-9):
                continue
            # A double exponential is straight too, but it turns.
            uphill = np.sign(prior[4] - prior[0]) * (2 * abs(centre[at]) + 3)
            far = self._log_prior(centre + uphill * steps[3:4])[0]
            if not -np.inf < far < prior[2] - 1e-3:
                flat.append(self._program.evaluator.coordinates[at].partition(".")[0])
        return flat

    def _with_data(self, data: Values, **changes: Any) -> "StanImportance":
        problem = replace(self._problem, data=self._problem.data | data, **changes)
        program = setup.build(self._scenario, problem, self._program.engine)
        return StanImportance(self._scenario, problem, program)

    def _is_moved_by(self, observations: Values) -> bool:
        """Whether what is taken for the prior holds some of these data."""
        points = two_points(self._scenario, self._problem, self._program)
        change = self._with_data(observations)._log_prior(points) - self._log_prior(points)
        return not np.ptp(change) < 1e-6

    def log_prior_mass(self, evidence: Evidence) -> float:
        """Stan leaves it unscaled. NaN unless the `_log_lik` are the whole likelihood."""
        problem, layout = self._problem, self._program.layout
        is_whole = all(f"{own.name}_log_lik" in layout for own in problem.observations)
        if problem.unseen or not is_whole or evidence.obstacle():
            return math.nan
        try:
            prior, log_height = self._prior_alone(evidence)

            def weigh(cube: np.ndarray) -> np.ndarray:
                points, proposal = prior._points(cube)
                return prior._log_prior(points) - proposal

            return log_height + log_mass(weigh, prior.dimensions, COSTLY)
        except RorqualError:
            return math.nan

    def _prior_alone(self, evidence: Evidence) -> tuple["StanImportance", float]:
        """Without a general program's flat priors, whose log height is given, or its surveys."""
        if (plan := evidence.prior_plan()) is None:
            return self, 0.0
        proper = self._with_data(plan.only_proper)
        if proper._flat_parameters() or proper._is_moved_by(plan.other_surveys):
            raise FitError("the prior is not proper, or holds some of the likelihood")
        # To subtract their terms would not do where a solver fails, and each call ends elsewhere.
        declared = tuple(own for own in self._problem.observations if own.column)
        return proper._with_data(plan.no_surveys, observations=declared), plan.log_height

    def missed_mode(self, draws: Values) -> str | None:
        pooled = {name: own.reshape(-1, *own.shape[2:]) for name, own in draws.items()}
        chains = self._program.points({k: v[:: len(v) // 1000 + 1] for k, v in pooled.items()})
        centre, covariance = chains.mean(axis=0), np.atleast_2d(np.cov(chains.T))
        precision = np.linalg.pinv(covariance)

        def distance(points: np.ndarray) -> np.ndarray:
            return np.einsum("...i,ij,...j", points - centre, precision, points - centre)

        cube = np.random.default_rng(0).uniform(1e-6, 1 - 1e-6, (_TRIED, self.dimensions))
        points, reach = self._points(cube)[0], distance(chains).max()
        points = points[distance(points) > reach]
        points = points[np.argsort([-self._density(point)[0] for point in points])]
        # The best far point may only be on the slope of the known mode, so others lie elsewhere.
        sides = np.unique((points > centre)[: _TRIED // 4], axis=0, return_index=True)[1]
        known = max(self._density(point)[0] for point in chains[:: len(chains) // 50 + 1])
        known += np.linalg.slogdet(covariance)[1] / 2
        for start in points[np.sort(sides)[:_CLIMBS]]:
            top = maximise(self._density, start)
            if top.log_density == -math.inf or distance(top.point) <= reach:
                continue
            if not np.abs(self._program.values(top.point).get("solver_miss", 0)) < _LARGEST_MISS:
                continue
            shape = safe_inverse(hessian(self._density, top.point), top.point, widest_sd=3.0)
            share = special.expit(top.log_density + np.linalg.slogdet(shape)[1] / 2 - known)
            if share > _MOST_MISSED:
                return f"About {share:.0%} of the posterior is at a mode that the chains missed."
        return None
