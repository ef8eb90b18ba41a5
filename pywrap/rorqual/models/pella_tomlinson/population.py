"""The settings and priors of the dynamics: shape, the start, changes of K, and process error."""

from dataclasses import dataclass

import numpy as np

from rorqual.models.base import Values
from rorqual.models.pella_tomlinson.dynamics import shape_for_msyl
from rorqual.models.pella_tomlinson.free import Free
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError, NeededToFit, suggest

# Keys under [priors] that stand alone, with their labels in the summary.
_LABELS = {
    "r": "r",
    "shape": "shape",
    "msyl": "MSYL",
    "initial_depletion": "initial_depletion",
    "process_sd": "process_sd",
    "process_variance": "process_variance",
}


@dataclass(frozen=True)
class Population:
    free: list[Free]
    data: Values
    notices: list[str]


def process_key(scenario: Scenario) -> str | None:
    return next((key for key in ("process_sd", "process_variance") if key in scenario.priors), None)


def require_consistent(scenario: Scenario) -> None:
    settings, priors, place = scenario.settings, scenario.priors, scenario.source
    shapes = [f"settings.{key}" for key in ("shape", "msyl") if key in settings.model_fields_set]
    shapes += [f"priors.{key}" for key in ("shape", "msyl") if key in priors]
    problems = []
    if len({key.partition(".")[2] for key in shapes}) > 1:
        problems.append(
            f"{' and '.join(shapes)} are given, but the shape fixes MSYL: keep either shape or "
            f'msyl. A scenario can drop one with unset = ["{shapes[0]}"]'
        )
    if "process_sd" in priors and "process_variance" in priors:
        problems.append("give priors.process_sd or priors.process_variance, not both")
    if settings.depensation == "search" and not settings.min_population:
        problems.append('depensation = "search" needs settings.min_population')
    if problems:
        raise InputError(*(f"{place}: {problem}" for problem in problems))


def require_fittable(scenario: Scenario, method: str) -> None:
    place = scenario.source
    if "r" not in scenario.priors:
        raise NeededToFit(f'{place}: priors.r is required, as in r = "uniform(0, 0.1)"')
    if (key := process_key(scenario)) and method != "nuts":
        why = {
            "sir": "a sample of the prior cannot cover a deviation for every year",
            "mle": "the deviations must be integrated over, and their mode is no estimate",
        }
        raise NeededToFit(f"{place}: {method} cannot honour priors.{key}: {why[method]}; use nuts")


def arrange_population(scenario: Scenario, years: np.ndarray) -> Population:
    settings, priors = scenario.settings, scenario.priors
    free = [Free(label, key, priors[key]) for key, label in _LABELS.items() if key in priors]
    notices = [
        f"The {name} has a prior, so settings.{key} is not used."
        for key, name in (("shape", "shape"), ("msyl", "MSYL"))
        if key in priors and key in settings.model_fields_set
    ]
    changes = settings.capacity_years or [int(years[0])]
    if changes[0] < years[0]:
        raise InputError(
            f"{scenario.source}: settings.capacity_years: {changes[0]} is before the model's first "
            f"year, {years[0]}, that of the first catch row"
        )
    data = {
        "fixed_shape": float(shape_for_msyl(settings.msyl)) if settings.msyl else settings.shape,
        # Until the search has been run, as when a study is only validated.
        "depensation": 0.0 if settings.depensation == "search" else settings.depensation,
        "min_population": settings.min_population,
        "capacity_years": np.array(changes, dtype=float) - years[0] + 1,
    }
    return Population([*free, *_ratios(scenario, changes[1:])], data, notices)


def _ratios(scenario: Scenario, later_years: list[int]) -> list[Free]:
    """One prior for all the ratios, or one for each year."""
    place, priors = scenario.source, scenario.priors
    given = [key for key in priors if key.partition(".")[0] == "capacity_ratio"]
    if given and not later_years:
        raise InputError(f"{place}: priors.capacity_ratio needs settings.capacity_years")
    keys = {year: f"capacity_ratio.{year}" for year in later_years}
    if "capacity_ratio" in priors:
        keys = dict.fromkeys(later_years, "capacity_ratio")
    for key in (key for key in given if key not in keys.values()):
        raise InputError(
            f"{place}: priors.{key} is not for a year of settings.capacity_years after the first; "
            f"{suggest('', map(str, later_years))}"
        )
    for key in (key for key in keys.values() if key not in priors):
        raise InputError(
            f'{place}: settings.capacity_years needs a prior: {key} = "loguniform(0.5, 2)" under '
            "[priors], or capacity_ratio alone for all the years"
        )
    return [Free(f"capacity_ratio[{year}]", key, priors[key]) for year, key in keys.items()]
