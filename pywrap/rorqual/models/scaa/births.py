"""Yearly deviations in births."""

from rorqual.models.base import Values
from rorqual.models.scaa.schema import MAX_BIRTH_SD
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
