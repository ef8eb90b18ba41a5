"""Appendix B of Kitakado & Maeda (2016) in plain NumPy, sharing no code with the package.

It works on tidy tables, region by region, and finds A and z by general root finding.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

SEXES = ("female", "male")


def logistic(n_ages, a50, width):
    return special.expit((np.arange(n_ages) - a50) / width)


@dataclass
class Biology:
    mortality: np.ndarray
    maturity: np.ndarray
    msyr: float
    msyl: float = 0.6

    def __post_init__(self):
        def resilience(z):
            return self._extra_births(self.msyr) / (1 - self.msyl**z)

        def slope_of_yield(z):
            harvest = self.msyr + 1e-30j
            depletion = (1 - self._extra_births(harvest) / resilience(z)) ** (1 / z)
            return (harvest * depletion).imag / 1e-30

        self.z = optimize.brentq(slope_of_yield, 0.01, 60, xtol=1e-14)
        self.A = resilience(self.z)

    def per_calf(self, harvest=0.0):
        survival = np.exp(-self.mortality) * (1 - harvest * self.maturity)
        numbers = np.cumprod(np.r_[1, survival[:-1]])
        numbers[-1] /= 1 - survival[-1]
        return numbers

    def _extra_births(self, harvest):
        return (self.per_calf() @ self.maturity) / (self.per_calf(harvest) @ self.maturity) - 1

    def unfished(self, K):
        return np.tile(K * self.per_calf() / (self.per_calf() @ self.maturity), (2, 1))

    def next_year(self, left, K):
        """From what the catch leaves, by sex and age, to the start of the next year."""
        alive = left * np.exp(-self.mortality)
        numbers = np.c_[np.zeros(2), alive[:, :-1]]
        numbers[:, -1] += alive[:, -1]
        mature = numbers[0] @ self.maturity
        births = 2 / (self.per_calf() @ self.maturity) * mature
        numbers[:, 0] = births / 2 * max(1 + self.A * (1 - (mature / K) ** self.z), 0)
        return numbers


@dataclass
class Population:
    """Stocks run through a table of catches (year, region, sex, catch)."""

    biology: Biology
    K: dict[str, float]
    stock_of: dict[str, str]
    selectivity: Callable[[int, str, str], np.ndarray]  # of year, region and sex
    catches: pd.DataFrame
    # By stock and year of birth: what the calves are multiplied by.
    births: dict[tuple[str, int], float] = field(default_factory=dict)
    # By true age and read age.
    read_as: np.ndarray | None = None

    def __post_init__(self):
        caught = self.catches.set_index(["year", "region", "sex"])["catch"].to_dict()
        self.years = range(self.catches["year"].min(), self.catches["year"].max() + 1)
        self.numbers, self.penalty = {}, 0.0
        for stock, K in self.K.items():
            now = self.numbers[stock, self.years[0]] = self.biology.unfished(K)
            for year in self.years:
                left = now.copy()
                for s, sex in enumerate(SEXES):
                    harvest = np.zeros(now.shape[1])
                    for region, owner in self.stock_of.items():
                        if owner == stock and (catch := caught.get((year, region, sex), 0)):
                            selected = self.selectivity(year, region, sex)
                            harvest += catch * selected / (selected @ now[s])
                    if (top := harvest.max()) > 0.9:
                        supplied = (0.99 - 0.09**2 / (top - 0.81)) / top
                        harvest *= supplied
                        self.penalty += 0.5 * (np.log(supplied) / 0.01) ** 2
                    left[s] *= 1 - harvest
                now = self.numbers[stock, year + 1] = self.biology.next_year(left, K)
                now[:, 0] *= self.births.get((stock, year + 1), 1)

    def abundance(self, stock, year, counted="mature_females"):
        numbers = self.numbers[stock, year]
        if counted == "mature_females":
            return numbers[0] @ self.biology.maturity
        return numbers[:, 1:].sum()

    def composition(self, year, region, sex):
        numbers = self.numbers[self.stock_of[region], year][SEXES.index(sex)]
        selected = numbers * self.selectivity(year, region, sex)
        if self.read_as is not None:
            selected = sum(number * row for number, row in zip(selected, self.read_as, strict=True))
        return selected / selected.sum()

    def unseen_share(self, region):
        numbers = self.numbers[self.stock_of[region], self.years[-1] + 1]
        selected = [self.selectivity(self.years[-1], region, sex) for sex in SEXES]
        return 1 - np.average(selected, weights=numbers)

    def abundance_nll(self, surveys):
        return sum(
            np.log(row.estimate / self.abundance(row.stock, row.year, row.counted)) ** 2
            / (2 * np.log1p(row.cv**2))
            for row in surveys.itertuples()
        )

    def ages_nll(self, samples):
        """`samples` has year, region and sex, then a column for each age from 0."""
        return -sum(
            stats.multinomial.logpmf(counts, sum(counts), self.composition(year, region, sex))
            for year, region, sex, *counts in samples.itertuples(index=False)
        )

    def draw_ages(self, years, size, rng):
        n_ages = len(self.biology.maturity)
        return pd.DataFrame(
            [
                (year, region, sex, *rng.multinomial(size, self.composition(year, region, sex)))
                for region in self.stock_of
                for sex in SEXES
                for year in years
            ],
            columns=["year", "region", "sex", *map(str, range(n_ages - 1)), f"{n_ages - 1}+"],
        )

    def draw_surveys(self, years, cv, counted, rng):
        sigma = np.sqrt(np.log1p(cv**2))
        return pd.DataFrame(
            [
                (year, stock, self.abundance(stock, year, counted) * rng.lognormal(0, sigma))
                for stock in self.K
                for year in years
            ],
            columns=["year", "stock", "estimate"],
        ).assign(cv=cv, counted=counted)
