"""Faults that arose where two features met, each held to an answer got another way."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rorqual
from advice_studies import two_fleets, whaled_stock
from editing import configure
from rorqual.api.scaffold import template_of
from rorqual.inference.draws import program_of
from rorqual.inference.run import prepare

R = {"r": "uniform(0, 0.12)"}
FIXED_CURVE = {"selectivity": [{"a50": 4.0, "width": 1.0}]}


def study(tables=None, priors=None, **settings):
    tables = whaled_stock() | (tables or {})
    return rorqual.new_study(
        "pella_tomlinson", tables, priors=R | (priors or {}), settings=settings
    )


def estimate(fit, label):
    return fit.statistics(label)["estimate"]


def template(model, tables=None, **keys):
    return rorqual.load_study(template_of(model)).with_changes(tables, **keys)


def two_series(without):
    hunt = whaled_stock()["catches"].assign(series="hunt")
    return pd.concat([hunt[~hunt["year"].isin(without)], hunt.assign(series="nets", catch=2)])


@pytest.mark.slow
def test_limits_refuse_a_misspelt_index_and_a_hole_and_note_an_early_end():
    with pytest.raises(rorqual.InputError, match="did you mean 'aerial'"):
        rorqual.limits(template("adapt_vpa", settings={"surveys": {"relative": ["Aerial"]}}))
    with pytest.raises(rorqual.InputError, match="no catch for 1950"):
        rorqual.limits(study({"catches": two_series(range(1950, 1955))}))
    ended = study({"catches": two_series(range(1990, 2016))})
    assert any("'hunt' end in 1989" in note for note in rorqual.limits(ended).notes)
    assert not any("'hunt' end" in note for note in rorqual.limits(ended, rule="pbr").notes)


def chance(fit, catch=190):
    return rorqual.project(fit, catch, depletion=0.7).decisions["probability_above"].item()


@pytest.mark.slow
@pytest.mark.parametrize(
    "priors",
    [{"additional_cv": {"abundance": "uniform(0.45, 0.5)"}}, {"target": "lognormal(8.9, 0.5)"}],
)
def test_an_ml_fit_is_projected_as_its_posterior(priors):
    surveys = whaled_stock(survey_years=(2012,))["abundance"]
    tables = {"abundance": surveys.assign(cv=0.05 if "additional_cv" in priors else 0.5)}
    ours = study(tables, priors)
    wide = ours.with_changes(settings={"target_range": 40.0} if "additional_cv" in priors else {})
    exact = chance(rorqual.fit(wide, method="sir"))
    assert 0.2 < exact < 0.8
    assert chance(rorqual.fit(ours, method="mle")) == pytest.approx(exact, abs=0.04)


def test_a_peel_leaves_the_targets_prior_in_its_year():
    surveys = whaled_stock()["abundance"].assign(cv=[0.2, 0.1])
    peeled = study({"abundance": surveys}, {"target": "lognormal(8.9, 0.1)"}, last_data_year=2005)
    assert "N[2012]" in prepare(peeled.scenario(), "mle").priors


def test_a_peel_may_end_before_a_loss_factor_begins():
    late = {"struck_and_lost": {"late": {"first_year": 2012, "factor": 1.5}}}
    ours, plain = (rorqual.fit(study(last_data_year=2005, **s), method="mle") for s in (late, {}))
    assert estimate(ours, "K") == pytest.approx(estimate(plain, "K"), rel=1e-6)


def test_msy_does_not_follow_the_end_of_the_report():
    keys = {"priors": {"capacity_ratio": "uniform(0.59, 0.6)"}, "capacity_years": [1970, 2015]}
    tables = whaled_stock(range(1960, 1986, 3), (1980,))
    short, whole = (
        rorqual.fit(study(tables, last_year=year, **keys), method="mle") for year in (1990, 2030)
    )
    assert estimate(short, "MSY") == pytest.approx(estimate(whole, "MSY"), rel=1e-4)


def test_a_depletion_near_one_has_an_interval_that_may_pass_it():
    keys = {"priors": {"capacity_ratio": "uniform(0.3, 1)"}, "capacity_years": [1995, 2015]}
    fit = rorqual.fit(study(whaled_stock(r=0.1), **keys), method="mle")
    near = (
        fit.summary().filter(like="depletion[", axis=0).query("0.97 < estimate < 1.03 and sd > 0")
    )
    assert len(near) and ((near["upper"] - near["lower"]) / near["sd"]).between(3.8, 4.1).all()


@pytest.mark.slow
def test_loo_leaves_a_correlated_survey_out_of_every_term():
    tables = whaled_stock(survey_years=(1995, 2000, 2005, 2012))
    years, covariance = tables["abundance"]["year"], 0.15**2 * (0.3 * np.eye(4) + 0.7)
    cells = [(a, b, covariance[i, j]) for i, a in enumerate(years) for j, b in enumerate(years)]
    tables["abundance_covariance"] = pd.DataFrame(
        cells, columns=["year", "other_year", "covariance"]
    )
    fit = rorqual.fit(study(tables), method="sir")
    errors = np.log(tables["abundance"]["estimate"] / fit.posterior["abundance_expected"][0, 0])
    for i in range(4):
        rest = np.arange(4) != i
        given = stats.multivariate_normal(cov=covariance).logpdf(errors)
        given -= stats.multivariate_normal(cov=covariance[rest][:, rest]).logpdf(errors[rest])
        assert fit.log_likelihood["abundance"][0, 0, i] == pytest.approx(given, rel=1e-5)


@pytest.mark.slow
def test_a_fit_whose_scale_is_a_prior_has_no_retrospective_pass_but_a_replacement_yield():
    ours = study({"abundance": None}, {"target": "lognormal(8.8, 0.1)"}, target_year=1995)
    fit = rorqual.fit(ours, method="mle")
    verdict = rorqual.check(fit, "retrospective", peels=[9]).verdicts.iloc[0]
    assert verdict["verdict"] == "not computable" and "a prior sets the scale" in verdict["detail"]
    found = rorqual.limits(fit)
    r, K, numbers = (estimate(fit, label) for label in ("r", "K", "N[2016]"))
    by_hand = r * numbers * (1 - (numbers / K) ** 2.39)
    assert found.limits.empty and "no estimate of absolute" in found.notes[0]
    assert found.replacement_yield["lower"] < by_hand < found.replacement_yield["upper"]


@pytest.mark.slow
def test_a_pool_of_a_constant_and_a_changing_k_is_projected():
    keys = {"priors": {"capacity_ratio": "uniform(0.7, 1)"}, "capacity_years": [1970, 2015]}
    fits = [rorqual.fit(study(**own), method="sir") for own in ({}, keys)]
    assert chance(rorqual.pool(fits)) == pytest.approx(np.mean(list(map(chance, fits))))


def test_a_cut_prior_is_shown_as_cut_and_said_to_be_pressed():
    years = np.arange(1990, 2016, 5)
    falling = pd.DataFrame({"year": years, "estimate": 900 * 0.95 ** (years - 1990), "cv": 0.05})
    tables = {"abundance": falling, "indices": None}
    tables["catches"] = pd.DataFrame({"year": range(1990, 2016), "catch": 1})
    fit = rorqual.fit(study(tables, {"r": "uniform(-0.1, 0.1)"}), method="sir")
    assert any("cut at 0" in text and "presses" in text for text in fit.warnings)
    assert "uniform(-0.1, 0.1)" not in fit._repr_html_().replace("uniform(-0.1, 0.1) T[", "")


@pytest.mark.slow
def test_the_replacement_yield_of_a_catch_of_males_is_not_given():
    catches = pd.read_csv(template_of("scaa") / "catches.csv")
    catches.loc[catches["year"] > 2012, "female"] = 0
    ours = template("scaa", {"catches": catches, "catch_at_age": None}, settings=FIXED_CURVE)
    found = rorqual.limits(rorqual.fit(ours), rule="pbr")
    assert found.replacement_yield is None and "hardly changes" in found.notes[0]


def test_a_vpa_takes_no_future_catch_from_ages_that_were_never_caught(tmp_path):
    folder = two_fleets(tmp_path, ("pelagic",), mortality={"fixed": 0.2})
    rows = pd.read_csv(folder / "catch_at_age.csv").query("fleet == 'pelagic'")
    rows.assign(catch=rows["catch"] * (rows["age"] >= 6)).to_csv(
        folder / "catch_at_age.csv", index=False
    )
    fit = rorqual.fit(configure(folder, {"settings.selectivity.pelagic.youngest_age": 6}))
    ours = program_of(fit, n_future=1, future_catch=[1e6]).values(fit.mode)
    assert ours["projected_catch"][0] == pytest.approx(ours["last_survivors"][4:-1].sum())


@pytest.mark.slow
def test_a_joint_vpa_says_when_its_curve_cannot_supply_an_old_catch():
    rows = pd.read_csv(template_of("adapt_vpa") / "catch_at_age.csv").assign(fleet="new")
    old = pd.DataFrame({"year": range(1965, 2000), "area": "east", "age": 14, "fleet": "old"})
    old["catch"] = np.where(old["year"] < 1970, 3000, 0)
    curve = {"joint": True, "change_years": [1960, 1990, 2015], "adult_age": 4}
    settings = {"dynamics_only": ["old"], "stock_recruit": curve, "mortality": {"fixed": 0.12}}
    settings |= {"proportions": {"u1": 20.0}, "catch_gaps": "zero"}
    fit = rorqual.fit(
        template("adapt_vpa", {"catch_at_age": pd.concat([old, rows])}, settings=settings)
    )
    assert not fit.converged and any("1965 to 1969, could not be taken" in w for w in fit.warnings)
