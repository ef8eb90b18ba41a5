"""The stock-recruit curve inside the VPA, and the projections that follow from it."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rorqual
from rorqual.checks import self_test
from rorqual.inference.draws import program_of
from rorqual.inference.run import prepare
from rorqual.models.adapt_vpa.settings import StockRecruit
from simulators.vpa_reference import Reference, msy_rate_by_projection
from simulators.vpa_studies import (
    CAPACITY,
    CURVE,
    assert_gradient_is_exact,
    away_from_start,
    fit,
    simulate_curve_stock,
    small_stock,
)

JOINT = {"stock_recruit": {"joint": True, **CURVE}}


@pytest.fixture(scope="module")
def joint_fit(tmp_path_factory):
    return fit(simulate_curve_stock(1).write(tmp_path_factory.mktemp("joint"), JOINT))


@pytest.fixture(autouse=True)
def normal_draws(monkeypatch):
    """Weighting them by the likelihood is slow with so many parameters, and is tested elsewhere."""
    monkeypatch.setattr("rorqual.advice.likelihood_draws._MOST_BATCHES", 1)


def two_stocks():
    """Both stocks of the mixing run, with a curve each."""
    curve = StockRecruit(joint=True, change_years=[1930, 1960, 2000], adult_age=7)
    return (
        rorqual.load_study("minke-vpa-2006").scenario("mixing").with_settings(stock_recruit=curve)
    )


@pytest.mark.slow
def test_the_posterior_of_two_stocks_matches_the_reference(monkeypatch):
    monkeypatch.setenv("STANLI_NO_INTERPRETER", "1")
    scenario = two_stocks()
    problem, program, point = away_from_start(scenario, "nuts")
    # Far below K the bracket of equation 32 is well clear of its floor, which the reference lacks.
    point[program.coordinates(("K1", "K2", "K3"))] += np.repeat([0, 1.0, 1.2], 2)
    values = program.values(point)
    terms = Reference(scenario, problem, values).components()
    ours = dict(zip(problem.coords["component"], values["nll"], strict=True))
    assert ours == pytest.approx(terms, rel=1e-4)
    assert_gradient_is_exact(program, point)

    # The priors are on A, gamma and each K themselves.
    def rest(point):
        values = program.values(point)
        median = problem.priors_in_force["K1[I]"].quantile(0.5)
        priors = stats.lognorm.logpdf(values["A"], 1).sum() + sum(
            stats.lognorm.logpdf(values[name], 1.5, scale=median).sum()
            for name in ("K1", "K2", "K3")
        )
        return program.log_density(point, False)[0] + values["nll_total"] - priors

    moved = point + 0.3 * program.coordinates(("A_share", "gamma", "K1", "K3"))
    assert rest(moved) == pytest.approx(rest(point), abs=1e-3)


@pytest.mark.slow
def test_a_simulated_curve_is_recovered(joint_fit):
    assert joint_fit.converged
    msyr = msy_rate_by_projection(1.0, 2.39, 0.12, CURVE["adult_age"], 20)
    truths = {"M": 0.12, "A": 1.0, "MSYR": msyr, "K2": CAPACITY[1], "K3": CAPACITY[2]}
    for label, truth in truths.items():
        found = joint_fit.statistics(label)
        assert abs(found["estimate"] - truth) < 2.5 * found["sd"] < truth, label
    # The curve takes abundance back to the equilibrium, in place of any adjusted totals.
    assert joint_fit.statistics("depletion[1960]")["estimate"] == pytest.approx(1)


def test_the_projection_follows_the_curve_by_hand(joint_fit):
    wanted = np.array([0, 2000, 2000, 500.0])
    future = program_of(joint_fit, n_future=4, future_catch=wanted, future_shocks=0)
    values = future.values(joint_fit.mode)
    reference = Reference(joint_fit.scenario, joint_fit.problem, values)
    numbers, ages = defaultdict(float, reference.numbers[0]), reference.ages
    selectivity, survival = values["selectivity"][0], np.exp(-values["M_estimated"][0])
    at_capacity = values["K3"][0] / reference.per_recruit * (survival ** np.arange(20)).sum()
    for place, (year, catch) in enumerate(zip(range(2020, 2024), wanted, strict=True)):
        numbers[year, 1] = reference.curve(0, numbers, year)
        alive = np.array([numbers[year, age] for age in ages])
        assert values["projected_abundance"][place] == pytest.approx(alive.sum(), rel=1e-5)
        assert values["projected_depletion"][place] == pytest.approx(
            alive.sum() / at_capacity, 1e-5
        )
        left = (alive - catch * alive * selectivity / (alive @ selectivity)) * survival
        numbers |= {(year + 1, age + 1): n for age, n in zip(ages, left, strict=True)}


@pytest.mark.slow
def test_a_projected_stock_varies_about_k_or_collapses(joint_fit):
    projected = rorqual.project(joint_fit, [0, 10_000], last_year=2060, draws=100)
    unfished, overfished = (row for _, row in projected.decisions.iterrows())
    assert unfished["depletion"] == pytest.approx(1, abs=0.03)
    # Whatever the parameters the stock tends to K, so this spread is that of recruitment.
    assert unfished["depletion_upper"] - unfished["depletion_lower"] > 0.15
    assert unfished["collapsed"] == 0
    assert overfished["collapsed"] > 0.95


def test_the_self_test_draws_new_recruitment(joint_fit):
    truths = [self_test.simulate(joint_fit, joint_fit.mode, seed)[1] for seed in (1, 2)]
    assert truths[0]["MSYR"] == truths[1]["MSYR"]
    assert truths[0]["MSYR"] == pytest.approx(joint_fit.statistics("MSYR")["estimate"], rel=1e-12)
    assert abs(np.log(truths[0]["depletion[2019]"] / truths[1]["depletion[2019]"])) > 0.005


@pytest.mark.slow
def test_each_stock_is_fitted_and_projected_as_if_alone(joint_fit, tmp_path):
    """Two stocks that share no area, the first of them that of the fixture."""
    stocks = {"east": simulate_curve_stock(1), "west": simulate_curve_stock(2).scaled(0.2)}
    tables = {
        table: pd.concat(getattr(stock, table).assign(area=area) for area, stock in stocks.items())
        for table in ("catch_at_age", "surveys")
    }
    settings = JOINT | {"stocks": {area: {"areas": [area]} for area in stocks}}
    both = fit(stocks["east"].write(tmp_path, settings, **tables))
    assert both.statistics("MSYR[east]") == pytest.approx(joint_fit.statistics("MSYR"), rel=2e-3)

    projected = rorqual.project(both, [0, 1000], last_year=2024, draws=100)
    each = projected.stock_trajectories.set_index(["option", "stock", "year"])
    unfished, fished = each.index.unique("option")
    taken = each.loc[fished, "catch_taken"].groupby("year").sum()
    assert taken[:-1].tolist() == pytest.approx([1000] * 4)
    for name in ("abundance", "depletion"):
        for stock in stocks:
            last = both.statistics(f"{name}[{stock},2019]")["estimate"]
            assert each.loc[(unfished, stock, 2020), name] == pytest.approx(last, rel=0.08)
    projected.save(tmp_path / "out", report=False)
    assert "probability_above" in (tmp_path / "out/projection_stock_decisions.csv").read_text()
    assert "Stock 'west' in 2024" in repr(projected)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ({"sigma": 0.05, "recruitment_sd": 0.2}, "recruitment_sd needs joint = true"),
        ({}, "the two-step fit needs sigma"),
        ({"joint": True, "max_fecundity": 0.1}, "for the stock to grow"),
        ({"joint": True, "change_years": [2005, 2010, 2015]}, "must not be after the first catch"),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, curve, message):
    with pytest.raises(rorqual.InputError, match=message):
        fit(small_stock().write(tmp_path, {"stock_recruit": CURVE | curve}))


def test_settings_of_the_two_step_fit_are_named_as_unused(tmp_path):
    settings = {"stock_recruit": JOINT["stock_recruit"] | {"sigma": 0.05}, "recent_cohorts": 3}
    scenario = rorqual.load_study(small_stock().write(tmp_path, settings)).scenario()
    (warning,) = prepare(scenario, "nuts").warnings
    assert "stock_recruit.sigma, settings.recent_cohorts" in warning
    assert "For advice on MSYR, use the method nuts" in prepare(scenario, "mle").warnings[1]
