"""The SIR of Johnston & Butterworth (2006) in plain vectorised NumPy: the baseline for speed."""

import numpy as np
from scipy import stats

from rorqual.study.scenario import Scenario

DRAWS = 500_000
RESAMPLES = 5_000
# Leaves numbers in the target year within about one part in a million, as Rorqual's solver does.
BISECTIONS = 34


def importance_sample(scenario: Scenario, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """r, K, N_min and the weight of every draw from the prior."""
    settings, prior = scenario.settings, scenario.priors["r"]
    by_year = scenario.tables["catches"].frame.groupby("year")["catch"].sum()
    first = by_year.index[by_year > 0].min()
    catches = by_year.reindex(range(first, settings.last_year), fill_value=0).to_numpy()
    (estimate,) = scenario.tables["abundance"].frame.itertuples()
    if prior.family == "beta":
        r = prior.upper * rng.beta(*prior.arguments[:2], DRAWS)
    else:
        r = rng.uniform(prior.lower, prior.upper, DRAWS)
    goal = estimate.estimate * np.exp(rng.uniform(-4, 4, DRAWS) * estimate.cv)

    def advance(numbers: np.ndarray, capacity: np.ndarray, catch: float) -> np.ndarray:
        growth = r * numbers * (1 - (numbers / capacity) ** settings.shape)
        return np.maximum(numbers + growth - catch, 1e-9)

    low, high = goal, goal + catches.sum()
    for _ in range(BISECTIONS):
        numbers = capacity = (low + high) / 2
        for catch in catches[: estimate.year - first]:
            numbers = advance(numbers, capacity, catch)
        too_low = numbers < goal
        low, high = np.where(too_low, capacity, low), np.where(too_low, high, capacity)

    index = {}
    if "indices" in scenario.tables:
        rows = scenario.tables["indices"].frame
        index = rows[~rows["series"].isin(settings.shown_only)].set_index("year")["value"].to_dict()
    numbers = lowest = capacity = high
    residuals = []
    for year, catch in enumerate(catches[: estimate.year - first], start=first + 1):
        numbers = advance(numbers, capacity, catch)
        lowest = np.minimum(lowest, numbers)
        if year in index:
            residuals.append(np.log(index[year] / numbers))
    log_weights = stats.norm.logpdf(np.log(goal), np.log(estimate.estimate), estimate.cv)
    if residuals:
        log_weights -= len(residuals) / 2 * np.log(np.var(residuals, axis=0))
    weights = np.exp(log_weights - log_weights.max())
    return {"r": r, "K": capacity, "N_min": lowest, "weight": weights / weights.sum()}


def resample(sample: dict[str, np.ndarray], rng: np.random.Generator) -> dict[str, np.ndarray]:
    chosen = rng.choice(DRAWS, RESAMPLES, p=sample["weight"])
    return {name: values[chosen] for name, values in sample.items() if name != "weight"}
