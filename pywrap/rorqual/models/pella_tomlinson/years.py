"""The years of the model."""

from functools import partial

import numpy as np

from rorqual.study import limits
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError, collecting

# Unless last_year is set, an index this long after all other data is taken for a mistyped year.
_LONGEST_SILENCE = 25


def model_years(scenario: Scenario) -> tuple[np.ndarray, int]:
    """With the last year that has a catch row."""
    settings, tables = scenario.settings, scenario.tables
    first, last_catch = (int(tables["catches"].frame["year"].agg(end)) for end in ("min", "max"))
    surveys = [tables[name] for name in ("abundance", "indices") if name in tables]
    reached = max([last_catch, *(surveys[0].frame["year"] if surveys else ())])
    for year in sorted(surveys[1].frame["year"]) if surveys[1:] else ():
        reached = max(reached, year) if year <= reached + _LONGEST_SILENCE else reached
    last = settings.last_year or reached + 1
    if settings.last_data_year and not settings.last_year and "target" in scenario.priors:
        # A peel keeps the prior.
        last = max(last, settings.target_year or scenario.chosen.get("target_year", last))
    if not 0 <= last - first < limits.MAX_YEARS:
        raise InputError(
            f"{scenario.source}: the model would run from {first} to {last}; it must have from 1 "
            f"to {limits.MAX_YEARS} years"
        )
    with collecting() as attempt:
        attempt(partial(_refuse_gaps, scenario))
        for table in surveys:
            attempt(
                partial(
                    table.refuse,
                    ~table.frame["year"].between(first, last),
                    "year",
                    f"{{year}} is outside the model, which runs from {first} (the first catch "
                    f"row) to {last} (settings.last_year)",
                )
            )
    return np.arange(first, last + 1), last_catch


def _refuse_gaps(scenario: Scenario) -> None:
    catches = scenario.tables["catches"]
    by = ["series"] if catches.frame["series"].nunique() > 1 else []
    if scenario.settings.catch_gaps == "error" and (gaps := catches.gaps(by) or catches.gaps()):
        raise InputError(*gaps)
