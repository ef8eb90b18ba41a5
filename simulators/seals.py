"""Simulated stocks that grow fast, and their posteriors on a grid. None uses the package's code."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

SIZE, KINDS = 24, ("rising", "harvested", "recovered")
LAST_YEAR, CAPACITY, SHAPE, LARGEST_R = 2019, 300_000, 2.39, 0.35
# The default prior on the target: so many CVs either side of the last estimate.
TARGET_RANGE = 4


@dataclass(frozen=True)
class Stock:
    kind: str
    r: float
    catches: pd.DataFrame
    abundance: pd.DataFrame
    indices: pd.DataFrame

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {k: v for k, v in vars(self).items() if isinstance(v, pd.DataFrame) and len(v)}


def _step(numbers, r, capacity):
    return numbers * (1 + r * (1 - (numbers / capacity) ** SHAPE))


def stock(place: int, seed: int) -> Stock:
    """Hunted down, then left to rise, harvested at a steady rate, or left until long recovered."""
    kind, rng = KINDS[place % 3], np.random.default_rng([seed, place])
    design = stats.qmc.LatinHypercube(7, rng=np.random.default_rng([seed, place % 3]))
    growth, length, depth, wait, surveys, noise, index = design.random(SIZE // 3)[place // 3]
    r, hunt, lowest = 0.1 + 0.18 * growth, round(20 + 40 * length), 0.02 * 15**depth
    rate = r * rng.uniform(0.25, 0.5) * (kind == "harvested")
    effort = rng.lognormal(0, 0.25, hunt)
    if rng.random() < 0.5:  # a boom, in place of steady effort
        effort *= 0.3 + np.exp(-0.5 * ((np.arange(hunt) / hunt - rng.uniform(0.3, 0.7)) / 0.2) ** 2)
    for scale in np.geomspace(0.02, 1, 400):
        path, catches = [float(CAPACITY)], []
        for share in np.minimum(scale * effort, 0.6):
            catches.append(round(share * path[-1]))
            path.append(_step(path[-1], r, CAPACITY) - catches[-1])
        if min(path) < lowest * CAPACITY:
            break
    # Years from the end of the hunt to 0.7 K, roughly.
    rise = max(np.log(0.7 * CAPACITY / path[-1]), 0.5) / (r - rate)
    later = {"rising": rise * (0.6 + 0.4 * wait), "harvested": rise + 10 + 20 * wait}
    after = max(round(later.get(kind, rise + 25 + 35 * wait)), 8)
    for _ in range(after):
        catches.append(round(rate * path[-1]))
        path.append(_step(path[-1], r, CAPACITY) - catches[-1])
    years, numbers = np.arange(LAST_YEAR - len(catches), LAST_YEAR + 1), np.array(path)
    # The first survey falls in the rise, or for some stocks only after it.
    span = round(after - rise * rng.uniform(0, 1.2)) if kind != "rising" else after

    def surveyed(count: int, sd: float) -> tuple[np.ndarray, np.ndarray]:
        back = np.unique(np.linspace(0, max(span, 8), count).round().astype(int))[::-1]
        return LAST_YEAR - back, numbers[-1 - back] * rng.lognormal(0, sd, len(back))

    cv = round(0.1 + 0.12 * noise, 3)
    when, seen = surveyed(3 + int(5 * surveys), cv)
    counted, counts = surveyed(int(10 + 20 * index) * (index < 0.5), 0.15)
    return Stock(
        kind,
        r,
        pd.DataFrame({"year": years, "catch": [*catches, round(rate * path[-1])]}),
        pd.DataFrame({"year": when, "estimate": seen.round(), "cv": cv}),
        pd.DataFrame({"year": counted, "value": counts / 50}),
    )


def grid(stock: Stock, along_r: int = 700, along_k: int = 900) -> dict[str, np.ndarray]:
    """The posterior's `weight` in each cell, with its `r`, `K` and `N_min`.

    K runs up from the least that reaches the target's prior, by the log of its excess over that:
    a hair's breadth there is another past. A cell's prior is its span of log N in the target year.
    """
    first, catches = stock.catches["year"].iloc[0], stock.catches["catch"].to_numpy()
    last = stock.abundance.iloc[-1]
    low, high = last["estimate"] * np.exp(TARGET_RANGE * last["cv"] * np.array([-1, 1]))
    r = ((np.arange(along_r) + 0.5) / along_r * LARGEST_R)[:, None]

    def paths(capacity):
        numbers = capacity
        for catch in catches:
            yield numbers
            numbers = np.maximum(_step(numbers, r, capacity) - catch, 1e-9)
        yield numbers

    def reaching(goal):
        below, above = np.full_like(r, low / 2), np.full_like(r, 2 * (high + catches.sum()))
        for _ in range(70):
            middle = (below + above) / 2
            short = list(paths(middle))[int(last["year"]) - first] < goal
            below, above = np.where(short, middle, below), np.where(short, above, middle)
        return above

    least, most = reaching(low), reaching(high)
    shares = np.unique([*np.geomspace(1e-13, 1, along_k // 2), *np.linspace(0, 1, along_k // 2)])
    edges = least + (most - least) * shares
    spans = np.diff(np.log(list(paths(edges))[int(last["year"]) - first]), axis=1)
    capacity = (edges[:, 1:] + edges[:, :-1]) / 2
    estimates, index = stock.abundance.set_index("year"), stock.indices.set_index("year")["value"]
    fit, lowest, residuals = np.zeros_like(capacity), capacity, []
    for year, numbers in enumerate(paths(capacity), start=first):
        lowest = np.minimum(lowest, numbers)
        if year in estimates.index:
            fit -= (
                0.5 * (np.log(numbers / estimates["estimate"][year]) / estimates["cv"][year]) ** 2
            )
        if year in index.index:
            residuals.append(np.log(index[year] / numbers))
    if residuals:
        # As by default: q and the SD at their best values.
        fit -= len(residuals) / 2 * np.log(np.var(residuals, axis=0) + 1e-300)
    weight = np.maximum(spans, 0) * np.exp(fit - fit.max()) * (lowest > 1e-9)
    cells = {"r": r + 0 * capacity, "K": capacity, "N_min": lowest, "weight": weight / weight.sum()}
    return {name: values.ravel() for name, values in cells.items()}


def largest_gap(cells: dict[str, np.ndarray], draws: dict[str, np.ndarray]) -> float:
    """Between the two distribution functions, at the draws' 2.5%, 25%, 50%, 75% and 97.5%."""
    levels, gaps = np.array([0.025, 0.25, 0.5, 0.75, 0.975]), []
    for name, values in draws.items():
        # Half of the weight at a value counts as below it: a whole row of cells shares its r.
        known, places = np.unique(cells[name], return_inverse=True)
        weight = np.bincount(places, cells["weight"])
        below = np.interp(np.quantile(values, levels), known, weight.cumsum() - weight / 2)
        gaps.append(np.abs(below - levels).max())
    return float(max(gaps))
