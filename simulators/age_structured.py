"""The IWC's age-structured stock, run forwards from K, with K found by bisection."""

import numpy as np
import pandas as pd
from scipy import optimize

from simulators.stock import Simulated, log_normal, sigma_of, surveyed


class Biology:
    def __init__(self, msyr: float, settings: dict) -> None:
        last = settings.get("plus_age", 20)
        young, old = settings.get("young_mortality", 0.04), settings.get("old_mortality", 0.07)
        age, msyl = np.arange(last + 1), settings.get("msyl", 0.6)
        self.S = np.exp(-np.interp(age, [4, last], [young, old]))
        late = (age - settings.get("maturity_a50", 7)) / settings.get("maturity_width", 1.2)
        self.g = g = np.where(age >= last - 1, 1, (age > 0) / (1 + np.exp(-late)))
        self.d = np.r_[0, np.diff(g[:-1]) / (1 - g[:-2]), 1]
        self.v = g if settings.get("component") == "mature" else 1.0 * (age > 0)

        def h(F: complex) -> complex:
            return g @ self.per_calf(0) / (g @ self.per_calf(F)) - 1

        elasticity = msyr * h(msyr + 1e-30j).imag / 1e-30 / h(msyr)
        self.z = optimize.brentq(lambda z: z / (msyl**-z - 1) - elasticity, -9, 40, xtol=1e-14)
        self.A = h(msyr) / (1 - msyl**self.z)

    def per_calf(self, F: complex) -> np.ndarray:
        lives = self.S * (1 - F * self.v)
        return np.r_[1, np.cumprod(lives[:-1])] / np.r_[np.ones(len(lives) - 1), 1 - lives[-1]]

    def forwards(self, K: float, catches: np.ndarray) -> np.ndarray:
        """Numbers by year and age, up to the year after the last catch. K counts ages 1+."""
        S, g, d, per_calf = self.S, self.g, self.d, self.per_calf(0)
        N = [K * per_calf / per_calf[1:].sum()]
        R, U = g * N[0], (1 - g) * N[0]
        for caught in catches:
            left = R * max(1 - caught / R.sum(), 0)
            R = np.r_[0, S[:-1] * (left[:-1] + d[1:] * U[:-1])]
            R[-1] += S[-1] * left[-1]
            U = np.r_[0, S[:-1] * (1 - d[1:]) * U[:-1]]
            level = self.v @ (R + U) / (self.v @ N[0])
            U[0] = max(g @ (R + U) * (1 + self.A * (1 - level**self.z)) / (g @ per_calf), 0)
            N.append(R + U)
        return np.array(N)

    def backwards(self, goal: float, at: int, catches: np.ndarray) -> np.ndarray:
        """The animals of ages 1+, by year."""

        def miss(K: float) -> float:
            return self.forwards(K, catches[:at])[-1, 1:].sum() - goal

        K = optimize.brentq(miss, 0.8 * goal, 2 * (goal + catches.sum()), xtol=1e-10, rtol=1e-15)
        return self.forwards(K, catches)[:, 1:].sum(axis=1)


def log_likelihood(values: dict, tables: dict[str, pd.DataFrame], settings: dict) -> float:
    first, catches = tables["catches"]["year"].min(), tables["catches"]["catch"].to_numpy()
    biology = Biology(values["msyr"], settings)
    N = biology.backwards(values["N_target"], settings["target_year"] - first, catches)
    surveys = tables["abundance"]
    total = log_normal(surveys["estimate"], N[surveys["year"] - first], sigma_of(surveys["cv"]))
    for _, rows in tables["indices"].groupby("series"):
        errors = np.log(rows["value"] / N[rows["year"] - first])
        total += log_normal(np.exp(errors), np.exp(errors.mean()), errors.std(ddof=0))
    return total


def simulate(rng: np.random.Generator) -> Simulated:
    msyr, goal = rng.uniform(0.005, 0.05), float(np.exp(rng.uniform(np.log(4000), np.log(9000))))
    component = "1+" if rng.random() < 0.5 else "mature"
    settings = {"target_year": 1995, "component": component, "solver_steps": 6}
    catches = np.r_[rng.integers(500, 900, 12), rng.integers(50, 150, 6), rng.integers(0, 12, 28)]
    N, years = Biology(msyr, settings).backwards(goal, 20, catches), np.arange(1975, 2021)
    at, often = np.array([20, 31, 42]), np.arange(16, 46)
    tables = {
        "catches": pd.DataFrame({"year": years, "catch": catches}),
        "abundance": pd.DataFrame(
            {"year": years[at], "estimate": surveyed(N[at], sigma_of(0.15), rng), "cv": 0.15}
        ),
        "indices": pd.DataFrame(
            {"year": years[often], "series": "shore", "value": surveyed(0.02 * N[often], 0.1, rng)}
        ),
    }
    priors = {"msyr": "uniform(0.005, 0.05)", "target": "loguniform(4000, 9000)"}
    truth = {"msyr": msyr, "K": N[0], "N[2021]": N[-1], "depletion[2021]": N[-1] / N[0]}
    return Simulated("age_structured", tables, {"settings": settings, "priors": priors}, truth)
