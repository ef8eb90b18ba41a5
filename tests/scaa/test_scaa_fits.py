"""Fits of the catch-at-age model to made-up stocks."""

import numpy as np
import pandas as pd
import pytest
from scaa_reference import SEXES, Biology, Population, logistic
from scaa_studies import TEMPLATE, edited_template, outputs_at, prepared, template_table

import rorqual
from rorqual.inference.run import run
from rorqual.models.scaa import MODEL


def fit(study, **options):
    return rorqual.fit(study, **{"engine": "embedded", **options})


@pytest.fixture(scope="module")
def template_fit():
    return fit(TEMPLATE)


@pytest.mark.slow
def test_a_stock_pair_in_three_regions_is_recovered(tmp_path):
    rng = np.random.default_rng(4)
    stock_of = {"north": "inner", "south": "inner", "east": "outer"}
    curves = {"north": (3, 0.8), "south": (9, 2), "east": (6, 1.2)}
    K, ages = {"inner": 6000, "outer": 1500}, np.arange(31)
    mortality = np.interp(ages, [0, 5], [0.15, 0.06])
    catches = pd.DataFrame(
        [
            (year, region, sex, rng.poisson(mean * (1 if year < 1975 else 0.15)))
            for year in range(1951, 1996)
            for region, mean in {"north": 170, "south": 110, "east": 60}.items()
            for sex in SEXES
        ],
        columns=["year", "region", "sex", "catch"],
    )
    truth = Population(
        Biology(mortality, logistic(31, 9, 1.5) * (ages >= 5), 0.04),
        K,
        stock_of,
        lambda year, region, sex: logistic(31, *((5, 1) if year < 1960 else curves[region])),
        catches,
    )
    settings = {
        "plus_age": 30,
        "natural_mortality": None,
        "maturity_a50": 9,
        "maturity_width": 1.5,
        "first_mature_age": 5,
        "msyr": None,
        "stock_of": stock_of,
        "selectivity": [
            {"last_year": 1959, "by": [], "a50": 5, "width": 1},
            {"name": "late", "first_year": 1960},
        ],
    }
    surveys = [
        truth.draw_surveys([1955, 1975, 1995], 0.05, "ages_1_plus", rng),
        truth.draw_surveys([1965, 1985], 0.05, "mature_females", rng),
    ]
    study = edited_template(
        tmp_path,
        settings,
        {"msyr": "uniform(0.001, 0.1)"},
        catches=catches,
        catch_at_age=truth.draw_ages(range(1962, 1996, 6), 150, rng),
        abundance=pd.concat(surveys),
        mortality=pd.DataFrame({"age": ages, "mortality": mortality}),
    )
    result = fit(study)
    assert result.converged

    known = {"MSYR": 0.04} | {f"K[{stock}]": value for stock, value in K.items()}
    for region, (a50, width) in curves.items():
        known |= {f"a50[late {region}]": a50, f"width[late {region}]": width}
        known[f"unseen_share[{region}]"] = truth.unseen_share(region)
    found = result.summary().loc[list(known)]
    assert (abs(found["estimate"] - pd.Series(known)) < 3 * found["sd"]).all()
    assert (found["sd"] < 0.15 * found["estimate"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.005, 1000])
def test_results_do_not_depend_on_the_size_of_the_stock(tmp_path, template_fit, factor):
    catches, surveys = template_table("catches"), template_table("abundance")
    catches[["female", "male"]] *= factor
    surveys["estimate"] *= factor
    scaled = fit(edited_template(tmp_path, catches=catches, abundance=surveys)).summary()
    original = template_fit.summary()
    for label, ratio in {"K": factor, "depletion[2021]": 1, "a50[coast]": 1}.items():
        columns = ["estimate", "sd"]
        np.testing.assert_allclose(
            scaled.loc[label, columns], ratio * original.loc[label, columns], rtol=1e-5
        )


def test_a_catch_that_the_stock_cannot_supply_is_named_by_year(tmp_path):
    catches = template_table("catches")
    catches.loc[(catches["year"] == 2018) & (catches["region"] == "coast"), "male"] = 20_000
    surveys = template_table("abundance").assign(cv=0.01)
    result = fit(edited_template(tmp_path, catches=catches, abundance=surveys))
    assert not result.converged
    assert any("cannot supply the catch of males in 2018:" in text for text in result.warnings)
    assert result.summary().loc["nll[catch shortfall]", "estimate"] > 0
    assert result.estimates["final_numbers"][0].min() > 0


def test_a_study_without_ages_fits_with_fixed_selectivity(tmp_path, template_fit):
    settings = {"selectivity": [{"by": [], "a50": 4, "width": 1}]}
    result = fit(edited_template(tmp_path, settings, catch_at_age=None))
    assert result.converged
    assert result.summary().loc["K", "estimate"] == pytest.approx(
        template_fit.summary().loc["K", "estimate"], rel=0.05
    )


def test_a_survey_after_the_last_survey_year_does_not_move_the_fit(tmp_path):
    surveys = template_table("abundance")
    K = []
    for factor in (1, 10):
        surveys.loc[surveys["year"] == 2020, "estimate"] *= factor
        study = edited_template(tmp_path, {"last_survey_year": 2019}, abundance=surveys)
        K.append(fit(study).summary().loc["K", "estimate"])
    assert K[0] == pytest.approx(K[1], rel=1e-9)


def test_simulated_data_keep_the_design_and_give_back_the_truth(tmp_path):
    study = edited_template(tmp_path, {"age_weight": 50})
    problem = prepared(study)
    truth = outputs_at(problem, {"a50": [4, 8], "width": [1, 2]})
    simulated, moved = MODEL.simulate(study.scenario(), problem, truth, np.random.default_rng(1))
    refit = run(simulated, "mle", "embedded")

    assert moved == {}
    before, after = problem.observations[1].rows, refit.problem.observations[1].rows
    pd.testing.assert_frame_equal(before.drop(columns="observed"), after.drop(columns="observed"))
    np.testing.assert_allclose(refit.problem.data["survey_estimate"], truth["abundance_rep"])
    np.testing.assert_allclose(refit.estimates["a50"][0], [4, 8], rtol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)])
def test_nuts_converges_close_to_the_optimum(template_fit, engine):
    result = fit(TEMPLATE, method="nuts", engine=engine)
    assert result.converged
    labels = ["K", "depletion[2021]", "a50[offshore]", "unseen_share[offshore]"]
    posterior, optimum = result.summary().loc[labels], template_fit.summary().loc[labels]
    assert (abs(posterior["estimate"] - optimum["estimate"]) < 0.4 * optimum["sd"]).all()
    np.testing.assert_allclose(posterior["sd"], optimum["sd"], rtol=0.2)
