"""One scenario as a Problem for adapt_vpa.stan."""

import numpy as np

from rorqual.compat import adapt_vpa as compat
from rorqual.models.adapt_vpa import (
    areas,
    curves,
    overdispersion,
    stock_recruit,
    trends,
)
from rorqual.models.adapt_vpa.age_terms import composition_data
from rorqual.models.adapt_vpa.catch_curve import catch_curve_part
from rorqual.models.adapt_vpa.compositions import composition_rows
from rorqual.models.adapt_vpa.future import projection_part
from rorqual.models.adapt_vpa.inputs import Inputs, read_inputs
from rorqual.models.adapt_vpa.joint import joint_part
from rorqual.models.adapt_vpa.part import Part, stock_label
from rorqual.models.adapt_vpa.population import cohort_part, mortality_part
from rorqual.models.adapt_vpa.selectivity import selectivity_part
from rorqual.models.adapt_vpa.surveys import survey_warnings
from rorqual.models.base import Observations, Problem, Variable
from rorqual.models.contract.variables import general_variables, without_empty
from rorqual.models.multinomial import NONE_DRAWN
from rorqual.study.scenario import Scenario

STAN_FILE = "adapt_vpa.stan"
_SIZES = {
    "n_stocks": "stock",
    "n_curves": "stock",
    "n_areas": "area",
    "n_ages": "age",
    "n_cohorts": "year",
    "n_years": "catch_year",
    "n_stocks*n_cohorts": "stock year",
    "n_stocks*n_years*(1-bayesian)": "stock catch_year",
    "n_stocks*n_M_estimated": "M_ages",
    "n_estimated": "cohort",
    "n_blocks": "block",
    "n_steps": "step",
    "n_slopes": "slope",
    "n_logistic": "logistic",
    "n_q": "relative_series",
    "n_ratios": "ratio_year",
    "n_components": "component",
    "n_surveys": "surveys_obs",
    "n_genetics": "genetics_obs",
    "n_cells": "ages_obs",
    "n_samples": "ages_sample",
}
_FLAT_PRIORS = (
    "The priors on log recruitment, log q and the mean area proportions are flat. M is bounded by "
    "its prior, not by the settings; selectivity by both. Overdispersion and any split of the "
    "catch are held at their values at the mode."
)


def build_problem(scenario: Scenario, bayesian: bool, split: np.ndarray | None = None) -> Problem:
    inputs = read_inputs(scenario, split)
    rough, rough_q = areas.rough_levels(inputs)
    mortality = mortality_part(inputs, bayesian)
    future, projection = projection_part(inputs)
    of_curve = stock_recruit.check(inputs)
    whole = (
        trends.trend_part(inputs)
        | cohort_part(inputs, mortality, rough.sum(axis=1))
        | mortality
        | joint_part(inputs, mortality, rough.sum(axis=1), bayesian)
        | areas.survey_part(inputs, rough_q)
        | areas.proportion_part(inputs, rough, bayesian)
        | selectivity_part(inputs, bayesian)
        | _likelihood_part(inputs)
        | catch_curve_part(inputs)
        | future
    )
    curves.check(inputs)
    notices = [*inputs.notices, *whole.notices, *of_curve]
    ages = composition_rows(inputs.blocks, inputs.catches)
    data = whole.data | {"bayesian": int(bayesian)}
    if is_first := compat.is_first_edition(scenario.edited.get(STAN_FILE)):
        data = compat.stan_data(inputs, data)
    problem = Problem(
        stan_file=STAN_FILE,
        data=data,
        start=whole.start,
        coords=whole.coords,
        variables=_variables(scenario, whole, bayesian),
        observations=(
            *areas.survey_observations(inputs),
            Observations("ages", "Age composition of the catch", "composition", ages),
        ),
        constants=whole.constants,
        implicit_dims=("stock",) if len(inputs.stocks.names) == 1 else (),
        headline=_headline(inputs, whole),
        trajectories=("abundance", "recruits"),
        penalties=("proportions", whole.coords["component"][-1]),
        priors={
            label: key
            for label, (key, _) in whole.priors.items()
            if bayesian and key in scenario.priors
        },
        priors_in_force={label: prior for label, (_, prior) in whole.priors.items() if bayesian},
        charts=whole.charts,
        projection=projection,
        last_data_year=int(inputs.catches.years[-1]),
        notices=tuple(dict.fromkeys([*notices, *([_FLAT_PRIORS] if bayesian else [])])),
        warnings=(*survey_warnings(inputs.settings, inputs.surveys), *whole.warnings),
        needs=whole.needs,
        safeguards={} if is_first else {"solver_miss": "the working backwards of the numbers"},
        held_for_errors=("M_estimated",) if whole.data["n_M_estimated"] else (),
        held_for_mode=("concentration_estimated",),
        sampler={"metric": "dense", "draws": 1500, "adapt_delta": 0.9},
    )
    factors = overdispersion.starting_factors(inputs.blocks, "numbers_aged" in scenario.tables)
    return overdispersion.with_factors(problem, factors)


def _likelihood_part(inputs: Inputs) -> Part:
    components = [
        *(f"{series} surveys" for series in sorted(set(inputs.surveys["series"]))),
        *(f"{block.label} ages" for block in inputs.blocks),
        "genetics",
        "proportions",
        "recruitment" if inputs.settings.joint else "smoothing",
    ]
    shared = np.broadcast_to(inputs.stocks.shared, inputs.split.shape) & (inputs.split > 0)
    return Part(
        data=composition_data(inputs) | NONE_DRAWN,
        coords={"component": components},
        variables={
            "overdispersion": Variable("Overdispersion factor", ("block",)),
            "catch_share": Variable(
                "Share of the catch", ("stock", "catch_year", "area"), report="file", mask=shared
            ),
        },
        constants={"overdispersion": np.ones(len(inputs.blocks)), "catch_share": inputs.split},
    )


def _variables(scenario: Scenario, whole: Part, bayesian: bool) -> dict[str, Variable]:
    changes = whole.changes | ({"numbers_at_age": {"report": "none"}} if bayesian else {})
    observed = ("ages", "genetics")
    declared = general_variables(scenario, STAN_FILE, _SIZES, observed, whole.masks, changes)
    return declared | without_empty(whole.variables)


def _headline(inputs: Inputs, whole: Part) -> tuple[str, ...]:
    names, last_year = inputs.stocks.names, inputs.catches.years[-1]
    labels = []
    for stock in range(len(names)):
        labels += [
            stock_label("M", names, stock),
            stock_label("abundance", names, stock, last_year),
        ]
        if inputs.settings.joint:
            labels += [
                stock_label("MSYR", names, stock),
                stock_label("depletion", names, stock, last_year),
            ]
        for trend in ("abundance_trend", "recruitment_trend"):
            if whole.masks[trend][stock]:
                labels.append(stock_label(trend, names, stock))
    return tuple(labels)
