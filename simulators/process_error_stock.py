"""A simulated stock of 380 years with process error.

It grows slowly, and has a catch range, two loss factors, a prior on MSYL and a correlated index.
The simulation uses none of the package's code.
"""

import numpy as np
import pandas as pd
from scipy import optimize, stats

import rorqual

YEARS = np.arange(1640, 2020)
TARGET_YEAR, AHEAD = 2019, 20
R, MSYL, TARGET = (0.005, 0.04), (0.5, 0.8), (2000, 8000)
LOSSES = {"sail": (1.5, 0.05), "modern": (1.05, 0.01)}
INDEX_YEARS = np.arange(1999, 2020, 2)
INDEX_COVARIANCE = 0.15**2 * 0.7 ** np.abs(np.subtract.outer(INDEX_YEARS, INDEX_YEARS))
ESTIMATE_YEAR, ESTIMATE_CV = 2010, 0.2


def _hump(centre, width, height):
    return np.round(height * np.exp(-0.5 * ((YEARS - centre) / width) ** 2))


LOW = _hump(1790, 35, 220) + _hump(1925, 8, 120)
HIGH = _hump(1790, 35, 400) + _hump(1925, 8, 120)


def truth(rng, greatest_sd):
    """A draw from the priors, with numbers in each year to that after the last catch row."""
    r, msyl, goal = (rng.uniform(*ends) for ends in (R, MSYL, TARGET))
    shape = optimize.brentq(lambda z: (1 + z) ** (-1 / z) - msyl, 0.01, 100)
    sail, modern = (rng.normal(*prior) for prior in LOSSES.values())
    killed = (LOW + rng.random() * (HIGH - LOW)) * np.where(YEARS <= 1900, sail, modern)
    sd = rng.uniform(0, greatest_sd)
    catches = killed.tolist()
    shocks = np.exp(sd * rng.standard_normal(len(catches))).tolist()

    def numbers(capacity):
        path = [capacity]
        for catch, shock in zip(catches, shocks, strict=True):
            now = path[-1]
            path.append((now + r * now * (1 - (max(now, 0) / capacity) ** shape) - catch) * shock)
        return pd.Series(path, YEARS[0] + np.arange(len(path)))

    capacity = optimize.brentq(lambda k: numbers(k)[TARGET_YEAR] - goal, 1, 1e9, xtol=1e-9)
    parameters = {"r": r, "MSYL": msyl, "shape": shape, "process_sd": sd, "K": capacity}
    return parameters | {"N": numbers(capacity)}


def futures(true, rng, count):
    """Numbers twenty years after the target year, with no catch."""
    numbers = np.full(count, true["N"].iloc[-1])
    for _ in range(TARGET_YEAR + AHEAD - true["N"].index[-1]):
        numbers = numbers * (1 + true["r"] * (1 - (numbers / true["K"]) ** true["shape"]))
        numbers *= np.exp(true["process_sd"] * rng.standard_normal(count))
    return numbers


def study(true, rng, greatest_sd):
    """With `greatest_sd` None, the deterministic model of the same data."""
    numbers = true["N"]
    errors = stats.multivariate_normal(cov=INDEX_COVARIANCE).rvs(random_state=rng)
    estimate = numbers[ESTIMATE_YEAR] * rng.lognormal(0, ESTIMATE_CV)
    square = pd.DataFrame(INDEX_COVARIANCE, columns=INDEX_YEARS).assign(year=INDEX_YEARS)
    tables = {
        "catches": pd.DataFrame({"year": YEARS, "low": LOW, "high": HIGH}),
        "abundance": pd.DataFrame(
            {"year": [ESTIMATE_YEAR], "estimate": estimate, "cv": ESTIMATE_CV}
        ),
        "indices": pd.DataFrame(
            {"year": INDEX_YEARS, "value": 0.2 * numbers[INDEX_YEARS].to_numpy() * np.exp(errors)}
        ),
        "index_covariance": square[["year", *INDEX_YEARS]],
    }
    settings = {
        "target_year": TARGET_YEAR,
        "catch_range": {"sail": {"low": "low", "high": "high"}},
        "struck_and_lost": {"sail": {"last_year": 1900}, "modern": {"first_year": 1901}},
    }
    priors = {
        **{key: f"uniform{ends}" for key, ends in (("r", R), ("msyl", MSYL), ("target", TARGET))},
        "catch_position": {"sail": "uniform(0, 1)"},
        "loss_factor": {name: f"normal{prior}" for name, prior in LOSSES.items()},
        **({"process_sd": f"uniform(0, {greatest_sd})"} if greatest_sd else {}),
    }
    return rorqual.new_study("pella_tomlinson", tables, settings=settings, priors=priors)
