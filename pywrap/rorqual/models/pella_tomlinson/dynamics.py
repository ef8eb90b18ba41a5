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
        rate = self.r * (1 - np.exp(self.shape * np.log(level)))  # twice as fast as a power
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

    def _rate_and_slope(self, depletion: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The growth rate, and its slope on the log of depletion."""
        level = np.maximum(depletion, 1e-12)
        crowding = self.r * np.exp(self.shape * np.log(level))
        rate, slope = self.r - crowding, -self.shape * crowding
        if self.depensation > 0:
            share = np.minimum(level / self.depensation, 1)
            return share * rate, share * (slope + rate * (share < 1))
        return rate, slope

    def _numbers_in(
        self, target_year: int, capacity: np.ndarray, lowest: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """With their slope on K. Both are carried as shares of K, which saves work."""
        shares = self.start * np.ones(len(capacity))
        rise, inverse = shares.copy(), 1 / capacity
        takes = np.asarray(self.removals.any(axis=1))
        least, its_rise = shares.copy(), rise.copy()
        if lowest and takes[:target_year].any():  # after the last catch a stock only grows
            target_year = int(np.flatnonzero(takes[:target_year])[-1]) + 1
        for year in range(self.first_change, target_year):
            rate, slope = self._rate_and_slope(
                shares if self.ratios is None else shares / self.ratios[year]
            )
            rate += 1
            rise = rise * rate + slope * (rise - shares)
            shares *= rate
            if takes[year]:
                shares -= self.removals[year] * inverse
            if self.shocks is not None:
                shares *= self.shocks[year]
                rise *= self.shocks[year]
            if lowest:
                np.copyto(its_rise, rise, where=shares < least)
                np.minimum(least, shares, out=least)
        return (least * capacity, its_rise) if lowest else (shares * capacity, rise)

    def elasticity(self, numbers: np.ndarray, capacity: np.ndarray) -> np.ndarray:
        """d log N / d log K along these trajectories, [year, set]."""
        shares = numbers / capacity
        rise = np.empty_like(shares)
        rise[0] = shares[0]
        for year, now in enumerate(shares[:-1]):
            rate, slope = self._rate_and_slope(
                now if self.ratios is None else now / self.ratios[year]
            )
            rise[year + 1] = rise[year] * (1 + rate) + slope * (rise[year] - now)
            if self.shocks is not None:
                rise[year + 1] *= self.shocks[year]
        return rise / shares

    def solve_capacity(
        self,
        guess: np.ndarray,
        goal: np.ndarray,
        target_year: int,
        tolerance: float = 1e-9,
        lowest: bool = False,
    ) -> tuple[np.ndarray, int]:
        """K, and the steps that the slowest set needed. With `lowest`, the goal is for the fewest
        animals up to that year.
        """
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
            reached, slope = stocks._numbers_in(target_year, capacity, lowest)
            # The second test is for a K that has run out of digits.
            go_on = ~((np.abs(reached - goal) < tolerance * goal) | (change < 1e-15 * capacity))
            if not go_on.any():
                return solved, step
            stocks = stocks.subset(go_on)
            unsolved, capacity, reached, slope, goal, low, high, change = (
                v[go_on] for v in (unsolved, capacity, reached, slope, goal, low, high, change)
            )
            newton = capacity + (goal - reached) / np.maximum(slope, 1e-9)
            low = np.where(reached <= goal, capacity, low)
            high = np.where(reached <= goal, high, capacity)
            closing_in = np.abs(newton - capacity) <= 0.8 * change + 1e-9 * capacity
            trusted = (low <= newton) & (newton <= high) & closing_in
            better = np.where(trusted, newton, (low + high) / 2)
            change, capacity = np.abs(better - capacity), better
            solved[unsolved] = capacity
        return solved, MOST_STEPS

    def newton_step(
        self, shares: np.ndarray, goal: np.ndarray, year: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The Stan program's solver: shares of K after one full step; and the numbers and their
        miss, were it to stop with the cheap step that follows.
        """
        n, ones = len(shares) - 1, np.ones((1, len(goal)))
        ratios, taken = (1 if self.ratios is None else self.ratios[:n]), self.removals[:n]
        shocks = 1 if self.shocks is None else self.shocks
        rate, slope = self._rate_and_slope(shares[:-1] / ratios)
        later, slope = shares[:-1] * (1 + rate), 1 + rate + slope
        slope = np.copysign(np.maximum(np.abs(slope), np.exp(-600 / max(n, 160))), slope)
        growth = np.vstack([ones, np.cumprod(slope * shocks, axis=0)])
        discount = shocks / growth[1:]
        lost = np.vstack([0 * ones, discount * taken]).cumsum(axis=0)
        limit = 1 if self.ratios is None else self.ratios
        highest, stepped = np.maximum(shares, limit) * (1 + 1 / (1 + self.shape)), []
        lowest = np.where(np.arange(n + 1)[:, None] <= year, 0.2 * shares, -np.inf)
        for _ in range(2):
            kept = np.vstack([ones * self.start, discount * (later - slope * shares[:-1])]).cumsum(
                0
            )
            u = kept[year] / (lost[year] + goal / growth[year])
            stepped.append(shares := growth * (kept - u * lost))
            later = shares[:-1] * (1 + self.growth_rate(shares[:-1] / ratios))
        miss = np.abs((later - u * taken) * shocks - shares[1:]) / (np.abs(shares[1:]) + 1e-4)
        return (
            np.maximum(np.minimum(stepped[0], highest), lowest),
            shares / u,
            miss.max(axis=0, initial=0),
        )


def chebyshev(x: np.ndarray, low: float, high: float, n: int) -> np.ndarray:
    position = np.clip(0.999 * (2 * (x - low) / (high - low) - 1), -0.9999, 0.9999)
    return np.polynomial.chebyshev.chebvander(position, n - 1)


def shape_for_msyl(msyl: np.ndarray | float) -> np.ndarray:
    """Solves MSYL = (1 + shape)^(-1 / shape), by Lambert's W."""
    log_msyl = np.log(msyl)
    return special.lambertw(msyl * log_msyl, -1).real / log_msyl - 1
