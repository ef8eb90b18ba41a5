"""The Pella-Tomlinson stock, run forwards from K, with K found by bisection."""

import numpy as np
import pandas as pd
from scipy import optimize

from simulators.stock import Simulated, log_normal, surveyed

# The template is that of the general program.
MAKES_THE_TEMPLATE = False


def forwards(K: float, r: float, shape: float, catches: np.ndarray) -> np.ndarray:
    """Up to the year after the last catch."""
    N = [K]
    for caught in catches:
        N.append(max(N[-1] + r * N[-1] * (1 - (N[-1] / K) ** shape) - caught, 1e-9))
    return np.array(N)


def backwards(goal: float, at: int, r: float, shape: float, catches: np.ndarray) -> np.ndarray:
    def miss(K: float) -> float:
        return forwards(K, r, shape, catches[:at])[-1] - goal

    K = optimize.brentq(miss, 0.999 * goal, 1.001 * goal + catches.sum(), xtol=1e-12, rtol=1e-15)
    return forwards(K, r, shape, catches)


def log_likelihood(values: dict, tables: dict[str, pd.DataFrame], settings: dict) -> float:
    first = tables["catches"]["year"].min()
    last = max(table["year"].max() for table in tables.values())
    catches = (
        tables["catches"]
        .groupby("year")["catch"]
        .sum()
        .reindex(range(first, last + 1), fill_value=0)
    )
    at, shape = settings["target_year"] - first, settings.get("shape", 2.39)
    N = backwards(values["N_target"], at, values["r"], shape, catches.to_numpy())
    surveys = tables["abundance"]
    total = log_normal(surveys["estimate"], N[surveys["year"] - first], surveys["cv"])
    for _, rows in tables["indices"].groupby("series"):
        errors = np.log(rows["value"] / N[rows["year"] - first])
        total += log_normal(np.exp(errors), np.exp(errors.mean()), errors.std(ddof=0))
    return total


def simulate(rng: np.random.Generator) -> Simulated:
    r, goal = rng.uniform(0.02, 0.09), float(np.exp(rng.uniform(np.log(2000), np.log(6000))))
    catches = np.zeros(66)
    catches[:25], catches[25:] = rng.integers(250, 550, 25), rng.integers(0, 12, 41)
    N, years = backwards(goal, 50, r, 2.39, catches), np.arange(1955, 2021)
    at, often = np.array([38, 50, 62]), np.arange(28, 66, 2)
    tables = {
        "catches": pd.DataFrame({"year": years, "catch": catches}),
        "abundance": pd.DataFrame(
            {"year": years[at], "estimate": surveyed(N[at], 0.15, rng), "cv": 0.15}
        ),
        "indices": pd.DataFrame(
            {"year": years[often], "series": "shore", "value": surveyed(0.02 * N[often], 0.12, rng)}
        ),
    }
    keys = {
        "settings": {"target_year": 2005},
        "priors": {"r": "uniform(0.02, 0.09)", "target": "loguniform(2000, 6000)"},
    }
    return Simulated("plain_production", tables, keys, {"r": r, "K": N[0], "N[2021]": N[-1]})
