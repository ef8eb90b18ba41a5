"""A random walk with drift, a year at a time."""

import numpy as np
import pandas as pd

from simulators.stock import Simulated, log_normal, sigma_of, surveyed


def back_from(last: float, changes: np.ndarray, catches: np.ndarray) -> np.ndarray:
    N = [last]
    for change, caught in zip(changes[::-1], catches[::-1], strict=True):
        N.append(N[-1] / np.exp(change) + caught)
    return np.array(N[::-1])


def log_likelihood(values: dict, tables: dict[str, pd.DataFrame], settings: dict) -> float:
    surveys, catches = tables["abundance"], tables["catches"]
    changes = values["growth"] + values["process_sd"] * values["deviation"]
    N = back_from(values["N_now"], changes, catches["catch"].to_numpy())
    expected = N[surveys["year"] - catches["year"].min()]
    return log_normal(surveys["estimate"], expected, sigma_of(surveys["cv"]))


def simulate(rng: np.random.Generator) -> Simulated:
    """The truth is drawn from the study's priors."""
    growth, sd = rng.normal(0, 0.03), abs(rng.normal(0, 0.05))
    years, last = np.arange(1998, 2023), float(np.exp(rng.uniform(np.log(100), np.log(1000))))
    catches = rng.poisson(1.5, len(years))
    N = back_from(last, growth + sd * rng.standard_normal(len(years)), catches)
    at = np.flatnonzero(np.arange(len(years)) % 4 != 2)
    cv = rng.uniform(0.08, 0.2, len(at)).round(2)
    tables = {
        "catches": pd.DataFrame({"year": years, "catch": catches}),
        "abundance": pd.DataFrame(
            {"year": years[at], "estimate": surveyed(N[at], sigma_of(cv), rng), "cv": cv}
        ),
    }
    keys = {"priors": {"growth": "normal(0, 0.03)", "N_now": "loguniform(100, 1000)"}}
    truth = {"growth": growth, "process_sd": sd, "N[1998]": N[0], "N[2023]": last}
    return Simulated("trend", tables, keys, truth)
