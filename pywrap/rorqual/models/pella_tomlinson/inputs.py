"""A scenario's tables, checked against each other and against its settings."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rorqual.compat import pella_tomlinson as compat
from rorqual.models.future_catch import early_ends
from rorqual.models.pella_tomlinson.catches import Catches, arrange_catches, require_known_catches
from rorqual.models.pella_tomlinson.free import Free
from rorqual.models.pella_tomlinson.population import Population, arrange_population
from rorqual.models.pella_tomlinson.surveys import Surveys, arrange_surveys, correlated_rows
from rorqual.models.pella_tomlinson.target import most_precise
from rorqual.models.pella_tomlinson.years import model_years
from rorqual.study.scenario import Scenario


@dataclass(frozen=True)
class Inputs:
    # They reach the year after the data, even if the report ends before that.
    years: np.ndarray
    last_reported: int
    last_catch: int
    last_survey: int | None  # that is fitted
    population: Population
    catches: Catches
    surveys: Surveys
    free: list[Free]
    catch_notices: list[str]

    @property
    def last_datum(self) -> int:
        return max(self.last_catch, self.last_survey or 0)


def choose(whole: Scenario) -> dict[str, Any]:
    require_known_catches(whole)
    chosen: dict[str, Any] = {}
    if "target" in whole.priors and "abundance" in whole.tables:
        rows = correlated_rows(whole, "abundance", {}, [])
        chosen["target_year"] = int(most_precise(rows)["year"])
    if "index_covariance" in whole.tables:
        rows = correlated_rows(whole, "indices", {}, [])
        chosen["with_covariance"] = sorted(set(rows.loc[rows["has_covariance"], "series"]))
    return chosen


def read_inputs(scenario: Scenario, method: str) -> Inputs:
    reported, last_catch = model_years(scenario)
    first, last = int(reported[0]), int(reported[-1])
    if not scenario.cut_labels:
        require_known_catches(scenario)
    surveys = arrange_surveys(scenario, first, method)
    surveyed = pd.concat(
        [rows.loc[rows["fitted"], "year"] for rows in (surveys.abundance, surveys.indices)]
    )
    years = np.arange(first, max([last - 1, last_catch, *surveyed]) + 2)
    if compat.needs_reported_years(scenario.stan_data, len(reported)):
        years = reported
    population, catches = arrange_population(scenario, years), arrange_catches(scenario, years)
    free = [
        *population.free,
        *(_named(scenario, "catch_position", name) for name in catches.ranges),
        *(_named(scenario, "loss_factor", name) for name in catches.losses),
        *surveys.free,
    ]
    last_survey = int(surveyed.max()) if len(surveyed) else None
    return Inputs(
        years,
        last,
        last_catch,
        last_survey,
        population,
        catches,
        surveys,
        free,
        catch_notices(scenario),
    )


def _named(scenario: Scenario, prior: str, name: str) -> Free:
    return Free(f"{prior}[{name}]", f"{prior}.{name}", scenario.priors[f"{prior}.{name}"])


def catch_notices(scenario: Scenario) -> list[str]:
    ranges, notices = scenario.settings.catch_range.values(), []
    ends = {name.casefold() for own in ranges for name in (own.low, own.high)}
    table = scenario.tables["catches"]
    terms = [
        *(series for series in table.frame["series"].unique() if series.casefold() not in ends),
        *(f"a catch that lies between {own.low} and {own.high}" for own in ranges),
    ]
    if len(terms) > 1:
        notices.append(f"Catch series summed: {', '.join(terms)}.")
    elif ranges:
        notices.append(f"The model takes {terms[0]}, and not their sum.")
    return [*notices, *early_ends(table, "series")]
