"""Births and deaths that depend on density, a year at a time."""

import numpy as np
import pandas as pd
from scipy import special, stats

from simulators.stock import Simulated, log_normal, sigma_of, surveyed

MOST_BIRTHS = 0.2


def run(values: dict, capacity: np.ndarray, catches: np.ndarray) -> pd.DataFrame:
    """Numbers, calves and deaths. Each rate is a line in x on its own scale, from 0 to K."""
    few_deaths, r = values["least_deaths"], values["r"]
    at_K = few_deaths + r - values["birth_response"] * r
    births = special.logit(np.array([few_deaths + r, at_K]) / MOST_BIRTHS)
    hazards = np.log(-np.log(1 - np.array([few_deaths, at_K])))
    rows, N = [], values["N_start"]
    for K, caught in zip(capacity, catches, strict=True):
        ends = np.array([1 - N / K, N / K])
        calves = N * MOST_BIRTHS * special.expit(births @ ends)
        dead = N * (1 - np.exp(-np.exp(hazards @ ends)))
        rows.append((N, calves, dead))
        N = max(N + calves - dead - caught, 1e-3)
    return pd.DataFrame(rows, columns=["N", "calves", "dead"])


def log_likelihood(values: dict, tables: dict[str, pd.DataFrame], settings: dict) -> float:
    catches = tables["catches"].set_index("year")["catch"]
    covariates = tables["covariates"].set_index("year").loc[catches.index, settings["covariates"]]
    noise = values["capacity_sd"] * values["deviation"][: len(catches)]
    capacity = values["K"] * np.exp(covariates.to_numpy() @ values["effect"] + noise)
    stock, total = run(values, capacity, catches.to_numpy()).set_index(catches.index), 0.0
    for name, column in (("abundance", "N"), ("calves", "calves")):
        rows = tables[name]
        total += log_normal(rows["estimate"], stock.loc[rows["year"], column], sigma_of(rows["cv"]))
    for found, (_, rows) in zip(
        values["found"], tables["strandings"].groupby("period"), strict=True
    ):
        total += stats.poisson.logpmf(rows["count"], found * stock.loc[rows["year"], "dead"]).sum()
    return float(total)


def simulate(rng: np.random.Generator) -> Simulated:
    """The truth is drawn from the study's priors."""

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    values = {
        "K": log_uniform(15000, 30000),
        "N_start": log_uniform(6000, 14000),
        "r": rng.uniform(0.04, 0.1),
        "least_deaths": rng.uniform(0.015, 0.04),
        "birth_response": rng.beta(2, 2),
        "capacity_sd": abs(rng.normal(0, 0.2)),
    }
    effect, found = (
        rng.normal(0, 0.15),
        {"early": log_uniform(0.01, 0.1), "late": log_uniform(0.01, 0.1)},
    )
    years, ahead = np.arange(1981, 2022), np.arange(1981, 2061)
    ice = (0.7 * np.sin(ahead / 2.1) + 0.6 * rng.standard_normal(len(ahead))).round(2)
    noise = values["capacity_sd"] * rng.standard_normal(len(years))
    catches = rng.integers(90, 150, len(years))
    stock = run(
        values, values["K"] * np.exp(effect * ice[: len(years)] + noise), catches
    ).set_index(years)

    def estimates(column: str, when: np.ndarray, cv: float) -> pd.DataFrame:
        seen = surveyed(stock.loc[when, column].to_numpy(), sigma_of(cv), rng)
        return pd.DataFrame({"year": when, "estimate": seen, "cv": cv})

    strandings = pd.DataFrame(
        {"year": years[5:-1], "period": np.where(years[5:-1] < 2000, "early", "late")}
    )
    means = strandings["period"].map(found) * stock.loc[strandings["year"], "dead"].to_numpy()
    tables = {
        "catches": pd.DataFrame({"year": years[:-1], "catch": catches[:-1]}),
        "covariates": pd.DataFrame({"year": ahead, "ice": ice}),
        "abundance": estimates("N", years[1:-1:2], 0.08),
        "calves": estimates("calves", years[14:-1], 0.15),
        "strandings": strandings.assign(count=rng.poisson(means)),
    }
    priors = {
        "K": "loguniform(15000, 30000)",
        "start": "loguniform(6000, 14000)",
        "r": "uniform(0.04, 0.1)",
        "least_deaths": "uniform(0.015, 0.04)",
        "effect": "normal(0, 0.15)",
        "found": "loguniform(0.01, 0.1)",
    }
    truth = {name: values[name] for name in ("K", "r", "capacity_sd", "birth_response")}
    truth |= {"effect[ice]": effect, "N[2021]": stock["N"].iloc[-1]}
    return Simulated(
        "vital_rates", tables, {"settings": {"covariates": ["ice"]}, "priors": priors}, truth
    )
