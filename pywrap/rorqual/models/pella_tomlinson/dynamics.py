"""The dynamics in NumPy, for many parameter sets at once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

MOST_STEPS = 80


@dataclass(frozen=True)
class Stocks:
    """One entry for each parameter set. What they all share may be a single number or column."""

    r: np.ndarray
    shape: np.ndarray | float
    depensation: float
    removals: np.ndarray  # [year, set]
    first_change: int  # the stock is at K until then; counted from zero, as are all years here
    start: np.ndarray | float = 1.0  # as a share of K
    # By year and set, or None: K over the first K, and what process error multiplies numbers by.
    ratios: np.ndarray | None = None
    shocks: np.ndarray | None = None

    def subset(self, keep: np.ndarray) -> "Stocks":
        by_set: dict[str, Any] = {
            name: value[..., keep]
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray) and value.shape[-1] == len(keep)
        }
        return replace(self, **by_set)

    def growth_rate(self, depletion: np.ndarray) -> np.ndarray:
        level = np.maximum(depletion, 1e-12)
        rate = self.r * (1 - level**self.shape)
        if self.depensation > 0:
            rate *= np.minimum(level / self.depensation, 1)
        return rate

    def _advance(self, numbers: np.ndarray, capacity: np.ndarray, year: int) -> np.ndarray:
        capacity = capacity if self.ratios is None else capacity * self.ratios[year]
        later = numbers * (1 + self.growth_rate(numbers / capacity)) - self.removals[year]
        return later if self.shocks is None else later * self.shocks[year]

    def trajectory(self, capacity: np.ndarray, n_years: int) -> np.ndarray:
        """[year, set]"""
        numbers = np.empty((n_years, len(capacity)))
        numbers[: self.first_change + 1] = self.start * capacity
        for year in range(self.first_change, n_years - 1):
            numbers[year + 1] = self._advance(numbers[year], capacity, year)
        return numbers

    def _numbers_in(self, target_year: int, capacity: np.ndarray) -> np.ndarray:
        numbers = self.start * capacity
        for year in range(self.first_change, target_year):
            numbers = self._advance(numbers, capacity, year)
        return numbers

    def solve_capacity(
        self, guess: np.ndarray, goal: np.ndarray, target_year: int, tolerance: float = 1e-9
    ) -> tuple[np.ndarray, int]:
        """K, and the steps that the slowest set needed."""
        solved, unsolved = np.array(guess, dtype=float), np.arange(len(goal))
        stocks, capacity = self, solved.copy()
        low, high = 0.5 * goal, 2 * (goal + self.removals[:target_year].sum(axis=0))
        for factors in (self.ratios, None if self.shocks is None else self.shocks.cumprod(axis=0)):
            if factors is not None:
                low, high = (
                    low / factors.max(axis=0, initial=1),
                    high / factors.min(axis=0, initial=1),
                )
        high, change = high / self.start, np.full(len(goal), np.inf)
        for step in range(MOST_STEPS):
            reached = stocks._numbers_in(target_year, capacity)
            # The second test is for a K that has run out of digits.
            go_on = ~((np.abs(reached - goal) < tolerance * goal) | (change < 1e-15 * capacity))
            if not go_on.any():
                return solved, step
            stocks = stocks.subset(go_on)
            unsolved, capacity, reached, goal, low, high, change = (
                values[go_on] for values in (unsolved, capacity, reached, goal, low, high, change)
            )
            nudge = 1e-9 * capacity
            slope = (stocks._numbers_in(target_year, capacity + nudge) - reached) / nudge
            newton = capacity + (goal - reached) / np.maximum(slope, 1e-9)
            low = np.where(reached <= goal, capacity, low)
            high = np.where(reached <= goal, high, capacity)
            closing_in = np.abs(newton - capacity) <= 0.8 * change + nudge
            trusted = (low <= newton) & (newton <= high) & closing_in
            better = np.where(trusted, newton, (low + high) / 2)
            change, capacity = np.abs(better - capacity), better
            solved[unsolved] = capacity
        return solved, MOST_STEPS

    def newton_steps(
        self,
        shares: np.ndarray,
        goal: np.ndarray,
        target_year: int,
        tolerance: np.ndarray | float,
        most: int,
    ) -> np.ndarray:
        """How many steps the Stan program's solver needs from this guess, for each set."""
        n, ones = len(shares) - 1, np.ones((1, len(goal)))
        ratios, taken = (1 if self.ratios is None else self.ratios[:n]), self.removals[:n]
        shocks = 1 if self.shocks is None else self.shocks
        needed = np.full(len(goal), most)

        def grown(now: np.ndarray) -> np.ndarray:
            return now * (1 + self.growth_rate(now / ratios))

        with np.errstate(all="ignore"):
            later = grown(shares[:-1])
            for step in range(2, most):
                slope = 1e7 * (grown(shares[:-1] + 1e-7) - later)
                slope = np.copysign(np.maximum(np.abs(slope), np.exp(-600 / max(n, 160))), slope)
                growth = np.vstack([ones, np.cumprod(slope * shocks, axis=0)])
                discount = shocks / growth[1:]
                lost = np.vstack([0 * ones, discount * taken]).cumsum(axis=0)
                # A full step, and then the last one, were it to stop there.
                stepped = [(shares, later)]
                for _ in range(2):
                    shares, later = stepped[-1]
                    kept = np.vstack([ones * self.start, discount * (later - slope * shares[:-1])])
                    kept = kept.cumsum(axis=0)
                    u = kept[target_year] / (lost[target_year] + goal / growth[target_year])
                    last = growth * (kept - u * lost)
                    stepped.append((last, grown(last[:-1])))
                miss = np.abs((stepped[2][1] - u * taken) * shocks - last[1:]) / (
                    np.abs(last[1:]) + 1e-4
                )
                is_done = miss.max(axis=0, initial=0) < tolerance
                needed = np.where(is_done, np.minimum(needed, step), needed)
                solved = needed[needed < most]
                if len(solved) == len(goal) or step > solved.max(initial=8) + 3:
                    break
        return needed


def chebyshev(x: np.ndarray, low: float, high: float, n: int) -> np.ndarray:
    position = np.clip(0.999 * (2 * (x - low) / (high - low) - 1), -0.9999, 0.9999)
    return np.polynomial.chebyshev.chebvander(position, n - 1)


def shape_for_msyl(msyl: np.ndarray | float) -> np.ndarray:
    """Solves MSYL = (1 + shape)^(-1 / shape), by Lambert's W."""
    log_msyl = np.log(msyl)
    return special.lambertw(msyl * log_msyl, -1).real / log_msyl - 1
