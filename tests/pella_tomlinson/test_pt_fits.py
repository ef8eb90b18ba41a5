import numpy as np
import pandas as pd
import pt_reference as reference
import pytest

import rorqual
from editing import configure


def assert_same_posterior(nuts, sir, labels):
    """Where SIR's quantiles fall among the NUTS draws, within four Monte Carlo errors."""
    assert nuts.converged and sir.converged
    for label in labels:
        size = 1 / (1 / nuts.summary().loc[label, ["ess_bulk", "ess_tail"]].min() + 1 / 4000)
        for p in (0.05, 0.5, 0.95):
            share = np.mean(nuts.draws(label) <= np.quantile(sir.draws(label), p))
            assert abs(share - p) < 4 * np.sqrt(p * (1 - p) / size), (label, p)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["base", "g_felix"])
def test_nuts_and_sir_agree_on_the_reference_cases(scenario):
    nuts, sir = (rorqual.fit("humpback-2006", scenario, method) for method in ("nuts", "sir"))
    assert_same_posterior(nuts, sir, ["r", "K", "N_min", "N[2006]", "depletion[2020]"])
    assert nuts.diagnostics["divergences"] == 0
    assert nuts.summary().loc[["r", "K"], "ess_bulk"].min() >= 1000
    assert set(nuts.summary().index) == set(sir.summary().index)


@pytest.mark.slow
def test_nuts_and_sir_agree_with_every_kind_of_uncertainty(modern_stock):
    nuts, sir = (rorqual.fit(modern_stock, method=method) for method in ("nuts", "sir"))
    labels = ["r", "K", "shape", "MSY", "MSYL", "MSYR", "catch_position[early]"]
    assert_same_posterior(
        nuts, sir, [*labels, "loss_factor[whaling]", "additional_cv[Shore counts]"]
    )


@pytest.mark.slow
def test_a_floor_is_exact_under_both_methods(stock, template_fit):
    free = template_fit("pella_tomlinson", "sir").draws("N_min")
    floor = float(np.median(free))
    configure(stock, {"settings.min_population": floor})
    nuts, sir = (rorqual.fit(stock, method=method) for method in ("nuts", "sir"))
    assert min(nuts.draws("N_min").min(), sir.draws("N_min").min()) >= floor
    assert np.median(sir.draws("N_min")) == pytest.approx(np.quantile(free, 0.75), rel=0.02)
    assert_same_posterior(nuts, sir, ["r", "N_min"])
    assert nuts.diagnostics["divergences"] == 0


@pytest.mark.parametrize("method", ["mle", "sir"])
def test_known_parameters_are_recovered(stock, method):
    rng, years = np.random.default_rng(7), np.arange(1960, 2021)
    catches = np.where(years < 1980, 2200.0, 300.0)
    numbers = reference.trajectory(40_000, 0.045, catches)[:-1]
    tables = {
        "catches": {"year": years, "catch": catches},
        "abundance": {"year": years, "estimate": rng.lognormal(np.log(numbers), 0.1), "cv": 0.1},
        "indices": {"year": years, "value": rng.lognormal(np.log(0.003 * numbers), 0.08)},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns)[:: 6 if name == "abundance" else 1].to_csv(
            stock / f"{name}.csv", index=False
        )
    summary = rorqual.fit(configure(stock, {"settings.target_year": 2014}), method=method).summary()
    for label, truth in {"r": 0.045, "K": 40_000, "q[index]": 0.003}.items():
        assert abs(summary.loc[label, "estimate"] - truth) < 3 * summary.loc[label, "sd"]
        assert summary.loc[label, "sd"] < 0.08 * truth


def test_hessian_errors_match_the_posterior_when_data_are_rich(template_fit):
    mle, sir = (template_fit("pella_tomlinson", method).summary() for method in ("mle", "sir"))
    labels = ["r", "K", "N[2000]", "MSY"]
    np.testing.assert_allclose(mle.loc[labels, "sd"], sir.loc[labels, "sd"], rtol=0.35)


