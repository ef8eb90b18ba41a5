"""The catch-at-age model, with its resilience and compensation found by a numerical search."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize, special

from simulators.plain_vpa import multinomial
from simulators.stock import Simulated, log_normal, sigma_of, surveyed

YEARS, AGES = np.arange(1985, 2020), np.arange(13)
REGIONS, SEXES, LABELS = ["coast", "offshore"], ["female", "male"], [*map(str, AGES[:-1]), "12+"]
SETTINGS = {
    "ages": {"from": 0, "to": "12+"},
    "regions": REGIONS,
    "natural_mortality": 0.12,
    "maturity_a50": 5,
    "maturity_width": 1,
    "first_mature_age": 3,
    "msyr": 0.03,
    "selectivity_year": 2000,
    "early_a50": 3,
    "early_width": 1,
}
SURVIVAL, MATURITY = np.exp(-0.12), special.expit(AGES - 5.0) * (AGES >= 3)


def per_calf(rate: float) -> np.ndarray:
    lives = SURVIVAL * (1 - rate * MATURITY)
    numbers = np.append(1, lives[:-1].cumprod())
    numbers[-1] /= 1 - lives[-1]
    return numbers


@cache
def resilience_and_compensation(msyr: float, msyl: float = 0.6) -> tuple[float, float]:
    def extra_births(rate: float) -> float:
        return (MATURITY @ per_calf(0)) / (MATURITY @ per_calf(rate)) - 1

    def slope_of_yield(z: float) -> float:
        A = extra_births(msyr) / (1 - msyl**z)
        low, high = (f * (1 - extra_births(f) / A) ** (1 / z) for f in (msyr - 1e-6, msyr + 1e-6))
        return high - low

    z = optimize.brentq(slope_of_yield, 0.5, 8, xtol=1e-12)
    return extra_births(msyr) / (1 - msyl**z), z


def selectivity_in(year: int, a50: np.ndarray, width: np.ndarray) -> np.ndarray:
    """By region and age."""
    if year < SETTINGS["selectivity_year"]:
        a50, width = np.full(2, SETTINGS["early_a50"]), np.full(2, SETTINGS["early_width"])
    return special.expit((AGES - a50[:, None]) / width[:, None])


def numbers_at_age(K: float, a50: np.ndarray, width: np.ndarray, catches: np.ndarray) -> np.ndarray:
    """By year, sex and age, to the year after the catches, which are by year, region and sex."""
    A, z = resilience_and_compensation(SETTINGS["msyr"])
    calves = 1 / (MATURITY @ per_calf(0))
    numbers = [np.tile(K * calves * per_calf(0), (2, 1))]
    for year, caught in zip(YEARS, catches, strict=True):
        exposed = selectivity_in(year, a50, width)[:, None] * numbers[-1]
        taken = (caught[..., None] * exposed / exposed.sum(axis=2, keepdims=True)).sum(axis=0)
        older = np.roll((numbers[-1] - taken) * SURVIVAL, 1, axis=1)
        older[:, -1] += older[:, 0]
        mature = MATURITY @ older[0]
        older[:, 0] = calves * mature * (1 + A * (1 - (mature / K) ** z))
        numbers.append(older)
    return np.array(numbers)


def log_likelihood(values: dict, tables: dict[str, pd.DataFrame], settings: dict) -> float:
    catches = tables["catches"].sort_values(["year", "region"])[SEXES].to_numpy().reshape(-1, 2, 2)
    numbers = numbers_at_age(values["K"], values["a50"], values["width"], catches)
    exposed = [
        selectivity_in(year, values["a50"], values["width"])[REGIONS.index(region)]
        * numbers[year - YEARS[0], SEXES.index(sex)]
        for year, region, sex in tables["aged"][["year", "region", "sex"]].to_numpy()
    ]
    total = multinomial(tables["aged"][LABELS].to_numpy(), np.array(exposed))
    counted = {"abundance": numbers[:, :, 1:].sum(axis=(1, 2)), "females": numbers[:, 0] @ MATURITY}
    for name in counted.keys() & tables.keys():
        rows = tables[name]
        expected = counted[name][rows["year"] - YEARS[0]]
        total += log_normal(rows["estimate"], expected, sigma_of(rows["cv"]))
    return total


def simulate(rng: np.random.Generator) -> Simulated:
    K, a50, width = np.exp(rng.uniform(8, 8.6)), rng.uniform(3, 7, 2), rng.uniform(0.7, 1.5, 2)
    catches = rng.poisson(np.where(YEARS < 2000, 90, 45)[:, None, None], (len(YEARS), 2, 2))
    numbers, aged = numbers_at_age(K, a50, width, catches), []
    for year in (1995, 2002, 2008, 2013, 2018):
        for region, sex in np.ndindex(2, 2):
            exposed = selectivity_in(year, a50, width)[region] * numbers[year - YEARS[0], sex]
            counts = rng.multinomial(40, exposed / exposed.sum())
            aged.append([year, REGIONS[region], SEXES[sex], *counts])
    N, at = numbers[:, :, 1:].sum(axis=(1, 2)), np.arange(8, len(YEARS), 5)
    by_sex = dict(zip(SEXES, catches.reshape(-1, 2).T, strict=True))
    tables = {
        "catches": pd.DataFrame(
            {"year": YEARS.repeat(2), "region": REGIONS * len(YEARS), **by_sex}
        ),
        "aged": pd.DataFrame(aged, columns=["year", "region", "sex", *LABELS]),
        "abundance": pd.DataFrame(
            {"year": YEARS[at], "estimate": surveyed(N[at], sigma_of(0.15), rng), "cv": 0.15}
        ),
    }
    priors = {"K": "loguniform(1500, 10000)", "a50": "uniform(1, 10)", "width": "uniform(0.3, 3)"}
    truth = {"K": K, "a50[coast]": a50[0], "width[offshore]": width[1], "N[2020]": N[-1]}
    return Simulated("plain_scaa", tables, {"settings": SETTINGS, "priors": priors}, truth)
