"""From a scenario to the data of pella_tomlinson.stan."""

from dataclasses import replace
from functools import partial

import numpy as np

from rorqual.compat import pella_tomlinson as compat
from rorqual.models.base import Observations, Problem, Values
from rorqual.models.pella_tomlinson import outputs
from rorqual.models.pella_tomlinson.bottleneck import may_hide_its_past
from rorqual.models.pella_tomlinson.capacity_guess import plan_capacity
from rorqual.models.pella_tomlinson.free import Free, prior_data
from rorqual.models.pella_tomlinson.future import projection_terms
from rorqual.models.pella_tomlinson.inputs import Inputs, read_inputs
from rorqual.models.pella_tomlinson.peaks import peaks
from rorqual.models.pella_tomlinson.population import (
    process_key,
    require_consistent,
    require_fittable,
)
from rorqual.models.pella_tomlinson.program import STAN_FILE, is_edited, source
from rorqual.models.pella_tomlinson.sampler import Sampler
from rorqual.models.pella_tomlinson.solver_plan import SolverPlan, plan_solver
from rorqual.models.pella_tomlinson.surveys import Surveys
from rorqual.models.pella_tomlinson.target import choose_target
from rorqual.study.priors import Prior
from rorqual.study.room import require_room
from rorqual.study.scenario import Scenario
from rorqual.support.errors import collecting

_POINTS_WITHOUT_FUNNEL = 8
_YEARLY_OUTPUTS = 4


def build_problem(scenario: Scenario, method: str) -> Problem:
    with collecting() as attempt:
        attempt(partial(require_consistent, scenario))
        attempt(partial(require_fittable, scenario, method))
        inputs = attempt(partial(read_inputs, scenario, method))
        target = inputs and attempt(partial(choose_target, scenario, inputs.surveys, inputs.years))
    assert inputs and target
    years, last, last_datum = inputs.years, inputs.last_reported, inputs.last_datum
    population, catches, surveys = inputs.population, inputs.catches, inputs.surveys
    first, free = int(years[0]), list(inputs.free)
    if "target" in scenario.priors:
        free.append(Free(f"N[{target.year}]", "target", target.prior))
    notices = [*inputs.catch_notices, *_span_notices(inputs), *population.notices]
    notices += [*target.notices, *surveys.notices]
    priors = {own.label: own.prior for own in free}
    if method == "mle":
        priors = {own.label: _as_penalty(own, notices) for own in free}
    default_target = target.prior.flattened() if method == "mle" else target.prior
    bounds = np.log([target.prior.lower, target.prior.upper])
    threshold, floor = population.data["depensation"], scenario.settings.min_population
    levels = np.unique([*np.linspace(0, 1, 41), threshold]) if threshold else np.empty(0)
    data: Values = {
        "n_years": len(years),
        **population.data,
        "floor_softness": (1e-4 if method == "mle" else 0.05) * (floor or np.exp(bounds.mean())),
        "n_parts": catches.parts.shape[1],
        "catch_parts": catches.parts,
        "part_range": catches.part_range,
        "part_loss": catches.part_loss,
        **surveys.data,
        **prior_data(priors),
        "with_jacobians": int(method != "mle"),
        "target_year": target.year - first + 1,
        "target_prior": priors.get(f"N[{target.year}]", default_target).to_stan(),
        "log_target_bounds": bounds.tolist(),
        "n_levels": len(levels),
        "levels": levels,
        "future_start": min(last_datum + 1, int(years[-1])) - first + 1,
        "n_future": 0,
        "future_catch": [],
        "future_shocks": 1,
    }
    if method != "mle":  # now, since planning for a long study is slow
        chains = 1 if method == "sir" else scenario.sampler.chains or 4
        require_room(
            scenario, chains * (scenario.sampler.draws or 0) * _YEARLY_OUTPUTS * len(years)
        )
    sampler = Sampler.of(data, priors)
    plan = _plan(scenario, sampler, method)
    data |= plan.data | {
        "solver_steps": scenario.settings.solver_steps or plan.data["solver_steps"]
    }
    sampler, start = sampler.with_data(data), sampler.centre()
    start |= {
        "log_N_pinned": start["log_N_target"],
        "free_index_sd": [np.clip(0.2, *e.prior.quantile([0.01, 0.99])) for e in sampler.errors],
        **plan.start,
    }
    may_hurry = plan.usual_steps < data["solver_steps"] and not is_edited(scenario)
    uncertain_catch = bool(catches.ranges or catches.losses)
    constants = {} if uncertain_catch else {"catches": catches.parts.sum(axis=1)}
    if "depensation" in scenario.settings.model_fields_set:
        constants["depensation"] = np.array(threshold)
    if threshold:
        constants["curve_depletion"] = levels
    status_year = min(last_datum, last)
    return Problem(
        stan_file=STAN_FILE,
        data=data,
        start=start,
        coords={
            "year": years.tolist(),
            "shock_year": years[:-1].tolist(),
            "capacity_year": (scenario.settings.capacity_years or [])[1:],
            "series": surveys.series,
            "component": ["abundance", *(f"index {series}" for series in surveys.series)],
            "catch_range": catches.ranges,
            "loss": catches.losses,
            "index_with_cv": surveys.having("additional_cv"),
            "level": levels.round(6).tolist(),
        },
        variables=outputs.variables(scenario, data, years <= last, years <= inputs.last_catch),
        observations=_observations(surveys),
        constants=constants,
        headline=("r", "K", "N_min", f"N[{status_year}]", f"depletion[{status_year}]"),
        trajectories=("N", "depletion"),
        closed_form_parameters=surveys.closed_form,
        priors={own.label: own.key for own in free if own.key in scenario.priors},
        priors_in_force={} if method == "mle" else priors,
        needs=_needs(scenario, data),
        charts=outputs.charts(data, status_year, uncertain_catch),
        projection=projection_terms(last_datum + 1, data),
        last_data_year=inputs.last_survey or inputs.last_catch,
        notices=tuple(dict.fromkeys(notices)),
        warnings=tuple(surveys.warnings),
        starts=4,
        other_starts=tuple(start | peak for peak in peaks(sampler)) if method == "mle" else (),
        jitter=1.0,
        sampler=_sampler_defaults(sampler, surveys),
        keep_draw="above_floor" if compat.is_first_edition(source(scenario)) else "within_priors",
        shortcut={"solver_steps": plan.usual_steps} if method == "nuts" and may_hurry else {},
        shortcut_flag="is_solved",
        safeguards={"solver_miss": "the solution for K", "N_min": "the floor"},
    )


