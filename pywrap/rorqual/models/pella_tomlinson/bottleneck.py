"""Importance points for a stock that grows fast: drawn also by its fewest animals.

Once such a stock has levelled off, pasts that differ a hundredfold at their lowest end within a
millionth of each other. Points drawn by numbers in the target year then miss nearly all of those
pasts. The weights take the difference out again, so the posterior is the same.
"""

from dataclasses import dataclass

import numpy as np

from rorqual.models.base import LARGEST_MISS, Importance, Values
from rorqual.models.pella_tomlinson.dynamics import Stocks
from rorqual.models.pella_tomlinson.sampler import Sampler

# Of r times the shape. Beyond it a stock overshoots K so far that more K can mean fewer animals.
ORDERLY = 1.5
# Priors that stay under both of these, on r and on r times the shape, have no need of this.
_FAST, _FAST_AT_K = 0.135, 0.33
# The log of the fewest animals lies up to so far below the top of the target's prior; and the depth
# at which its points are half as dense as at the top.
_DEEPEST, _HALVED = 14.0, 3.0
_SPAN = np.log1p(_DEEPEST / _HALVED)
_ROUGHLY = 1e-4


def greatest(sampler: Sampler) -> Stocks:
    return sampler.stocks(sampler.parameters(np.ones((1, sampler.dimensions))))


def may_hide_its_past(sampler: Sampler) -> bool:
    data, top = sampler.data, greatest(sampler)
    is_fast = np.any((top.r > _FAST) | (top.r * top.shape > _FAST_AT_K))
    is_hunted = data["catch_parts"][: data["target_year"] - 1].any()
    return bool(is_fast and is_hunted and not data["n_ratios"] and not data["n_process"])


@dataclass(frozen=True)
class Placed:
    parameters: Values
    capacity: np.ndarray
    numbers: np.ndarray  # [year, point]
    is_solved: np.ndarray
    # The log of the prior's density over that of the points.
    log_ratio: np.ndarray
    # The chance that such a stock came from the draws by fewest animals, and its place among those.
    chance: np.ndarray
    position: np.ndarray


@dataclass(frozen=True)
class Bottleneck(Importance):
    """The first `share` of the target's axis is for the fewest animals, and the rest as it was."""

    sampler: Sampler
    share: float = 0.5

    @property
    def dimensions(self) -> int:
        return self.sampler.dimensions

    def place(self, points: np.ndarray) -> Placed:
        sampler, target = self.sampler, self.sampler.data["target_year"] - 1
        stocks, axis = sampler.stocks(sampler.parameters(points)), points[:, 1]
        share = self.share * (stocks.r * stocks.shape < ORDERLY)
        by_lowest, top = axis < share, sampler.data["log_target_bounds"][1]
        points = points.copy()
        points[:, 1] = np.divide(axis - share, 1 - share, np.full_like(axis, 0.5), where=~by_lowest)
        parameters = sampler.parameters(points)
        goal, capacity = parameters["log_N_target"].copy(), np.empty(len(points))
        goal[by_lowest] = top - _HALVED * np.expm1(_SPAN * axis[by_lowest] / share[by_lowest])
        with np.errstate(all="ignore"):
            if by_lowest.any():
                own, fewest = stocks.subset(by_lowest), np.exp(goal[by_lowest])
                guess = fewest + own.removals[:target].sum(axis=0) / 3
                capacity[by_lowest] = own.solve_capacity(guess, fewest, target, _ROUGHLY, True)[0]
            if not by_lowest.all():
                rest = {name: values[..., ~by_lowest] for name, values in parameters.items()}
                capacity[~by_lowest] = sampler.solve(rest, stocks.subset(~by_lowest))[0]
            numbers = stocks.trajectory(capacity, sampler.years_with_data)
            so_far = numbers[: target + 1]
            low = so_far.argmin(axis=0), np.arange(len(points))
            fewest, reached, rise = so_far[low], so_far[-1], stocks.elasticity(so_far, capacity)
            miss = np.abs(np.log(np.where(by_lowest, fewest, reached)) - goal)
            is_solved = miss < np.where(by_lowest, 10 * _ROUGHLY, LARGEST_MISS)
            # Both densities are along the log of numbers in the target year.
            prior = reached * np.exp(sampler.priors["log_N_target"][0].log_density(reached))
            depth = top - np.log(fewest)
            drawn = (depth < _DEEPEST) / (_SPAN * (_HALVED + depth)) * np.abs(rise[low] / rise[-1])
            density = (1 - share) * prior + share * drawn
            return Placed(
                parameters | {"log_N_target": np.log(reached)},
                capacity,
                numbers,
                is_solved,
                np.where(is_solved & (prior > 0) & (density > 0), np.log(prior / density), -np.inf),
                np.nan_to_num(share * drawn / density),
                np.log1p(depth / _HALVED) / _SPAN,
            )

    def log_weights(self, points: np.ndarray) -> np.ndarray:
        placed = self.place(points)
        with np.errstate(all="ignore"):
            fit = self.sampler.log_likelihood(placed.parameters, placed.capacity, placed.numbers)
        return fit + placed.log_ratio

    def outputs(self, points: np.ndarray, rng: np.random.Generator) -> Values:
        placed = self.place(points)
        with np.errstate(all="ignore"):
            return self.sampler.outputs_of(placed.parameters, rng, placed.capacity)

    def solved(self, points: np.ndarray) -> np.ndarray:
        """K runs out of digits for a stock that fell far below one animal, which is no loss."""
        placed = self.place(points)
        return placed.is_solved | (placed.numbers.min(axis=0) < 1)

    def outputs_at(self, draws: Values) -> Values:
        return self.sampler.outputs_at(draws)
