"""A scenario as the Stan program takes it."""

import numpy as np

from rorqual.compat import scaa as compat
from rorqual.models.ageing_error import ageing_key
from rorqual.models.base import Problem, Values
from rorqual.models.multinomial import NONE_DRAWN
from rorqual.models.scaa import outputs
from rorqual.models.scaa.age_samples import age_samples, readings
from rorqual.models.scaa.births import birth_data, birth_effect, births_key
from rorqual.models.scaa.fishery import fishery, positions
from rorqual.models.scaa.future import projection_terms
from rorqual.models.scaa.life_history import life_history
from rorqual.models.scaa.outputs import STAN_FILE
from rorqual.models.scaa.schema import MAX_MSYR, MAX_TREND, MIN_WIDTH, SEXES, UNNAMED
from rorqual.models.scaa.selectivity import PARAMETERS, curves, starting_curves
from rorqual.models.scaa.surveys import surveys
from rorqual.study.priors import Prior, PriorError, parse_prior
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import bundled_source
from rorqual.study.unedited import is_unedited
from rorqual.support.errors import InputError

SHORTFALL = "catch shortfall"
# The curvature at the mode is a better metric than a longer warm-up would estimate.
_SAMPLER = {"warmup": 140, "draws": 800, "adapt_delta": 0.9}
# Not so for the SD of the deviations, which looks far better known at the mode than it is.
_WITH_DEVIATIONS = {"warmup": 250, "metric": "diagonal"}


def build_problem(scenario: Scenario, method: str) -> Problem:
    settings = scenario.settings
    notices: list[str] = []
    life = life_history(scenario)
    fished = fishery(scenario, notices)
    abundance = surveys(scenario, fished, life, notices)
    ages = age_samples(scenario, notices)
    selectivity = curves(scenario, fished, ages)
    priors = _priors(scenario, method, notices)
    estimate_msyr = settings.msyr is None
    # Only with the bundled step do A and z put MSY exactly where the settings ask.
    is_edited = not is_unedited(scenario.edited.get(STAN_FILE) or bundled_source(STAN_FILE))

    components = [f"abundance {stock}".removesuffix(f" {UNNAMED}") for stock in fished.stocks]
    components += [*(f"ages {series}" for series in ages.series)]
    components += [*abundance.components[abundance.frame["relative"]].unique(), SHORTFALL]
    data: Values = {
        "n_years": len(fished.years),
        "n_ages": len(life.ages),
        "n_stocks": len(fished.stocks),
        "n_regions": len(fished.regions),
        "stock_of": fished.stock_of + 1,
        "natural_mortality": life.mortality,
        "maturity": life.maturity,
        "msyl": settings.msyl,
        "estimate_msyr": int(estimate_msyr),
        "fixed_msyr": float(priors["msyr"].quantile(0.5)) if estimate_msyr else settings.msyr,
        "search_for_msy": int(is_edited),
        **{f"{key}_prior": prior.to_stan() for key, prior in priors.items()},
        **birth_data(scenario, method, len(fished.years)),
        **selectivity.stan_data(fished),
        **abundance.stan_data(fished),
        **ages.stan_data(fished, selectivity.number, readings(scenario, ages, life, notices)),
        "age_weight": settings.age_weight,
        "n_components": len(components),
        "survey_component": positions(abundance.components, components) + 1,
        "sample_component": len(fished.stocks) + positions(ages.samples["series"], ages.series) + 1,
        **NONE_DRAWN,
        "n_future": 0,
        "future_catch": np.zeros(0),
    }
    data["birth_effect"] = birth_effect(data, fished, life, abundance)
    bounds = {key: (prior.lower, prior.upper) for key, prior in priors.items()}
    start = {
        "log_K_ratio": np.zeros(len(fished.stocks)),
        **starting_curves(selectivity, ages, fished, life, bounds),
        "msyr": np.full(int(estimate_msyr), data["fixed_msyr"]),
        "log_q": abundance.starting_log_q(),
        "birth_sd": np.full(data["estimate_birth_sd"], data["fixed_birth_sd"]),
        "birth_shock": np.zeros((len(fished.stocks), data["n_birth_years"])),
    }

    estimated = {
        key: [selectivity.labels[curve] for curve in selectivity.estimated(key)]
        for key in PARAMETERS
    }
    after = fished.last_year + 1
    coords: dict[str, list] = {
        "stock": fished.stocks,
        "region": fished.regions,
        "sex": list(SEXES),
        "herd": fished.herds,
        "year": [*fished.years.tolist(), after],
        "catch_year": fished.years.tolist(),
        "age": life.ages.tolist(),
        "curve": selectivity.labels,
        **{f"{key}_curve": labels for key, labels in estimated.items()},
        "index": abundance.indices,
        "birth_year": (fished.years[: data["n_birth_years"]] + 1).tolist(),
        "component": components,
        "shared": ["all stocks"],
    }
    implicit = [dim for dim, labels in coords.items() if labels == [UNNAMED] or dim == "shared"]

    def label(name: str, dim: str, value: str, *more: int) -> str:
        parts = [*([] if dim in implicit else [value]), *map(str, more)]
        return f"{name}[{','.join(parts)}]" if parts else name

    with_prior = {"MSYR": "msyr"} if estimate_msyr else {}
    if data["estimate_birth_sd"]:
        with_prior["birth_sd"], priors["birth_sd"] = "birth_sd", scenario.priors["birth_sd"]
    if method != "mle":
        with_prior |= {
            label(key, f"{key}_curve", curve): key for key in estimated for curve in estimated[key]
        }
    catches = np.pad(fished.catches, ((0, 1), (0, 0), (0, 0))).transpose(2, 1, 0)
    problem = Problem(
        stan_file=STAN_FILE,
        data=data,
        start=start,
        coords=coords,
        variables=outputs.variables(scenario, catches, is_edited),
        observations=(
            abundance.observations(),
            *([ages.observations(settings.age_weight)] if ages.series else []),
        ),
        constants={"catch": catches},
        implicit_dims=tuple(implicit),
        headline=(
            *(label("K", "stock", stock) for stock in fished.stocks),
            *(label("depletion", "stock", stock, after) for stock in fished.stocks),
            *(["MSYR"] if estimate_msyr else []),
            *(["birth_sd"] if data["estimate_birth_sd"] else []),
            *(label("unseen_share", "region", region) for region in fished.regions),
        ),
        trajectories=("mature_females", "total_numbers", "depletion"),
        priors=with_prior,
        priors_in_force={name: priors[key] for name, key in with_prior.items()},
        charts=outputs.CHARTS + ((outputs.BIRTHS,) if data["n_birth_years"] else ()),
        projection=projection_terms(fished, data),
        last_data_year=fished.last_year,
        notices=tuple(notices),
        starts=3,
        sampler=_SAMPLER | (_WITH_DEVIATIONS if data["n_birth_years"] else {}),
        held_for_mode=("birth_sd",) if data["estimate_birth_sd"] else (),
        needs=_needs(scenario, data),
        safeguards={"catch_supplied": "whether each catch could be taken"},
    )
    is_old = compat.is_first_edition(scenario.edited.get(STAN_FILE))
    return compat.problem_for(problem) if is_old else problem


