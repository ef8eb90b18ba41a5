"""The target: the year whose numbers have a prior. Flat in one year is not flat in another."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rorqual.models.base import Fitted, OtherPrior, Values
from rorqual.models.pella_tomlinson.program import is_edited
from rorqual.models.pella_tomlinson.sampler import Sampler
from rorqual.models.pella_tomlinson.surveys import Surveys
from rorqual.study.priors import Prior, parse_prior
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError, NeededToFit, suggest

# Far above the solver's error, and far below the spread of any posterior.
_NUDGE = 1e-4
# The SD allowed for the log of an index point, where it stands in for an estimate.
_INDEX_SD = 0.4


@dataclass(frozen=True)
class Target:
    year: int
    prior: Prior  # on numbers
    notices: list[str]


def choose_target(scenario: Scenario, surveys: Surveys, years: np.ndarray) -> Target:
    """By default, the most precise estimate, and of equals the latest, centres a flat prior."""
    settings, wanted = scenario.settings, scenario.settings.target_year
    fitted = surveys.abundance[surveys.abundance["fitted"]]
    if "target" in scenario.priors:
        return _given(scenario, surveys.abundance, years)
    name = "abundance" if len(fitted) or not surveys.having("q") else "indices"
    source = scenario.tables[name].source if name in scenario.tables else scenario.source
    if name == "indices":
        fitted = _scaled_indices(scenario, surveys)
    if fitted.empty:
        left = (
            f"is left up to {settings.last_data_year}" if scenario.cut_labels else "is left to fit"
        )
        raise NeededToFit(
            f"{source}: no estimate of absolute abundance {left}, so nothing gives the stock its "
            "size; give one in data.abundance, or give priors.target or priors.q"
        )
    known = sorted(set(getattr(surveys, name)["year"]))
    if wanted and wanted not in known and wanted <= (settings.last_data_year or wanted):
        raise InputError(
            f"{scenario.source}: settings.target_year: {source} has no {wanted}; "
            f"{suggest('', known)}, or give priors.target"
        )
    # A peel or a hindcast may have removed the wanted year.
    best = most_precise(
        fitted[fitted["year"] == wanted] if wanted in set(fitted["year"]) else fitted
    )
    additional = _additional_cv(surveys, best["series"]) if name == "abundance" else 0
    reach = math.exp(settings.target_range * math.hypot(best["cv"], additional))
    widened = f", with an additional CV of {additional:.2g}" if additional else ""
    notices = [
        *(
            [f"The estimate of {wanted}, the target year, is not fitted."]
            if wanted not in (None, best["year"])
            else []
        ),
        f"Abundance in {best['year']} has a log-uniform prior: {best['observed']:,.0f}, give or "
        f"take {settings.target_range:g} CVs{widened}.",
    ]
    prior = parse_prior(f"loguniform({best['observed'] / reach}, {best['observed'] * reach})")
    return Target(int(best["year"]), prior, notices)


def _additional_cv(surveys: Surveys, series: str) -> float:
    """As large as it may well be, for the range must not be what holds the estimate in."""
    is_used = surveys.data["abundance_additional"][surveys.abundance["series"] == series].any()
    priors = {free.label: free.prior for free in surveys.free}
    return float(priors[f"additional_cv[{series}]"].quantile(0.9)) if is_used else 0.0


def most_precise(rows: pd.DataFrame) -> pd.Series:
    return rows.sort_values(["cv", "year"], ascending=[True, False]).iloc[0]


def _given(scenario: Scenario, estimates: pd.DataFrame, years: np.ndarray) -> Target:
    settings, place = scenario.settings, scenario.source
    if "target_range" in settings.model_fields_set:
        raise InputError(f"{place}: give priors.target or settings.target_range, not both")
    year = settings.target_year or scenario.chosen.get("target_year")
    if not year and estimates.empty:
        raise NeededToFit(f"{place}: priors.target needs settings.target_year")
    year = year or int(most_precise(estimates)["year"])
    if year not in years:
        raise InputError(
            f"{place}: settings.target_year: {year} is outside the model, which runs from "
            f"{years[0]} (the first catch row) to {years[-1]} (settings.last_year)"
        )
    prior = scenario.priors["target"]
    return Target(year, prior, [f"Abundance in {year} has the prior {prior.text}."])


def _scaled_indices(scenario: Scenario, surveys: Surveys) -> pd.DataFrame:
    """The indices with a prior on q, as rough estimates of abundance."""
    parts = []
    for free in (free for free in surveys.free if free.label.startswith("q[")):
        low, middle, high = np.log(free.prior.quantile([0.025, 0.5, 0.975]))
        rows = surveys.indices[
            surveys.indices["fitted"] & (surveys.indices["series"] == free.label[2:-1])
        ]
        spread = math.hypot((high - low) / 3, _INDEX_SD)
        parts.append(rows.assign(observed=rows["observed"] / math.exp(middle), cv=spread))
    return pd.concat(parts)


def other_targets(fitted: Fitted, evaluate: Callable[[Values], Values]) -> list[OtherPrior]:
    """The ratio of the priors is d log N[other] / d log N[target], with all else held."""
    scenario, problem, draws = fitted.scenario, fitted.problem, fitted.pooled
    estimates = [data.rows for data in problem.observations if data.name == "abundance"]
    if "target" in scenario.priors or not estimates or not {"N", "log_N_target"} <= draws.keys():
        return []
    first = problem.coords["year"][0]
    own = first + problem.data["target_year"] - 1
    rows = estimates[0].query("fitted").sort_values("cv").drop_duplicates("year")
    rows = rows[rows["year"] != own].sort_values("year")
    if rows.empty:
        return []
    at = rows["year"].to_numpy() - first
    with np.errstate(all="ignore"):
        numbers, moves = np.log(draws["N"][:, at]), _moves_with_K(fitted, evaluate)
        log_slopes = np.log(np.abs(moves[:, at] / moves[:, [own - first]]))
    priors = problem.priors_in_force
    additional = [
        priors[label].quantile(0.9) if (label := f"additional_cv[{series}]") in priors else 0
        for series in rows["series"]
    ]
    reach = scenario.settings.target_range * np.hypot(rows["cv"].to_numpy(), np.array(additional))
    inside = np.abs(numbers - np.log(rows["observed"].to_numpy())) < reach
    ratios = np.where(inside & ~np.isnan(log_slopes), log_slopes, -np.inf)
    return [
        OtherPrior(
            "The target year",
            f"target_year = {year}",
            f"target_year = {own}",
            {"target_year": year},
            ratio,
        )
        for year, ratio in zip(rows["year"].tolist(), ratios.T, strict=True)
    ]


def _moves_with_K(fitted: Fitted, evaluate: Callable[[Values], Values]) -> np.ndarray:
    """Of log N, by draw and year, for some small change in each draw's K."""
    data, draws = fitted.problem.data, fitted.pooled
    if not is_edited(fitted.scenario):
        return Sampler.of(data, fitted.problem.priors_in_force).elasticity(draws)
    year = "pinned" if "log_N_pinned" in draws else "target"
    name, middle = f"log_N_{year}", np.mean(data[f"log_{year}_bounds"])
    nudged = draws[name] + _NUDGE * np.where(draws[name] > middle, -1, 1)
    return np.log(evaluate(draws | {name: nudged})["N"] / draws["N"])
