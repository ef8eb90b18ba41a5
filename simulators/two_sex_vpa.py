"""The VPA with half of each cohort's recruits in each sex."""

import numpy as np
import pandas as pd

from simulators import plain_vpa
from simulators.plain_vpa import AGES, YEARS, age_table, by_age, numbers_at_age
from simulators.stock import Simulated, log_normal, surveyed

FULL_AGE = {"female": 7, "male": 4}


def log_likelihood(values: dict, tables: dict[str, pd.DataFrame], settings: dict) -> float:
    total, N = 0.0, np.zeros(len(YEARS))
    for sex, M, (step,) in zip(FULL_AGE, values["M"], values["step"], strict=True):
        caught, aged = (by_age(tables[t][tables[t]["sex"] == sex]) for t in ("catches", "aged"))
        share = settings.get("recruit_share", {}).get(sex, 0.5)
        numbers = numbers_at_age(share * values["recruits"], M, caught)
        selectivity = np.where(settings["full_age"][sex] > AGES, step, 1)
        total += plain_vpa.multinomial(aged, numbers * selectivity)
        N += numbers.sum(axis=1)
    surveys = tables["abundance"]
    return total + log_normal(surveys["estimate"], N[surveys["year"] - YEARS[0]], surveys["cv"])


def simulate(rng: np.random.Generator) -> Simulated:
    M, recruits = rng.uniform(0.1, 0.2), plain_vpa.smooth_recruits(rng)
    steps = {"female": rng.uniform(0.2, 0.4), "male": rng.uniform(0.5, 0.8)}
    catches, N = [], {}
    for sex, step in steps.items():
        selectivity = np.where(FULL_AGE[sex] > AGES, step, 1)
        caught, numbers = plain_vpa.fished(recruits / 2, M, selectivity, 150, rng)
        catches.append(age_table(caught, sex=sex))
        N[sex] = numbers.sum(axis=1)
    total, at = sum(N.values()), np.arange(1, len(YEARS), 2)
    tables = {
        "catches": pd.concat(catches, ignore_index=True),
        "aged": pd.concat(catches, ignore_index=True),
        "abundance": pd.DataFrame(
            {"year": YEARS[at], "estimate": surveyed(total[at], 0.12, rng), "cv": 0.12}
        ),
    }
    settings = {"ages": {"from": 1, "to": 12}, "max_age": 12, "oldest_fitted_age": 12}
    settings |= {"youngest_age": 1, "full_age": FULL_AGE, "smoothing": plain_vpa.SMOOTHING}
    truth = {"M[female]": M, **{f"step[{sex},all]": step for sex, step in steps.items()}}
    truth |= {"recruits[2000]": recruits[7], "N[2019]": total[-1]}
    truth |= {"N_by_sex[2019,female]": N["female"][-1]}
    keys = {"settings": settings, "priors": {"M": "uniform(0.05, 0.3)"}}
    return Simulated("two_sex_vpa", tables, keys, truth)
