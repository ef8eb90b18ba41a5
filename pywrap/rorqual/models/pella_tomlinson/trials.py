"""A few hundred weighted stocks, from which the Stan program's solver is planned."""

from dataclasses import dataclass

import numpy as np

from rorqual.models.base import Values
from rorqual.models.pella_tomlinson.dynamics import Stocks
from rorqual.models.pella_tomlinson.sampler import LARGEST_MISS, Sampler

_SCOUTS = 192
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
            plausible = points[:_SCOUTS][scouts.is_plausible, :2]
            margin = np.ptp(plausible, axis=0) / 5
            low, high = np.clip([plausible.min(0) - margin, plausible.max(0) + margin], 0, 1)
            # Closer together at the ends, as polynomials need.
            spacing = np.sin(np.pi * points[:, :2]).prod(axis=1)
            points[:, :2] = low + (high - low) * np.sin(np.pi / 2 * points[:, :2]) ** 2
        return cls._at(sampler, points, spacing, rng)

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
        likelihood = sampler.log_likelihood(parameters, capacity, numbers)
        density = prior.log_density(parameters["r"])
        fit = likelihood + np.minimum(density, prior.log_density(prior.quantile(0.5)))
        least = min(fit.max() - _IMPLAUSIBLE, np.sort(fit)[-_FEWEST_PLAUSIBLE])
        is_plausible = (fit >= least) & ((fit > -np.inf) | (fit.max() == -np.inf))
        posterior = np.clip(likelihood + density, -1e300, 1e300)
        weights = spacing * np.exp(posterior - posterior.max())
        return cls(parameters, stocks, capacity, numbers, is_plausible, weights / weights.sum())
