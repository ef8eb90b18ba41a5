"""The paper's search for the least depensation that keeps every trajectory above a floor."""

from bisect import bisect_left
from dataclasses import replace
from functools import cache

from rorqual.models.base import Runner
from rorqual.models.pella_tomlinson.population import process_key
from rorqual.models.pella_tomlinson.program import is_edited
from rorqual.models.pella_tomlinson.schema import LARGEST_DEPENSATION
from rorqual.study.scenario import Scenario
from rorqual.support.errors import FitError

_STEPS_PER_UNIT = 1000


def search_depensation(scenario: Scenario, runner: Runner) -> Scenario:
    """The floor only chooses the threshold; as in the paper, it is not then imposed on the fit."""
    floor = scenario.settings.min_population
    method = "nuts" if is_edited(scenario) or process_key(scenario) else "sir"

    def with_threshold(step: int) -> Scenario:
        return scenario.with_settings(depensation=step / _STEPS_PER_UNIT, min_population=0.0)

    @cache
    def is_enough(step: int) -> bool:
        return bool(runner.fit(with_threshold(step), method).pooled["N_min"].min() >= floor)

    steps = range(round(LARGEST_DEPENSATION * _STEPS_PER_UNIT) + 1)
    least = 0 if is_enough(0) else bisect_left(steps, True, key=is_enough)
    if least == len(steps):
        raise FitError(
            f"no depensation threshold up to {LARGEST_DEPENSATION} keeps every trajectory "
            f"above {floor:g}"
        )
    notice = (
        f"The least depensation threshold, to the nearest 0.001, that keeps every trajectory "
        f"drawn at or above {floor:g} is {least / _STEPS_PER_UNIT:g}."
    )
    return replace(with_threshold(least), notices=(*scenario.notices, notice))