def _as_penalty(free: Free, notices: list[str]) -> Prior:
    if not free.prior.has_mode:
        notices.append(f"The prior on {free.key} has no mode, so mle uses only its bounds.")
        return free.prior.flattened()
    if free.prior.family != "uniform":
        notices.append(f"The prior on {free.key} enters the likelihood as a penalty.")
    return free.prior


def _plan(scenario: Scenario, sampler: Sampler, method: str) -> SolverPlan:
    if compat.is_first_edition(source(scenario)):
        data = compat.solver_data(source(scenario), sampler, plan_capacity(sampler), method)
        return SolverPlan(data, data["solver_steps"], {})
    data = {}
    if method == "sir":
        usual = sampler.stocks(sampler.parameters(np.full((1, sampler.dimensions), 0.5)))
        data = {"guess_catch": float(usual.removals.sum())}
        data |= plan_capacity(sampler.with_data(data))
    # A start that the study gives is for numbers in the target year.
    may_pin = not {"log_N_target", "log_N_pinned"} & scenario.start.keys()
    plan = plan_solver(sampler.with_data(data), method, is_edited(scenario), may_pin)
    return replace(plan, data=data | plan.data)


def _observations(surveys: Surveys) -> tuple[Observations, ...]:
    kinds = (
        Observations("abundance", "Abundance estimates", "lognormal", surveys.abundance, "animals"),
        Observations("index", "Indices", "lognormal", surveys.indices, "own units"),
    )
    return tuple(kind for kind in kinds if len(kind.rows))


def _needs(scenario: Scenario, data: Values) -> dict[str, str]:
    asked = {
        "depensation": data["depensation"] and "settings.depensation",
        "min_population": data["min_population"] and "settings.min_population",
        "part_range": data["n_ranges"] and "settings.catch_range",
        "part_loss": data["n_losses"] and "priors.loss_factor",
        "series_integrated": data["n_integrated"] and 'settings.index_error = "integrated"',
        "series_q": data["n_q"] and "priors.q",
        "target_prior": "target" in scenario.priors and "priors.target",
        "prior_is_on_msyl": data["prior_is_on_msyl"] and "priors.msyl",
        "initial_prior": data["n_initial"] and "priors.initial_depletion",
        "ratio_prior": data["n_ratios"] and "settings.capacity_years",
        "process_prior": data["n_process"] and f"priors.{process_key(scenario)}",
        "sd_is_exact": data["sd_is_exact"] and "settings.survey_sd",
        "abundance_additional": data["abundance_additional"].any() and "priors.additional_cv",
        "abundance_pairs": data["n_abundance_pairs"] and "data.abundance_covariance",
        "index_pairs": data["n_index_pairs"] and "data.index_covariance",
    }
    return {name: setting for name, setting in asked.items() if setting}


def _sampler_defaults(sampler: Sampler, surveys: Surveys) -> Values:
    data = sampler.data
    defaults: Values = {"warmup": 300, "adapt_delta": 0.9}
    fitted = surveys.indices["series"].to_numpy()[surveys.indices["fitted"]]
    points = np.array([np.sum(fitted == series) for series in surveys.having("index_sd")])
    if data["min_population"]:
        # The penalty is steep, and the draws below the floor are lost.
        defaults |= {"adapt_delta": 0.99, "draws": 2000}
    elif (points < _POINTS_WITHOUT_FUNNEL).any():
        # A short series leaves its error so uncertain that the posterior is a funnel.
        defaults |= {"adapt_delta": 0.99, "draws": 1500}
    elif sampler.dimensions + len(points) == 2:
        defaults["warmup"] = 100  # for r and the target alone, the inverse Hessian is metric enough
    if may_hide_its_past(sampler) and not data["min_population"]:
        defaults["max_depth"] = 8  # a chain that needs more is stuck, and had better end soon
    if data["n_process"] and not data["n_q"]:
        # With the target pinned, the posterior is close to independent normals.
        defaults |= {"metric": "diagonal", "warmup": 140}
    return defaults


def _span_notices(inputs: Inputs) -> list[str]:
    last_catch, last = inputs.last_catch, inputs.last_reported
    if last > last_catch + 1:
        return [f"The catches end in {last_catch}; no catch is taken from then to {last}."]
    if inputs.years[-1] <= inputs.last_datum:
        return [
            f"The study's [stan_data] end the model in {last}, so MSY and the lowest abundance "
            f"know nothing of later years. Raise settings.last_year past {inputs.last_datum}."
        ]
    if last < last_catch:
        return [f"Catches after {last}, the last year reported, are taken but not shown."]
    return []