def _needs(scenario: Scenario, data: Values) -> dict[str, str]:
    wanted = {
        "age_groups": data["n_samples"] and ageing_key(scenario),
        "trend_age": data["has_trend"] and "the trend of settings.selectivity",
        "n_birth_years": births_key(scenario),
        "survey_q": data["n_indices"] and "data.indices",
    }
    return {name: setting for name, setting in wanted.items() if setting}


def _priors(scenario: Scenario, method: str, notices: list[str]) -> dict[str, Prior]:
    """The priors in force. Their ranges are also the bounds of the parameters."""
    settings, given = scenario.settings, scenario.priors
    if (settings.msyr is None) == ("msyr" not in given):
        raise InputError(
            f"{scenario.source}: give MSYR once, either fixed as settings.msyr or estimated with "
            'priors.msyr; a scenario can drop the first with unset = ["settings.msyr"]'
        )
    if "msyr" in given and method == "mle":
        notices.append(
            f"The prior on MSYR, {given['msyr'].text}, acts as a penalty in this fit. "
            "Ages and abundance say little about MSYR, so the prior may decide it."
        )
    priors = {"msyr": given.get("msyr") or parse_prior(f"uniform(0, {MAX_MSYR})")}
    for key, (low, high) in {
        "a50": (0, 2 * settings.plus_age),
        "width": (MIN_WIDTH, settings.plus_age),
        "trend": (-MAX_TREND, MAX_TREND),
    }.items():
        if method == "mle":
            priors[key] = parse_prior(f"uniform({low}, {high})")
            continue
        try:
            priors[key] = given[key].truncated(low, high)
        except PriorError as error:
            raise InputError(f"{scenario.source}: priors.{key}: {error}") from None
    return priors
