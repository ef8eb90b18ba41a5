"""Which Stan program a scenario has."""

from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import StanSource, bundled_source

STAN_FILE = "pella_tomlinson.stan"
# The code digest of the program that sampler.py and dynamics.py mirror. After changing that
# program, make the same change there, then update the digest; until then sir is refused.
MIRRORED = "dc2054d4415880473ea0079af79adabaa4f115592b4d8d8a761b1f407a0c81dc"


def source(scenario: Scenario) -> StanSource:
    return scenario.edited.get(STAN_FILE) or bundled_source(STAN_FILE)


def is_edited(scenario: Scenario) -> bool:
    return STAN_FILE in scenario.edited or bundled_source(STAN_FILE).code_digest != MIRRORED


def has_other_dynamics(scenario: Scenario) -> bool:
    """Whether the solver's first guess, which follows the bundled dynamics, may be far off."""
    if STAN_FILE not in scenario.edited:
        return is_edited(scenario)
    dynamics = bundled_source("functions/production.stan")
    return "".join(dynamics.code.split()) not in "".join(scenario.edited[STAN_FILE].code.split())
