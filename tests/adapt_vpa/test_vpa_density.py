"""The Stan programs against the NumPy reference, away from any optimum."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import rorqual
from rorqual.inference import setup
from rorqual.models.adapt_vpa import overdispersion, stock_recruit
from simulators.vpa_reference import (
    Reference,
    modelled_recruits,
    mortality_at_age,
    msy_rate_by_projection,
)
from simulators.vpa_studies import assert_gradient_is_exact, away_from_start

AREAS, STOCKS = "minke-vpa-2005", "minke-vpa-2006"
study = cache(rorqual.load_study)


@pytest.fixture(autouse=True)
def compiled_only(monkeypatch):
    """Where it cannot compile a construct, stanli falls back on a far slower interpreter."""
    monkeypatch.setenv("STANLI_NO_INTERPRETER", "1")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "scenario"),
    [
        *((AREAS, name) for name in ("base", "lognormal", "constant-proportions", "pack-ice")),
        *((AREAS, name) for name in ("long-slope-110", "fixed-mortality-005", "area-v-pooled")),
        *((AREAS, name) for name in ("area-iv-additional-cv", "retrospective-1998")),
        *((STOCKS, name) for name in ("all-areas-q", "i-light-scientific")),
        (STOCKS, "mixing-piecewise-mortality"),
    ],
)
def test_likelihood_and_gradient_match_the_reference(name, scenario):
    scenario = study(name).scenario(scenario)
    problem, program, point = away_from_start(scenario)
    values = program.values(point)
    reference = Reference(scenario, problem, values)
    terms = reference.components()
    assert dict(zip(problem.coords["component"], values["nll"], strict=True)) == pytest.approx(
        terms
    )
    assert program.log_density(point, jacobian=False)[0] == pytest.approx(-sum(terms.values()))
    assert_gradient_is_exact(program, point)
    weights = np.array([block.weight for _, block, _ in reference.age_samples()])
    factors = overdispersion.implied_factors(problem, values["ages_expected"], weights, False)
    assert factors == pytest.approx(reference.overdispersion())


def test_weights_and_scale_of_surveys_and_genetics():
    scenario = study(STOCKS).scenario("mixing")
    old = scenario.settings
    scenario = scenario.with_settings(
        surveys=old.surveys.model_copy(update={"weights": {"JARPA": 0.25}, "scale": 1.5}),
        mixing=old.mixing.model_copy(update={"genetics_weight": 4.0}),
    )
    problem, program, point = away_from_start(scenario)
    values = program.values(point)
    assert values["nll_total"] == pytest.approx(
        sum(Reference(scenario, problem, values).components().values())
    )
    surveys = scenario.tables["surveys"].frame
    widened = np.where(surveys["series"] == "JARPA", 2, 1) * surveys["cv"]
    assert values["surveys_sigma"] == pytest.approx(widened)


@pytest.mark.slow
def test_posterior_is_flat_on_log_recruitment_and_proportions():
    scenario = study(STOCKS).scenario("mixing")
    problem, program, point = away_from_start(scenario, "nuts")
    estimated = problem.data["cohort_source"] == np.arange(len(problem.coords["year"])) + 1
    # One area of each stock is left out, since the proportions sum to 1.
    free = np.isin(problem.coords["area"], ["IV", "IIIE", "VE", "VIW"])
    yearly = problem.variables["proportion"].mask & free
    means = problem.variables["mean_proportion"].mask & free

    def natural(values):
        return np.concatenate(
            [
                np.log(values["recruits"][estimated]),
                values["proportion"].reshape(yearly.shape)[yearly],
                values["mean_proportion"][means],
            ]
        )

    def gap(point):
        values = program.values(point)
        moved = program.coordinates(("log_survivors", "mean_log_ratio", "proportion_departure"))
        steps = 1e-6 * np.eye(len(point))[moved]
        slopes = [(natural(program.values(point + s)) - natural(values)) / 1e-6 for s in steps]
        priors = sum(
            scenario.priors[key].log_density(values[name]).sum()
            for key, name in (
                ("M", "M_estimated"),
                ("selectivity_step", "selectivity_step"),
                ("concentration", "concentration_estimated"),
            )
        )
        nll = sum(Reference(scenario, problem, values).components().values())
        expected = priors - nll + np.linalg.slogdet(slopes)[1]
        return program.log_density(point, jacobian=False)[0] - expected

    other = point + np.random.default_rng(1).normal(0, 0.3, len(point))
    assert gap(point) == pytest.approx(gap(other), abs=1e-3)
    assert_gradient_is_exact(program, point)


def test_trends_ratios_and_adjusted_totals():
    scenario = study(AREAS).scenario("base")
    problem, program, point = away_from_start(scenario)
    values = program.values(point)
    reference, years = Reference(scenario, problem, values), problem.coords["year"]
    recruits = dict(zip(years, values["recruits"][0], strict=True))
    line = np.polyfit(range(1945, 1969), [np.log(recruits[y]) for y in range(1945, 1969)], 1)
    totals = [reference.total(0, year) for year in range(1980, 2004)]
    assert values["recruitment_trend"][0] == pytest.approx(line[0])
    assert values["abundance_trend"][0] == pytest.approx(
        np.polyfit(range(24), np.log(totals), 1)[0]
    )
    assert values["recruitment_ratio"][0] == pytest.approx(
        [recruits[1983] / recruits[1968], recruits[1998] / recruits[1968]]
    )
    assert values["numbers_at_age"][9, 19] == pytest.approx(reference.numbers[0][1980, 20])

    adjusted = dict(zip(years, values["adjusted_abundance"][0], strict=True))
    survival = np.exp(-values["M_estimated"][0] * np.arange(45))
    for year in (1930, 1950, 1971):
        born = range(year, year - 45, -1)
        sizes = [recruits.get(y) or np.exp(np.polyval(line, max(y, 1930))) for y in born]
        assert adjusted[year] == pytest.approx(sizes @ survival)
    assert adjusted[1990] == pytest.approx(reference.total(0, 1990))


def test_projection_takes_what_it_can_and_never_goes_negative():
    scenario = study(AREAS).scenario("base")
    problem, program, point = away_from_start(scenario)
    wanted = np.array([0, 3000, 1e9, 1e9])
    future = replace(problem, data=problem.data | {"n_future": 4, "future_catch": wanted})
    values = setup.build(scenario, future).values(point)
    numbers = Reference(scenario, problem, program.values(point)).numbers[0]
    # The cohort of 2003 is the last that is estimated.
    recruits = np.exp(np.log(values["recruits"][0, -10:]).mean())
    alive = np.array([recruits, *(numbers[2004, age] for age in range(2, 46))])
    selectivity, survival = values["selectivity"][1], np.exp(-values["M_estimated"][0])
    for year, catch in enumerate(wanted):
        assert values["projected_abundance"][year] == pytest.approx(alive.sum())
        taken = alive * selectivity * min(catch / (alive @ selectivity), 1)
        assert values["projected_catch"][year] == pytest.approx(taken.sum())
        alive = np.append(recruits, (alive - taken)[:-1] * survival)
    assert values["projected_catch"][:2] == pytest.approx(wanted[:2])
    assert values["projected_depletion"] == pytest.approx(
        values["projected_abundance"] / values["abundance"][0, -1]
    )


def stock_recruit_at_a_point(**changes):
    scenario = study(STOCKS).scenario("recruit-i")
    options = scenario.settings.stock_recruit.model_copy(update=changes)
    scenario = scenario.with_settings(stock_recruit=options)
    vpa, program, point = away_from_start(scenario)
    problem = stock_recruit.build_problem(scenario, vpa, program.values(point))
    program = setup.build(scenario, problem)
    start = problem.start | {"A": [0.9], "K1": [4e4], "K2": [7e4], "K3": [6e4]}
    point = program.point(start) + np.random.default_rng(0).normal(0, 0.1, program.size)
    return options, problem, program, point


def test_stock_recruit_matches_the_reference():
    options, problem, program, point = stock_recruit_at_a_point()
    data, values, years = problem.data, program.values(point), problem.coords["year"]
    mortality = data["natural_mortality"][0, 0]
    recruits = modelled_recruits(options, values, mortality, data["catch_at_age"][0], years)
    modelled = np.array([recruits.get(year, 1) for year in years])
    squares = data["is_fitted"][0] @ np.log(data["vpa_recruits"][0] / modelled) ** 2
    objective = squares + 0.5 * np.sum(values["K_step"] ** 2)
    assert program.log_density(point, jacobian=False)[0] == pytest.approx(-objective, rel=1e-4)
    assert_gradient_is_exact(program, point)


def test_msy_rate_is_the_best_that_a_long_projection_finds():
    options, problem, program, point = stock_recruit_at_a_point(balance="exact")
    values, mortality = program.values(point), problem.data["natural_mortality"][0, 0]
    expected = msy_rate_by_projection(values["A"][0], options.shape, mortality, 7, 45)
    assert values["MSYR"][0] == pytest.approx(expected, abs=1e-4)
    assert 0.55 < values["MSYL"][0] < 0.65


def test_piecewise_mortality_by_hand():
    scenario = study(STOCKS).scenario("i-piecewise-mortality")
    problem = away_from_start(scenario)[0]
    levels = [0.13, 0.06, 0.1]
    at_age = problem.data["M_basis"] @ levels
    assert at_age[[0, 2, 3, 9, 29, 31, 44]] == pytest.approx(
        [0.13, 0.13, 0.12, 0.06, 0.06, 0.076, 0.1]
    )
    expected = mortality_at_age(scenario.settings.mortality, levels, range(1, 46))
    assert at_age == pytest.approx(list(expected.values()))
