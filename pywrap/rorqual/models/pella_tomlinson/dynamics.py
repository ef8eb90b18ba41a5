"""functions/production.stan in NumPy, for many parameter sets at once."""

from dataclasses import dataclass, replace

import numpy as np

MOST_STEPS = 80


@dataclass(frozen=True)
class Stocks:
    """One entry for each parameter set. What they all share may be a single number or column."""

    r: np.ndarray
    shape: np.ndarray | float
    depensation: float
    removals: np.ndarray  # [year, set]
    first_catch: int  # counted from zero, as are all years here

    def subset(self, keep: np.ndarray) -> "Stocks":
        return replace(
            self,
            r=self.r[keep],
            shape=self.shape[keep] if isinstance(self.shape, np.ndarray) else self.shape,
            removals=self.removals[:, keep] if self.removals.shape[1] > 1 else self.removals,
        )

    def growth_rate(self, depletion: np.ndarray) -> np.ndarray:
        level = np.maximum(depletion, 1e-12)
        rate = self.r * (1 - level**self.shape)
        if self.depensation > 0:
            rate *= np.minimum(level / self.depensation, 1)
        return rate

    def _advance(self, numbers: np.ndarray, capacity: np.ndarray, year: int) -> np.ndarray:
        return numbers * (1 + self.growth_rate(numbers / capacity)) - self.removals[year]

    def trajectory(self, capacity: np.ndarray, n_years: int) -> np.ndarray:
        """[year, set]"""
        numbers = np.empty((n_years, len(capacity)))
        numbers[: self.first_catch + 1] = capacity
        for year in range(self.first_catch, n_years - 1):
            numbers[year + 1] = self._advance(numbers[year], capacity, year)
        return numbers

    def _numbers_in(self, target_year: int, capacity: np.ndarray) -> np.ndarray:
        numbers = capacity
        for year in range(self.first_catch, target_year):
            numbers = self._advance(numbers, capacity, year)
        return numbers

    def solve_capacity(
        self, guess: np.ndarray, goal: np.ndarray, target_year: int, tolerance: float = 1e-9
    ) -> tuple[np.ndarray, int]:
        """K, and the steps that the slowest set needed."""
        solved, unsolved = np.array(guess, dtype=float), np.arange(len(goal))
        stocks, capacity = self, solved.copy()
        low, high = 0.5 * goal, 2 * (goal + self.removals[:target_year].sum(axis=0))
        change = np.full(len(goal), np.inf)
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


def chebyshev(x: np.ndarray, low: float, high: float, n: int) -> np.ndarray:
    position = np.clip(0.999 * (2 * (x - low) / (high - low) - 1), -0.9999, 0.9999)
    return np.polynomial.chebyshev.chebvander(position, n - 1)
