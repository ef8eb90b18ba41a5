"""Where a projection starts, how its catch is split, and the draws that it rests on."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import advice_studies as studies
import rorqual
from rorqual.advice import likelihood_draws, projection
from rorqual.inference.run import run
from rorqual.models import model_names
from rorqual.models.future_catch import recent_total
from rorqual.study.priors import parse_prior


def chances(fit, catches, **options):
    return rorqual.project(fit, catches, **options).decisions["probability_above"].to_numpy()


@pytest.mark.slow
def test_a_point_that_is_only_shown_adds_no_year_without_catch(tmp_path):
    tables = studies.whaled_stock()
    plain = studies.fit(tmp_path / "a", "sir", tables)
    extra = pd.DataFrame({"year": [2010, 2022], "series": "extra", "value": [1.0, 1.2]})
    tables["indices"] = pd.concat([tables["indices"], extra])
    shown = studies.fit(tmp_path / "b", "sir", tables, shown_only=["extra"])
    one, other = (rorqual.project(fit, 400, last_year=2036) for fit in (plain, shown))
    assert other.trajectories["year"].min() == 2016
    pd.testing.assert_frame_equal(one.decisions, other.decisions)


@pytest.mark.slow
def test_years_of_assumed_zero_catch_are_named(tmp_path):
    tables = studies.whaled_stock()
    tables["catches"] = tables["catches"].query("year <= 2005 and not 1970 <= year <= 1972")
    fit = studies.fit(tmp_path, "sir", tables, catch_gaps="zero")
    result = rorqual.project(fit, 50, first_year=2020)
    result.save(tmp_path / "out", report=False)
    notes = (tmp_path / "out" / "projection_notes.txt").read_text()
    assert "taken as zero in 1970 to 1972, 2006 to 2015" in notes
    assert "No catch is taken from 2016 until it starts in 2020" in notes


@pytest.mark.slow
def test_the_last_year_reported_does_not_cut_off_known_catches(tmp_path):
    tables = studies.whaled_stock(index_years=range(1985, 2011, 3), survey_years=[1995, 2008])
    tables["catches"].loc[tables["catches"]["year"] > 2010, "catch"] = 500
    whole = studies.fit(tmp_path / "a", "sir", tables)
    short = studies.fit(tmp_path / "b", "sir", tables, last_year=2010)
    one, other = (rorqual.project(fit, 100).trajectories for fit in (whole, short))
    pd.testing.assert_frame_equal(one, other, rtol=0.01)


@pytest.fixture(scope="module")
def fleets(tmp_path_factory):
    return rorqual.fit(studies.two_fleets(tmp_path_factory.mktemp("fleets")))


def at_the_estimate(fit, catch, shares=None):
    part = projection.Part(fit, 1, projection.future_of(fit, shares), fit.mode[None], [], [])
    return projection.run_option(part, 2016, np.full(10, catch), 1)["abundance"][0]


@pytest.mark.slow
@pytest.mark.parametrize(("shares", "coastal"), [(None, 0.2), ({"coastal": 3, "pelagic": 1}, 0.75)])
def test_each_fleet_takes_its_share_with_its_own_selectivity(fleets, shares, coastal):
    estimate = {name: values[0] for name, values in fleets.estimates.items()}
    survival, recruits = (
        np.exp(-estimate["M"][0]),
        np.exp(np.log(estimate["recruits"][0, -10:]).mean()),
    )
    left = estimate["numbers_at_age"][0, -1] - fleets.problem.data["catch_at_age"][0, -1]
    totals = []
    for _ in range(11):
        numbers = np.append(recruits, left[:-1] * survival)
        totals.append(numbers.sum())
        exposed = estimate["selectivity"] * numbers
        left = numbers - 900 * np.array([coastal, 1 - coastal]) / exposed.sum(axis=1) @ exposed
    assert at_the_estimate(fleets, 900, shares) == pytest.approx(totals, rel=1e-9)


@pytest.mark.slow
def test_the_order_of_the_blocks_does_not_move_the_projection(fleets, tmp_path):
    swapped = rorqual.fit(studies.two_fleets(tmp_path, ("pelagic", "coastal")))
    assert at_the_estimate(swapped, 900) == pytest.approx(at_the_estimate(fleets, 900), rel=1e-5)
    assert "coastal 20.0%, pelagic 80.0%" in swapped.problem.projection.assumption


@pytest.mark.slow
def test_a_fleet_whose_ages_are_not_fitted_keeps_its_pattern_of_fishing(fleets, tmp_path):
    unfitted = rorqual.fit(studies.two_fleets(tmp_path, ("pelagic",), dynamics_only=["coastal"]))

    def cost(fit, fleet):
        return (at_the_estimate(fit, 0) - at_the_estimate(fit, 300, {fleet: 1}))[-1]

    assert cost(unfitted, "coastal") == pytest.approx(cost(fleets, "coastal"), rel=0.1)
    assert cost(fleets, "coastal") < 0.7 * cost(fleets, "pelagic")


@pytest.mark.slow
def test_shares_are_honoured_or_refused(fleets, template_fit, tmp_path, rorqual_cli):
    for fit, shares, reason in [
        (fleets, {"costal": 1}, "did you mean 'coastal'"),
        (fleets, {"coastal": -1}, "zero or more"),
        (fleets, {"coastal": 0}, "not all be zero"),
        (fleets, [0.5, 0.5], "should map"),
        (template_fit("adapt_vpa"), {"a": 1}, "one fleet"),
        (template_fit("pella_tomlinson"), {"a": 1}, "no fleets or regions"),
    ]:
        with pytest.raises(rorqual.InputError, match=reason):
            rorqual.project(fit, 10, shares=shares)
    regions = template_fit("scaa")
    coast, offshore = (
        projection.future_of(regions, {r: 1}).data["future_split"] for r in ("coast", "offshore")
    )
    assert coast.sum(axis=1) == pytest.approx([1, 0]) and offshore.sum(axis=1) == pytest.approx(
        [0, 1]
    )
    regions.save(tmp_path / "fit", report=False)
    command = ("project", tmp_path / "fit", "--catch", 9, "--no-report", "--out", tmp_path / "out")
    assert rorqual_cli(*command, "--share", "coast=1", "--share", "offshore=3")[0] == 0
    assert "coast 25.0%, offshore 75.0%" in (tmp_path / "out/projection_notes.txt").read_text()
    assert rorqual_cli(*command, "--share", "coast")[0] == 2


@pytest.mark.slow
@pytest.mark.parametrize("cap", [0.07, 0.2])
def test_an_ml_projection_is_the_posterior_under_flat_priors(tmp_path, cap):
    """With a short index the estimate is at the first cap, and nowhere near the second."""
    tables, priors = (
        studies.whaled_stock(range(1985, 2000, 3), [1995], seed=2),
        {"r": f"uniform(0, {cap})"},
    )
    ml, sir = (studies.fit(tmp_path, method, tables, priors) for method in ("mle", "sir"))
    ours, theirs = (
        rorqual.project(fit, 350, depletion=[0.3, 0.5, 0.6]).decisions for fit in (ml, sir)
    )
    assert ours["probability_above"].between(0.05, 0.95).any() and not ours["warning"].any()
    np.testing.assert_allclose(ours["probability_above"], theirs["probability_above"], atol=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("model", model_names())
def test_each_templates_ml_table_is_near_the_posteriors_or_warns(template_fit, model):
    ml = template_fit(model)
    catch = 0.025 * ml.estimates[ml.problem.trajectories[0]][0].ravel()[-1]
    first = rorqual.project(ml, catch, draws=1000).decisions.iloc[0]
    if first["warning"]:
        assert "may be more than 0.05" in first["warning"]
        return
    scenario = ml.scenario
    flat = {
        key: parse_prior(f"uniform({p.lower}, {p.upper})") for key, p in scenario.priors.items()
    }
    sampler = scenario.sampler.model_copy(update={"draws": 500})
    posterior = run(replace(scenario, priors=flat, sampler=sampler), "nuts", follow_ups=False)
    levels = first[["depletion_lower", "depletion", "depletion_upper"]].tolist()
    assert chances(posterior, catch, depletion=levels) == pytest.approx(
        [0.975, 0.5, 0.025], abs=0.05
    )


def test_weights_that_fail_are_said_to_in_the_table(template_fit, monkeypatch):
    monkeypatch.setattr(likelihood_draws, "_BATCH", 10)
    result = rorqual.project(template_fit("pella_tomlinson"), 100, draws=50)
    assert "Weighting the draws by the likelihood failed" in result.decisions["warning"][0]
    assert "rough" in repr(result) and result.notes[0].startswith("Warning")


@pytest.mark.slow
def test_a_pool_is_projected_as_the_mixture_of_its_parts(tmp_path, rorqual_cli):
    tables = studies.whaled_stock()
    fits = {"usual": studies.fit(tmp_path, "sir", tables)}
    tables["catches"] = tables["catches"].eval("catch = catch * 1.5")
    fits["more"] = studies.fit(tmp_path, "sir", tables)
    usual, more = (chances(fit, 250, depletion=0.6)[0] for fit in fits.values())
    pool = rorqual.pool(fits, [3, 1])
    assert abs(usual - more) > 0.1
    assert chances(pool, 250, depletion=0.6)[0] == pytest.approx(0.75 * usual + 0.25 * more)
    for _ in range(2):
        pool.save(tmp_path / "pool", report=False)
    command = ("--catch", 250, "--depletion", 0.6, "--out", tmp_path / "out")
    assert rorqual_cli("project", tmp_path / "pool", *command)[0] == 0
    saved = pd.read_csv(tmp_path / "out" / "projection_decisions.csv")
    assert saved["probability_above"][0] == pytest.approx(0.75 * usual + 0.25 * more)


def test_a_fit_that_ends_early_takes_no_catch_until_the_projection_starts(template_fit):
    """As in a pool with a fit of later data."""
    fit = template_fit("pella_tomlinson")
    part = projection.Part(fit, 1, projection.future_of(fit, None), fit.mode[None], [], [])
    found = projection.run_option(part, 2024, np.array([300.0, 200]), 1)
    r, K, numbers = (fit.statistics(label)["estimate"] for label in ("r", "K", "N[2024]"))
    by_hand = [numbers]
    for catch in (300, 200):
        by_hand.append(by_hand[-1] * (1 + r * (1 - (by_hand[-1] / K) ** 2.39)) - catch)
    assert found["abundance"][0] == pytest.approx(by_hand)


def test_a_catch_is_split_as_in_the_last_five_years_that_had_one():
    catches = np.array([[900, 0]] * 3 + [[5, 1], [0, 0]] + [[1, 2]] * 4 + [[0, 0]])
    assert recent_total(catches).tolist() == [9, 9]
