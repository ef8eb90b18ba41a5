"""Yearly deviations in births."""

import numpy as np
from scipy import optimize

from rorqual.models.base import Values
from rorqual.models.scaa.fishery import Fishery
from rorqual.models.scaa.life_history import LifeHistory
from rorqual.models.scaa.schema import MAX_BIRTH_SD
from rorqual.models.scaa.surveys import Surveys
from rorqual.study.priors import parse_prior
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError


def births_key(scenario: Scenario) -> str | None:
    """The key by which the study asks for deviations, if it does."""
    if scenario.settings.birth_sd is None:
        return "priors.birth_sd" if "birth_sd" in scenario.priors else None
    if "birth_sd" in scenario.priors:
        raise InputError(
            f"{scenario.source}: give the SD of births once, either fixed as settings.birth_sd or "
            "estimated with priors.birth_sd; a scenario can drop the first with "
            'unset = ["settings.birth_sd"]'
        )
    return "settings.birth_sd"


def birth_data(scenario: Scenario, method: str, n_years: int) -> Values:
    key, prior = births_key(scenario), scenario.priors.get("birth_sd")
    if key and method != "nuts":
        raise InputError(
            f"{scenario.source}: {method} cannot honour {key}: the deviations must be integrated "
            "over, and their mode is no estimate; use nuts"
        )
    return {
        "n_birth_years": n_years if key else 0,
        "estimate_birth_sd": int(prior is not None),
        "fixed_birth_sd": float(prior.quantile(0.5))
        if prior
        else scenario.settings.birth_sd or 0.0,
        "birth_sd_prior": (prior or parse_prior(f"uniform(0, {MAX_BIRTH_SD})")).to_stan(),
        "future_shocks": 1,
    }


def birth_effect(data: Values, fishery: Fishery, life: LifeHistory, surveys: Surveys) -> np.ndarray:
    """By stock and year: the share by which doubling its births would raise the estimates.

    It is linear about the unfished state, and only guides the sampler: no result depends on it.
    """
    n_years = data["n_birth_years"]
    effect = np.zeros((len(fishery.stocks), n_years))
    if not n_years:
        return effect
    age = np.minimum(np.arange(n_years + 500), life.ages[-1])  # with the plus group unrolled
    alive = np.exp(life.mortality[age] - np.cumsum(life.mortality[age]))
    rows = surveys.frame.query("fitted & ~relative")
    weights = rows["cv"] ** -2 / (rows["cv"] ** -2).groupby(rows["stock"]).transform("sum")
    for row, weight in zip(rows.itertuples(), weights, strict=True):
        counted, born = (
            surveys.counts[row.Index].sum(axis=0)[age] * alive,
            row.year - fishery.first_year,
        )
        effect[fishery.stocks.index(row.stock), :born] += (
            weight * counted[:born][::-1] / counted.sum()
        )

    # Extra calves later bear calves of their own, as far as density dependence lets them.
    mature = life.maturity[age] * alive
    harvested = np.cumprod(np.r_[1, 1 - data["fixed_msyr"] * life.maturity[age[:-1]]])
    z = optimize.brentq(lambda z: (1 + z) ** (-1 / z) - data["msyl"], 0.01, 100)
    A = (mature.sum() / (mature @ harvested) - 1) / (1 - data["msyl"] ** z)
    offspring = max(1 - A * z, -1) * mature / mature.sum()
    for year in reversed(range(n_years)):
        effect[:, year] += effect[:, year:] @ offspring[: n_years - year]
    return effect
