"""The Stan programs of earlier releases, which today's stand in for unless they were edited."""

from dataclasses import replace

from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import StanSource

# Code digests. With the settings that each knew, today's program gives the same estimates.
_RELEASED = frozenset(
    {
        "7ae80892b80819dc68a103ce495a418e60d25853674bb070885bb618a1540fad",  # adapt_vpa
        "3c196a5876658b54bd134dda65c313c4a11a31c8a7f92c10cf5987dae6916061",  # pella_tomlinson
        "1cff4760dbebb5922fee6e16043fe212b61ed0ad4de59533ad4fe02f2dc3ca52",  # scaa
        "2ce5f5bed32669061615514fa245f7dd1242c858a19e9762dc2266be7db3f212",  # selectivity_curves
        "545b97c21001ca0cd0298db509127fd4c4f6e6eaad40e265c90a869fb97a09c7",  # stock_recruit
    }
)
_NOTICE = "The study's Stan files are unedited copies from an earlier release, so today's are used."


def is_released(source: StanSource) -> bool:
    return source.code_digest in _RELEASED


def without_unedited_copies(scenario: Scenario) -> Scenario:
    edited = {name: own for name, own in scenario.edited.items() if not is_released(own)}
    if len(edited) == len(scenario.edited):
        return scenario
    return replace(scenario, edited=edited, notices=(*scenario.notices, *[_NOTICE] * (not edited)))