def test_mle_without_trend_data_says_that_r_is_arbitrary():
    fit = rorqual.fit("humpback-2006", "g_felix", "mle")
    assert not fit.converged
    assert fit.diagnostics["unidentified"] == ["r"]
    assert np.isnan(fit.summary().loc["K", "sd"])
    assert fit.summary().loc["N[2003]", "sd"] == pytest.approx(0.19 * 2917, rel=1e-3)


def test_an_estimate_on_its_bound_has_no_error(stock):
    fit = rorqual.fit(configure(stock, {"priors.r": "uniform(0, 0.02)"}), method="mle")
    assert fit.converged and fit.diagnostics["on_bound"] == ["r"]
    assert fit.summary().loc["r", "estimate"] == pytest.approx(0.02, abs=1e-12)
    assert np.isnan(fit.summary().loc["r", "sd"]) and fit.summary().loc["K", "sd"] > 0


def test_catches_that_no_stock_could_supply_fail_every_method(stock):
    (stock / "abundance.csv").write_text("year,estimate,cv\n1961,500,0.1\n")
    configure(stock, {"settings.target_year": None})
    configure(stock, {"data.indices": None, "sampler": {"sir_points": 256, "draws": 20}})
    fit = rorqual.fit(stock, method="mle")
    assert not fit.converged and any("below the floor of 0" in text for text in fit.warnings)
    with pytest.raises(rorqual.FitError, match="the data and the priors conflict"):
        rorqual.fit(stock, method="sir")
    fit = rorqual.fit(stock, method="nuts")
    assert not fit.converged and any("the priors conflict" in text for text in fit.warnings)


def test_a_solver_that_misses_fails_the_fit(modern_stock):
    fit = rorqual.fit(configure(modern_stock, {"settings.solver_steps": 1, "sampler.draws": 50}))
    assert not fit.converged and any("solver for K missed" in text for text in fit.warnings)


@pytest.mark.slow
def test_the_search_finds_the_least_threshold_that_clears_the_floor(tmp_path):
    from rorqual.api.scaffold import new_study

    new_study(tmp_path, None, "humpback-2006", with_stan=False)
    configure(tmp_path, {"sampler.sir_points": 4096, "method": "sir"})
    found = rorqual.fit(tmp_path, "g_felix_depensation_search")
    threshold = found.summary().loc["depensation", "estimate"]
    configure(tmp_path, {"scenarios.g_felix_depensation.settings.depensation": threshold - 0.001})
    just_under = rorqual.fit(tmp_path, "g_felix_depensation")
    assert just_under.draws("N_min").min() < 108 <= found.draws("N_min").min()


def test_one_stocks_posterior_is_anothers_prior(stock, template_fit):
    source = template_fit("pella_tomlinson", "sir")
    source.save(stock / "first", report=False)
    (stock / "abundance.csv").write_text("year,estimate,cv\n2019,5000,0.1\n")
    configure(stock, {"data.indices": None, "priors.r": 'draws("first", "r")'})
    levels = [0.05, 0.5, 0.95]
    np.testing.assert_allclose(
        np.quantile(rorqual.fit(stock, method="sir").draws("r"), levels),
        np.quantile(source.draws("r"), levels),
        rtol=0.02,
    )


def test_a_one_point_index_warns_and_changes_nothing(stock):
    (stock / "indices.csv").write_text("year,value\n2000,5\n")
    with_point = rorqual.fit(stock, method="mle")
    without = rorqual.fit(configure(stock, {"data.indices": None}), method="mle")
    assert any("says nothing" in text for text in with_point.warnings)
    assert with_point.statistics("r") == pytest.approx(without.statistics("r"))


def test_held_out_surveys_are_predicted_but_not_fitted(stock):
    held_out = rorqual.fit(configure(stock, {"settings.last_survey_year": 2010}), method="mle")
    cut = rorqual.fit(configure(stock, {"settings.last_data_year": 2010}), method="mle")
    assert held_out.statistics("K") == pytest.approx(cut.statistics("K"), rel=1e-6)
    assert held_out.estimates["index_expected"].shape[1] == 19
    assert held_out.log_likelihood["index"].shape[2] == 14
