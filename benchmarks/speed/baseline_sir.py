"""The SIR of Johnston & Butterworth (2006) in plain vectorised NumPy: the baseline for speed."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import stats

from rorqual.study.priors import Prior
from rorqual.study.scenario import Scenario

DRAWS = 500_000
RESAMPLES = 5_000
# Leaves numbers in the target year within about one part in a million, as Rorqual's solver does.
BISECTIONS = 34


def _draw(prior: Prior, rng: np.random.Generator, draws: int) -> np.ndarray:
    if prior.family == "beta":
        return prior.upper * rng.beta(*prior.arguments[:2], draws)
    return prior.quantile(rng.random(draws))


def _removals(
    scenario: Scenario, draw: Callable[[Prior], np.ndarray]
) -> tuple[int, Callable[[int], Any]]:
    """The first year with a catch, and the animals killed in a year at every draw."""
    settings, rows = scenario.settings, scenario.tables["catches"].frame
    by_year = low = high = rows.groupby("year")["catch"].sum()
    position = 0.0
    for name, ends in settings.catch_range.items():  # one at most, which is the whole catch
        low, high = (
            rows[rows["series"] == s].set_index("year")["catch"] for s in (ends.low, ends.high)
        )
        position = draw(scenario.priors[f"catch_position.{name}"])
    losses = [
        (
            own.first_year or 0,
            own.last_year or 9999,
            draw(scenario.priors[f"loss_factor.{k}"]),
        )
        for k, own in settings.struck_and_lost.items()
    ]

    @cache  # or each bisection would work it out again
    def killed(year: int) -> Any:
        catch = low.get(year, 0.0)
        if width := high.get(year, 0.0) - catch:
            catch = catch + position * width
        for first, last, factor in losses if high.get(year) else ():
            catch = catch * factor if first <= year <= last else catch
        return catch

    return by_year.index[by_year > 0].min(), killed


def importance_sample(
    scenario: Scenario, rng: np.random.Generator, draws: int = DRAWS
) -> dict[str, np.ndarray]:
    """r, K, N_min and the weight of every draw from the prior."""
    draw = partial(_draw, rng=rng, draws=draws)
    settings, (first, killed) = scenario.settings, _removals(scenario, draw)
    estimates = scenario.tables["abundance"].frame.set_index("year").sort_index()
    years, target = range(first, estimates.index[-1]), estimates.iloc[-1]
    r = draw(scenario.priors["r"])
    goal = target["estimate"] * np.exp(rng.uniform(-4, 4, draws) * target["cv"])

    def advance(numbers: np.ndarray, capacity: np.ndarray, year: int) -> np.ndarray:
        level = numbers / capacity
        growth = r * numbers * (1 - level**settings.shape)
        if settings.depensation:
            growth *= np.minimum(level / settings.depensation, 1)
        return np.maximum(numbers + growth - killed(year), 1e-9)

    low, high = goal, goal + sum(map(killed, years))
    for _ in range(BISECTIONS):
        numbers = capacity = (low + high) / 2
        for year in years:
            numbers = advance(numbers, capacity, year)
        too_low = numbers < goal
        low, high = np.where(too_low, capacity, low), np.where(too_low, high, capacity)

    index = {}
    if "indices" in scenario.tables:
        rows = scenario.tables["indices"].frame
        index = rows[~rows["series"].isin(settings.shown_only)].set_index("year")["value"].to_dict()
    numbers = lowest = capacity = high
    residuals, log_weights = [], np.zeros(draws)
    for year in years:
        numbers = advance(numbers, capacity, year)
        lowest = np.minimum(lowest, numbers)
        if year + 1 in index:
            residuals.append(np.log(index[year + 1] / numbers))
        if year + 1 in estimates.index:
            estimate, cv = estimates.loc[year + 1, ["estimate", "cv"]]
            log_weights += stats.norm.logpdf(np.log(numbers), np.log(estimate), cv)
    if residuals:
        log_weights -= len(residuals) / 2 * np.log(np.var(residuals, axis=0))
    weights = np.exp(log_weights - log_weights.max())
    return {"r": r, "K": capacity, "N_min": lowest, "weight": weights / weights.sum()}


def resample(sample: dict[str, np.ndarray], rng: np.random.Generator) -> dict[str, np.ndarray]:
    chosen = rng.choice(len(sample["weight"]), RESAMPLES, p=sample["weight"])
    return {name: values[chosen] for name, values in sample.items() if name != "weight"}
