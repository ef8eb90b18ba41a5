"""A few hundred weighted stocks, from which the Stan program's solver is planned."""

from dataclasses import dataclass, replace

import numpy as np

from rorqual.models.base import LARGEST_MISS, Values
from rorqual.models.pella_tomlinson.bottleneck import Bottleneck, Placed
from rorqual.models.pella_tomlinson.dynamics import Stocks
from rorqual.models.pella_tomlinson.sampler import Sampler

_SCOUTS, _SCOUTS_OF_BOTH = 192, 2048
# Shares of the posterior: that draws by the fewest animals find, and that lies beyond their reach.
_LEAST_CHANCE, _MOST_TOO_DEEP = 0.1, 0.05
# Units of log density below the best trial, past which the posterior has nothing to speak of.
_IMPLAUSIBLE = 11
_FEWEST_PLAUSIBLE = 30


@dataclass(frozen=True)
class Trials:
    parameters: Values
    stocks: Stocks
    capacity: np.ndarray
    numbers: np.ndarray  # [year, trial]
    is_plausible: np.ndarray
    weights: np.ndarray  # in the posterior, roughly

    @classmethod
    def of(cls, sampler: Sampler, count: int, everywhere: bool) -> "Trials":
        """Over the whole prior, or else where the posterior may be."""
        rng = np.random.default_rng(0)
        points, spacing = rng.random((count, sampler.dimensions)), np.ones(count)
        if not everywhere:
            scouts = cls._at(sampler, points[:_SCOUTS], spacing[:_SCOUTS], rng)
            spacing = _gather(points, points[:_SCOUTS][scouts.is_plausible, :2])
        return cls._at(sampler, points, spacing, rng)

    @classmethod
    def by_lowest(cls, sampler: Sampler, count: int, is_posterior: bool) -> "Trials | None":
        """Spread over r and the fewest animals. None if the target year will do as well."""
        rng, prior = np.random.default_rng(0), sampler.priors["r"][0]
        evenly = replace(sampler, priors=sampler.priors | {"r": [prior.flattened()]})

        def judged(placed: Placed, spacing: np.ndarray | float) -> "Trials":
            ratio = np.where(is_posterior | np.isinf(placed.log_ratio), placed.log_ratio, 0)
            with np.errstate(all="ignore"):
                return cls._judged(
                    sampler, placed.parameters, placed.capacity, placed.numbers, spacing, ratio
                )

        points = rng.random((_SCOUTS_OF_BOTH, sampler.dimensions))
        scouts = judged(placed := Bottleneck(evenly).place(points), 1)
        plausible = np.column_stack([points[:, 0], placed.position])[scouts.is_plausible]
        too_deep = scouts.weights @ ~(placed.position < 1)
        if scouts.weights @ placed.chance < _LEAST_CHANCE or too_deep > _MOST_TOO_DEEP:
            return None
        points = rng.random((count, sampler.dimensions))
        spacing = _gather(points, plausible[np.isfinite(plausible[:, 1])].clip(0, 1))
        placed = Bottleneck(evenly, share=1).place(points)
        with np.errstate(all="ignore"):
            whole = sampler.stocks(placed.parameters).trajectory(
                placed.capacity, sampler.data["n_years"]
            )
        return judged(replace(placed, numbers=whole), spacing)

    def filled(self, sampler: Sampler, year: int) -> "Trials":
        """With as many again, of no weight, all over their range of r and of numbers in `year`."""
        own = np.column_stack([self.stocks.r, np.log(np.fmax(self.numbers[year], 1e-9))])
        low, high = own[self.is_plausible].min(axis=0), own[self.is_plausible].max(axis=0)
        even = np.sin(np.pi / 2 * np.random.default_rng(0).random(own.shape)) ** 2
        r, log_goal = (low + (high - low) * (even * [1, 1.2] - [0, 0.1])).T
        kept = np.flatnonzero(np.all((low <= own) & (own <= high), axis=1))
        parameters = self.parameters | {"r": r}
        stocks, goal = sampler.stocks(parameters), np.exp(log_goal)
        with np.errstate(all="ignore"):
            guess = goal + stocks.removals[:year].sum(axis=0) / 3
            capacity = stocks.solve_capacity(guess, goal, year, 1e-5)[0]
            numbers = stocks.trajectory(capacity, len(self.numbers))

        def both(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return np.concatenate([first[..., kept], second], axis=-1)

        parameters = {name: both(self.parameters[name], new) for name, new in parameters.items()}
        return Trials(
            parameters,
            sampler.stocks(parameters),
            both(self.capacity, capacity),
            both(self.numbers, numbers),
            both(self.is_plausible, np.zeros(len(r), dtype=bool)),
            both(self.weights, np.zeros(len(r))),
        )

    @classmethod
    def _at(
        cls, sampler: Sampler, points: np.ndarray, spacing: np.ndarray, rng: np.random.Generator
    ) -> "Trials":
        prior, n_years = sampler.priors["r"][0], sampler.data["n_years"]
        # Evenly over r, so that the guess is good in a thin tail too.
        parameters = sampler.parameters(points) | {"r": prior.flattened().quantile(points[:, 0])}
        if sampler.data["n_process"]:
            parameters["standard_shock"] = rng.standard_normal((n_years - 1, len(points)))
        stocks = sampler.stocks(parameters)
        capacity = sampler.solve(parameters, stocks, LARGEST_MISS / 2)[0]
        with np.errstate(all="ignore"):
            numbers = stocks.trajectory(capacity, n_years)
        return cls._judged(sampler, parameters, capacity, numbers, spacing, 0)

    @classmethod
    def _judged(
        cls,
        sampler: Sampler,
        parameters: Values,
        capacity: np.ndarray,
        numbers: np.ndarray,
        spacing: np.ndarray | float,
        log_ratio: np.ndarray | float,
    ) -> "Trials":
        prior, stocks = sampler.priors["r"][0], sampler.stocks(parameters)
        likelihood = sampler.log_likelihood(parameters, capacity, numbers) + log_ratio
        density = prior.log_density(parameters["r"])
        fit = likelihood + np.minimum(density, prior.log_density(prior.quantile(0.5)))
        least = min(fit.max() - _IMPLAUSIBLE, np.sort(fit)[-_FEWEST_PLAUSIBLE])
        is_plausible = (fit >= least) & ((fit > -np.inf) | (fit.max() == -np.inf))
        posterior = np.clip(likelihood + density, -1e300, 1e300)
        weights = spacing * np.exp(posterior - posterior.max())
        return cls(parameters, stocks, capacity, numbers, is_plausible, weights / weights.sum())


def _gather(points: np.ndarray, plausible: np.ndarray) -> np.ndarray:
    """Moves their first two axes into a box around the plausible. Gives their spacing there."""
    margin = np.ptp(plausible, axis=0) / 5
    low, high = np.clip([plausible.min(0) - margin, plausible.max(0) + margin], 0, 1)
    # Closer together at the ends, as polynomials need.
    spacing = np.sin(np.pi * points[:, :2]).prod(axis=1)
    points[:, :2] = low + (high - low) * np.sin(np.pi / 2 * points[:, :2]) ** 2
    return spacing
