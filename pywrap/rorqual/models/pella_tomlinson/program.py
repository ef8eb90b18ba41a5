"""Which Stan program a scenario has."""

from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import StanSource, bundled_source
from rorqual.study.unedited import is_unedited

STAN_FILE = "pella_tomlinson.stan"


def source(scenario: Scenario) -> StanSource:
    return scenario.edited.get(STAN_FILE) or bundled_source(STAN_FILE)


def is_edited(scenario: Scenario) -> bool:
    """The NumPy mirror, and all that is planned with it, holds for the bundled program alone."""
    return not is_unedited(source(scenario))
