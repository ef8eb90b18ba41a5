"""The editions of the general programs: their includes, and copies that were never edited."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from rorqual.support.paths import STAN_MODELS

if TYPE_CHECKING:
    from rorqual.study.scenario import Scenario
    from rorqual.study.stan_source import StanSource

_FIRST, _SECOND = (STAN_MODELS / "releases" / number for number in "12")
# Words of a main file. Later editions name themselves, in an include.
_OF_FIRST = re.compile(r"\bguess_surface\b|functions/(cohorts|age_structure)\.stan")
_OF_SECOND = re.compile(
    r"\b(pella_tomlinson|adapt_vpa|scaa)/\w+\.stan|\b(catch_parts|assessed_catch|future_split)\b"
)
_SINCE_SECOND = {"fleet_ages", "n_drawn", "drawn_size", "drawn_first"}
_FOLLOW_UPS = ("stock_recruit.stan", "selectivity_curves.stan")
# Code digests. With the settings that each knew, today's program gives the same estimates.
_RELEASED = frozenset(
    {
        "7ae80892b80819dc68a103ce495a418e60d25853674bb070885bb618a1540fad",  # adapt_vpa
        "3c196a5876658b54bd134dda65c313c4a11a31c8a7f92c10cf5987dae6916061",  # pella_tomlinson
        "1cff4760dbebb5922fee6e16043fe212b61ed0ad4de59533ad4fe02f2dc3ca52",  # scaa
        "2ce5f5bed32669061615514fa245f7dd1242c858a19e9762dc2266be7db3f212",  # selectivity_curves
        "545b97c21001ca0cd0298db509127fd4c4f6e6eaad40e265c90a869fb97a09c7",  # stock_recruit
        "0dfb624db8ae04aa117e2f1839537afe317a269208ff58c72e04c2d0ad3dda04",  # adapt_vpa
        "dc2054d4415880473ea0079af79adabaa4f115592b4d8d8a761b1f407a0c81dc",  # pella_tomlinson
        "46dc13a452ca659cc68c2cbebeb7a6571deab42cd67322fb2b97c08f4e04f53e",  # scaa
        "468ae2a6702e554eb81094fed787ee54ee64f889151dcf2f5ef3a51f71e206f5",  # stock_recruit
    }
)
_NOTICE = "The study's Stan files are unedited copies from an earlier release, so today's are used."


def include_folders(name: str, code: str) -> list[Path]:
    """Where the includes of a main file are sought, if it has none beside it."""
    if _OF_FIRST.search(code):
        return [_FIRST, _SECOND, STAN_MODELS]
    if "functions/edition_" not in code and (_OF_SECOND.search(code) or name in _FOLLOW_UPS):
        return [_SECOND, _FIRST, STAN_MODELS]
    return [STAN_MODELS, _FIRST]


def is_released(source: "StanSource") -> bool:
    return source.code_digest in _RELEASED


def without_unedited_copies(scenario: "Scenario") -> "Scenario":
    edited = {name: own for name, own in scenario.edited.items() if not is_released(own)}
    if len(edited) == len(scenario.edited):
        return scenario
    notices = scenario.notices if edited else (*scenario.notices, _NOTICE)
    return replace(scenario, edited=edited, notices=notices)


def taken_by_user(source: "StanSource", stan_data: Collection[str]) -> set[str]:
    """Names of today's data that the user of an old copy was free to take, and did."""
    return set() if has_edition(source) else _SINCE_SECOND & set(stan_data)


def has_edition(source: "StanSource") -> bool:
    """False for the first two, which do not name themselves."""
    return any("edition_" in file for file in source.files)
