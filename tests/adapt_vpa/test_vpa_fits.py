"""Fits to made-up stocks whose truth is known."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rorqual
from rorqual.inference import setup
from rorqual.inference.draws import program_of
from rorqual.inference.run import run
from rorqual.models import adapt_vpa
from rorqual.models.adapt_vpa import MODEL, curves
from rorqual.models.adapt_vpa.inputs import read_inputs
from simulators.vpa_studies import away_from_start, fit, series, simulate_stock, small_stock

TEMPLATE = Path(adapt_vpa.__file__).parent / "template"


@pytest.fixture(scope="module")
def small_fit(tmp_path_factory):
    return fit(small_stock().write(tmp_path_factory.mktemp("small")))


@pytest.mark.slow
def test_single_ages_recover_the_truth_and_groups_lose_recruitment(tmp_path):
    stock = simulate_stock(seed=1)
    years = range(1980, 2015)
    errors = []
    for data in (stock, stock.grouped(3)):
        fitted = fit(data.write(tmp_path))
        mortality = fitted.statistics("M")
        assert fitted.converged
        assert mortality["lower"] < stock.mortality < mortality["upper"]
        assert mortality["sd"] < 0.01
        abundance = series(fitted, "abundance", stock.abundance.index)
        assert abundance == pytest.approx(stock.abundance, rel=0.15)
        errors.append(np.log(series(fitted, "recruits", years) / stock.recruits[list(years)]))
    assert np.abs(errors[0].mean()) < 0.1
    assert errors[0].std() < 0.08 < errors[1].std()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mle", "nuts"])
def test_template_converges(method):
    fitted = fit(TEMPLATE, method=method)
    assert fitted.warnings == []
    assert fitted.statistics("M")["lower"] < 0.12 < fitted.statistics("M")["upper"]


@pytest.mark.slow
@pytest.mark.parametrize("scenario", rorqual.load_study(TEMPLATE).scenarios[1:])
def test_template_scenarios_converge(scenario):
    assert fit(TEMPLATE, scenario).converged


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1000, 1 / 400])
def test_results_do_not_depend_on_the_size_of_the_stock(tmp_path, small_fit, factor):
    scaled = fit(small_stock().scaled(factor).write(tmp_path))
    assert scaled.converged
    assert scaled.statistics("M") == pytest.approx(small_fit.statistics("M"), rel=1e-5)
    size = small_fit.statistics("abundance[2010]")["estimate"]
    assert scaled.statistics("abundance[2010]")["estimate"] == pytest.approx(factor * size, 1e-5)


def test_tuning_makes_the_sdsr_one(small_fit):
    assert small_fit.statistics("sdsr_surveys")["estimate"] == pytest.approx(1, abs=0.002)


def test_tuning_says_when_it_cannot_reach_one(tmp_path):
    stock = small_stock()
    fitted = fit(stock.write(tmp_path, surveys=stock.surveys.assign(cv=0.8)))
    assert fitted.converged
    assert "all but constant proportions" in " ".join(fitted.warnings)


def test_a_dirichlet_with_no_mode_is_a_failure(tmp_path):
    fitted = fit(small_stock().write(tmp_path, {"proportions": {"u1": 0.8}}))
    assert not fitted.converged
    assert "has no maximum" in " ".join(fitted.warnings)


def test_leaving_out_many_old_animals_is_flagged(tmp_path):
    fitted = fit(small_stock().write(tmp_path, {"oldest_fitted_age": 8}))
    assert "cohorts older than any in the fitted ages" in " ".join(fitted.warnings)


@pytest.mark.slow
def test_years_of_no_catch_may_be_zeros_or_declared_gaps(tmp_path):
    stock = small_stock()
    rows = stock.catch_at_age
    idle = rows["year"].isin([2005, 2015])
    zeros = fit(stock.write(tmp_path, catch_at_age=rows.assign(catch=rows["catch"].mask(idle, 0))))
    gaps = fit(stock.write(tmp_path, {"catch_gaps": "zero"}, catch_at_age=rows[~idle]))
    assert zeros.converged
    assert gaps.statistics("M") == pytest.approx(zeros.statistics("M"))
    assert "recruits of 2015" in " ".join(zeros.notices)
    assert series(zeros, "recruits", [2015]) == pytest.approx(
        series(zeros, "recruits", [2014]), 0.1
    )


@pytest.mark.slow
def test_an_earlier_last_year_is_the_same_as_shorter_tables(tmp_path):
    stock = small_stock()
    trends = {"trends": {"recruitment_years": [2000, 2015], "ratio_base": 2014, "ratio_lag": 0}}
    peeled = fit(stock.write(tmp_path, trends | {"last_data_year": 2012}))
    short = replace(
        stock,
        catch_at_age=stock.catch_at_age.query("year <= 2012"),
        surveys=stock.surveys.query("year <= 2012"),
    )
    pd.testing.assert_frame_equal(peeled.summary(), fit(short.write(tmp_path, trends)).summary())
    assert "covers only 2000 to 2012" in " ".join(peeled.notices)


@pytest.mark.slow
def test_surveys_held_out_are_predicted_but_not_fitted(tmp_path):
    stock = small_stock()
    held = fit(stock.write(tmp_path, {"last_survey_year": 2012}))
    without = fit(stock.write(tmp_path, surveys=stock.surveys.query("year <= 2012")))
    assert held.statistics("M") == pytest.approx(without.statistics("M"), rel=1e-5)
    assert held.estimates["surveys_expected"][0].size == len(stock.surveys)


def test_numbers_aged_set_the_sample_sizes(tmp_path):
    stock = small_stock()
    aged = pd.DataFrame({"year": range(2000, 2016), "aged": [*[60] * 15, 0]})
    fitted = fit(stock.write(tmp_path, numbers_aged=aged))
    # The ages are in truth as good as 600 a year, but underdispersion is not admitted.
    assert fitted.statistics("overdispersion[catch]")["estimate"] == pytest.approx(1)
    assert fitted.problem.data["sample_size"] == pytest.approx([60] * 15)


@pytest.mark.slow
def test_pooling_ages_is_the_likelihood_of_grouped_ages(tmp_path):
    stock = small_stock()
    pooled = fit(stock.write(tmp_path, {"pool_ages": 3}))
    grouped = fit(stock.grouped(3).write(tmp_path))
    for name in ("age_proportion", "first_term"):
        assert pooled.problem.data[name] == pytest.approx(grouped.problem.data[name])
    assert pooled.statistics("M") == pytest.approx(grouped.statistics("M"), abs=0.002)


def test_one_area_with_calves_and_a_plus_group(tmp_path):
    stock = simulate_stock(2, range(2000, 2016), 12, {"all": 1.0}, mortality=0.2)
    rows = stock.catch_at_age.drop(columns="area")
    rows["age"] = (rows["age"] - 1).astype(str).replace("11", "11+")
    settings = {"max_age": 11, "oldest_fitted_age": 11, "selectivity": {}}
    surveys = stock.surveys.drop(columns=["area", "series"])
    fitted = fit(stock.write(tmp_path, settings, catch_at_age=rows, surveys=surveys))
    assert fitted.converged
    assert fitted.statistics("M")["lower"] < 0.2 < fitted.statistics("M")["upper"]
    assert fitted.problem.coords["age"] == list(range(12))


def test_chapman_robson_slope_by_hand(tmp_path):
    stock = small_stock().grouped(3)
    study = rorqual.load_study(stock.write(tmp_path, {"catch_curve": {"youngest_age": 7}}))
    problem = MODEL.prepare(study.scenario(), "mle")
    young, old = stock.catch_at_age.query("year == 2003 and area == 'west'")["catch"][-2:]
    place = problem.coords["region"].index("west"), problem.coords["year"].index(2003)
    expected = np.log(1 + (young + old) / (1 * young + 4 * old))
    assert problem.constants["catch_curve_slope"][place] == pytest.approx(expected)


def test_selectivity_curve_is_the_least_squares_one(tmp_path):
    curve = {"selectivity_curves": {"all": {"ages": ["1-3", "4-6"], "flat_ages": [7, 9]}}}
    stock = small_stock()
    fitted = fit(stock.write(tmp_path, curve))
    levels = series(fitted, "curve_level", ["all 1-3", "all 4-6"])
    assert levels == pytest.approx([0.4, 0.8], abs=0.06)
    assert abs(fitted.statistics("curve_decline[all]")["estimate"]) < 0.05

    values = {name: fitted.estimates[name][0] for name in ("recruits", "numbers_at_age")}
    values["natural_mortality"] = fitted.estimates["M_at_age"][0]
    (problem,) = curves.build_problems(read_inputs(fitted.scenario), fitted.problem, values)
    at_start = setup.build(fitted.scenario, problem)
    catch = stock.catch_at_age.groupby(["year", "age"])["catch"].sum().unstack().to_numpy()
    exposed = values["numbers_at_age"][0] * np.where(np.arange(12) < 6, 0.5, 1)
    squares = sum(np.linalg.lstsq(x[:, None], c)[1][0] for x, c in zip(exposed, catch, strict=True))
    assert at_start.values(at_start.point(problem.start))["curve_nll"][0] == pytest.approx(
        0.5 * catch.size * np.log(squares / (catch**2).sum())
    )


@pytest.mark.slow
def test_simulated_data_are_like_the_real_ones_and_give_back_the_truth(small_fit):
    scenario, problem = small_fit.scenario, small_fit.problem
    drawing = MODEL.data_to_simulate(scenario, problem, small_fit.source)
    truth = program_of(small_fit, **drawing).values(small_fit.mode)
    simulated, moved = MODEL.simulate(scenario, problem, truth, np.random.default_rng(3))
    old, new = (s.tables["catch_at_age"].frame for s in (scenario, simulated))
    totals = [rows.groupby(["area", "year"])["catch"].sum().to_numpy() for rows in (old, new)]
    assert totals[1] == pytest.approx(totals[0])
    assert not np.allclose(old["catch"], new["catch"])
    assert moved["abundance[2010]"] == pytest.approx(
        series(small_fit, "abundance", [2010])[0], 0.01
    )
    refit = run(simulated, engine="embedded")
    assert refit.statistics("M")["lower"] < truth["M_estimated"][0] < refit.statistics("M")["upper"]
    factor = refit.problem.constants["overdispersion"] / problem.constants["overdispersion"]
    assert factor == pytest.approx(1.15, abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "name"),
    [
        ("minke-vpa-2006", "mixing-iterated"),
        ("minke-vpa-2005", "area-v-pooled"),
        ("minke-vpa-2005", "lognormal"),
    ],
)
def test_simulation_keeps_the_design_and_every_total_catch(study, name):
    scenario = rorqual.load_study(study).scenario(name)
    problem, program, point = away_from_start(scenario)
    data = problem.data | MODEL.data_to_simulate(scenario, problem, program.source)
    truth = setup.build(scenario, replace(problem, data=data)).values(point)
    simulated, _ = MODEL.simulate(scenario, problem, truth, np.random.default_rng(1))
    old, new = (s.tables["catch_at_age"].frame for s in (scenario, simulated))
    assert new["age"].tolist() == old["age"].tolist()
    totals = [rows.groupby(["area", "fleet", "year"])["catch"].sum() for rows in (old, new)]
    assert totals[1].to_numpy() == pytest.approx(totals[0].to_numpy())
    assert MODEL.prepare(simulated, "mle").coords == problem.coords
