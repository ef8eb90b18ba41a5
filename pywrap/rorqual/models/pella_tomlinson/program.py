"""Which Stan program a scenario has."""

from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import bundled_source

STAN_FILE = "pella_tomlinson.stan"
# The code digest of the program that sampler.py and dynamics.py mirror. After changing that
# program, make the same change there, then update the digest; until then sir is refused.
MIRRORED = "bd032a010eafbe0f3bdbf1236d53b1dbe292c4d0350cc9512e1585055782b9f4"


def is_edited(scenario: Scenario) -> bool:
    return STAN_FILE in scenario.edited or bundled_source(STAN_FILE).code_digest != MIRRORED


def has_other_dynamics(scenario: Scenario) -> bool:
    """Whether the solver's first guess, which follows the bundled dynamics, may be far off."""
    if STAN_FILE not in scenario.edited:
        return is_edited(scenario)
    dynamics = bundled_source("functions/production.stan")
    return "".join(dynamics.code.split()) not in "".join(scenario.edited[STAN_FILE].code.split())
