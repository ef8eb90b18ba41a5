"""The VPA, followed cohort by cohort from its recruits."""

import numpy as np
import pandas as pd
from scipy import special

from simulators.stock import Simulated, log_normal, surveyed

YEARS, AGES = np.arange(2004, 2020), np.arange(1, 13)
SMOOTHING = 0.03


def numbers_at_age(recruits: np.ndarray, M: float, caught: np.ndarray) -> np.ndarray:
    """By year and age, as `caught` is. The first cohort is the oldest in the first year."""
    numbers, n_ages = np.zeros(caught.shape), caught.shape[1]
    for year, age in np.ndindex(caught.shape):
        if year == 0 or age == 0:
            numbers[year, age] = recruits[n_ages - 1 + year - age] * np.exp(-M * age)
        else:
            numbers[year, age] = (numbers - caught)[year - 1, age - 1] * np.exp(-M)
    return numbers


def by_age(table: pd.DataFrame) -> np.ndarray:
    return table.sort_values("year")[[str(age) for age in AGES]].to_numpy(float)


def multinomial(counts: np.ndarray, weights: np.ndarray) -> float:
    """A sample in each row. The counts need not be whole."""
    shares = weights / weights.sum(axis=1, keepdims=True)
    ways = special.gammaln(counts.sum(axis=1) + 1).sum() - special.gammaln(counts + 1).sum()
    return float(ways + special.xlogy(counts, shares).sum())


def log_likelihood(values: dict, tables: dict[str, pd.DataFrame], settings: dict) -> float:
    numbers = numbers_at_age(values["recruits"], values["M"], by_age(tables["catches"]))
    selectivity = np.where(settings["full_age"] > AGES, values["step"][0], 1)
    total = multinomial(by_age(tables["aged"]), numbers * selectivity)
    surveys = tables["abundance"]
    surveyed_year = np.unique(surveys["year"], return_inverse=True)[1]
    share = values["proportion"][surveyed_year, surveys["area"].map(settings["areas"].index)]
    expected = numbers.sum(axis=1)[surveys["year"] - YEARS[0]] * share
    return total + log_normal(surveys["estimate"], expected, surveys["cv"])


def smooth_recruits(rng: np.random.Generator) -> np.ndarray:
    """About 3,000 a year, with a trend, and with the second differences that the model expects."""
    years = np.arange(len(YEARS) + len(AGES) - 1)
    logs = rng.normal(0, SMOOTHING, len(years)).cumsum().cumsum()
    logs -= np.polyval(np.polyfit(years, logs, 1), years)
    return 3000 * np.exp(logs + rng.normal(0, 0.015) * (years - years.mean()))


def fished(
    recruits: np.ndarray, M: float, selectivity: np.ndarray, total: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The catches and the numbers, by year and age."""
    caught = np.zeros((len(YEARS), len(AGES)), int)
    for year in range(len(YEARS)):
        exposed = numbers_at_age(recruits, M, caught[: year + 1])[year] * selectivity
        caught[year] = rng.multinomial(total, exposed / exposed.sum())
    return caught, numbers_at_age(recruits, M, caught)


def age_table(counts: np.ndarray, **labels: str) -> pd.DataFrame:
    return pd.DataFrame(
        {"year": YEARS, **labels, **dict(zip(map(str, AGES), counts.T, strict=True))}
    )


def simulate(rng: np.random.Generator) -> Simulated:
    M, step, east = rng.uniform(0.1, 0.2), rng.uniform(0.3, 0.7), rng.uniform(0.3, 0.7)
    recruits = smooth_recruits(rng)
    caught, numbers = fished(recruits, M, np.where(AGES < 5, step, 1), 300, rng)
    N, at = numbers.sum(axis=1), np.arange(1, len(YEARS), 2)
    shares = rng.dirichlet(20 * np.array([1, (1 - east) / east]), len(at))
    abundance = {
        "year": YEARS[at].repeat(2),
        "area": ["east", "west"] * len(at),
        "estimate": surveyed((N[at, None] * shares).ravel(), 0.12, rng),
        "cv": 0.12,
    }
    tables = {"catches": age_table(caught), "aged": age_table(caught)}
    settings = {"ages": {"from": 1, "to": 12}, "max_age": 12, "oldest_fitted_age": 12}
    settings |= {"youngest_age": 1, "full_age": 5, "smoothing": SMOOTHING}
    keys = {
        "settings": settings | {"areas": ["east", "west"], "u1": 20},
        "priors": {"M": "uniform(0.05, 0.3)"},
    }
    truth = {"M": M, "step[all]": step, "mean_proportion[east]": east}
    truth |= {"recruits[2000]": recruits[7], "N[2019]": N[-1]}
    return Simulated("plain_vpa", tables | {"abundance": pd.DataFrame(abundance)}, keys, truth)
