"""Ageing error, a trend in selectivity, deviations in births, and relative indices."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scaa_reference import Biology, Population, logistic
from scaa_studies import edited_template, outputs_at, prepared, program_of, template_table
from scipy import stats

import rorqual
from rorqual.checks.self_test import simulate
from rorqual.inference.run import run
from rorqual.models import find_model
from rorqual.study.stan_source import load_source

AGES = np.arange(16)
CATCHES = template_table("catches").melt(["year", "region"], var_name="sex", value_name="catch")
YEARS = np.arange(CATCHES["year"].min(), CATCHES["year"].max() + 1)
TWO_STOCKS = {"coast": "inner", "offshore": "outer"}
DOME = [{"by": ["region"], "trend": "estimated", "trend_age": 9}]
RELEASED = Path(__file__).parents[1] / "fixtures" / "format-1" / "stan" / "scaa.stan"


def population(K, stock_of=None, trends=(0, 0), catches=CATCHES, **more):
    older = np.maximum(AGES - 9, 0)
    curves = {
        "coast": logistic(16, 3, 1) * np.exp(trends[0] * older),
        "offshore": logistic(16, 7, 1.5) * np.exp(trends[1] * older),
    }
    return Population(
        Biology(np.full(16, 0.09), logistic(16, 6, 1) * (AGES >= 3), 0.03),
        K,
        stock_of or dict.fromkeys(curves, "all"),
        lambda year, region, sex: curves[region],
        catches,
        **more,
    )


def reads_young():
    """Readers who miss a layer or two, more often than they add one."""
    matrix = np.zeros((16, 16))
    for error, chance in {-2: 0.2, -1: 0.3, 0: 0.4, 1: 0.1}.items():
        np.add.at(matrix, (AGES, np.clip(AGES + error, 0, 15)), chance)
    return matrix, pd.DataFrame(matrix).rename_axis("true_age").reset_index()


def with_K(problem, values, K):
    return problem.start | values | {"log_K_ratio": np.log(K / outputs_at(problem, values)["K"])}


def index_of(truth, years, q, cv, rng, counted="ages_1_plus"):
    rows = truth.draw_surveys(years, cv, counted, rng)
    return rows.assign(value=q * rows.pop("estimate"), series="sightings")


@pytest.mark.slow
@pytest.mark.parametrize("inner", [3000, 500], ids=["supplied", "short"])
def test_log_density_with_every_extension_matches_the_reference(tmp_path, inner):
    rng, sd, K = np.random.default_rng(1), 0.3, {"inner": inner, "outer": 4000}
    shocks, (matrix, table) = rng.standard_normal((2, len(YEARS))), reads_young()
    births = {
        (stock, year + 1): np.exp(sd * shock - sd**2 / 2)
        for stock, own in zip(K, shocks, strict=True)
        for year, shock in zip(YEARS, own, strict=True)
    }
    truth = population(K, TWO_STOCKS, (-0.2, 0.1), births=births, read_as=matrix)
    assert (truth.penalty > 0) == (inner == 500)
    ages = truth.draw_ages(YEARS[-3:], 50, rng)
    surveys = truth.draw_surveys(YEARS[-2:], 0.2, "mature_females", rng)
    index, q = index_of(truth, YEARS[-4:], 0.01, 0.1, rng), {"inner": 0.012, "outer": 0.009}
    study = edited_template(
        tmp_path,
        {"stock_of": TWO_STOCKS, "selectivity": DOME, "last_index_year": int(YEARS[-2])},
        {"birth_sd": "uniform(0, 1)"},
        catch_at_age=ages,
        abundance=surveys,
        indices=index,
        ageing_error=table,
    )
    problem = prepared(study, "nuts")
    program = program_of(problem)
    values = {"a50": [3, 7], "width": [1, 1.5], "trend": [-0.2, 0.1], "birth_sd": [sd]}
    values |= {"log_q": np.log(list(q.values())), "birth_shock": shocks}
    values = with_K(problem, values, list(K.values()))
    fitted = index[index["year"] < YEARS[-1]]
    index_nll = truth.abundance_nll(
        fitted.assign(estimate=fitted["value"] / fitted["stock"].map(q))
    )
    nll = truth.abundance_nll(surveys) + index_nll + truth.ages_nll(ages) + truth.penalty
    found = program.values(program.point(values))
    assert found["total_nll"] == pytest.approx(nll, rel=1e-9)
    is_index = [name.startswith("index sightings") for name in problem.coords["component"]]
    assert found["nll"][is_index].sum() == pytest.approx(index_nll)
    assert found["selectivity"].max() < 1

    # The priors of the trend and the shocks, as a change from where both are zero.
    def log_prior(at):
        point = program.point(at)
        return program.log_density(point, jacobian=False)[0] + program.values(point)["total_nll"]

    plain = with_K(problem, {"a50": [3, 7], "width": [1, 1.5], "birth_sd": [sd]}, 4000)
    change = log_prior(values) - log_prior(plain | {"trend": [0, 0]})
    assert change == pytest.approx(-0.5 * (np.sum(shocks**2) + 2**2 + 1**2), rel=1e-6)


@pytest.mark.slow
def test_ageing_error_is_recovered_with_the_matrix_and_biased_without(tmp_path):
    rng, (matrix, table) = np.random.default_rng(2), reads_young()
    truth = population({"all": 4000}, read_as=matrix)
    tables = {
        "catch_at_age": truth.draw_ages(YEARS[-8:], 500, rng),
        "abundance": truth.draw_surveys(YEARS[-8::3], 0.05, "ages_1_plus", rng),
    }
    misses = {}
    for name, more in {"with": {"ageing_error": table}, "without": {}}.items():
        found = rorqual.fit(edited_template(tmp_path / name, **tables, **more)).summary()
        found = found.loc[["a50[coast]", "a50[offshore]", "width[coast]", "width[offshore]"]]
        misses[name] = ((found["estimate"] - [3, 7, 1, 1.5]) / found["sd"]).abs()
    assert misses["with"].max() < 2.5
    assert misses["without"][["width[coast]", "width[offshore]"]].min() > 4


def test_a_trend_and_q_are_recovered_and_simulated_again(tmp_path):
    rng, truth = np.random.default_rng(3), population({"all": 4000}, trends=(-0.15, 0.05))
    study = edited_template(
        tmp_path,
        {"selectivity": DOME},
        catch_at_age=truth.draw_ages(YEARS[-8:], 500, rng),
        abundance=truth.draw_surveys(YEARS[-8::3], 0.05, "ages_1_plus", rng),
        indices=index_of(truth, YEARS[::3], 0.02, 0.1, rng).drop(columns=["stock", "counted"]),
    )
    fit = run(study.scenario())
    true = {"trend[coast]": -0.15, "trend[offshore]": 0.05, "q[sightings]": 0.02, "K": 4000}
    found = fit.table.loc[list(true)]
    assert fit.converged and (found["sd"] < [0.02, 0.03, 0.001, 200]).all()
    assert ((found["estimate"] - list(true.values())).abs() < 2.5 * found["sd"]).all()

    drawn = simulate(fit, fit.mode, 1)[0]
    for name, column in (("indices", "value"), ("abundance", "estimate")):
        change = np.log(drawn.tables[name].frame[column] / fit.scenario.tables[name].frame[column])
        assert change.abs().min() > 0 and change.abs().max() < 0.5
    (record,) = find_model("scaa").records(fit.scenario)
    assert len(record.estimates) == 3 and "Relative indices are left out." in record.notes


@pytest.mark.slow
def test_deviations_in_births_are_recovered(tmp_path):
    rng, sd, years = np.random.default_rng(4), 0.4, YEARS[-14:]
    deviations = rng.normal(-(sd**2) / 2, sd, len(years))
    births = {("all", year + 1): np.exp(own) for year, own in zip(years, deviations, strict=True)}
    catches = CATCHES[CATCHES["year"] >= years[0]]
    truth = population({"all": 4000}, catches=catches, births=births)
    curves = [
        {"regions": ["coast"], "a50": 3, "width": 1},
        {"regions": ["offshore"], "a50": 7, "width": 1.5},
    ]
    study = edited_template(
        tmp_path,
        {"selectivity": curves},
        {"birth_sd": "uniform(0, 1)"},
        catches=catches,
        catch_at_age=truth.draw_ages(years[-5::2], 300, rng),
        abundance=truth.draw_surveys(years[-8::3], 0.05, "ages_1_plus", rng),
    ).with_changes(sampler={"chains": 2, "draws": 200})
    found = run(study.scenario(), "nuts").table
    assert 0.2 < found.at["birth_sd", "lower"] < sd < found.at["birth_sd", "upper"] < 0.9
    seen = found.loc[[f"birth_deviation[{year + 1}]" for year in years[:9]], "estimate"]
    assert np.corrcoef(seen, deviations[:9])[0, 1] > 0.9


def test_projected_births_vary_with_a_mean_of_one(tmp_path):
    """The calves of one year are first seen as mature females, three years on."""
    study = edited_template(tmp_path, {"birth_sd": 0.5})
    problem, future = prepared(study, "nuts"), {"n_future": 4, "future_catch": np.zeros(4)}
    terms = find_model("scaa").future(study.scenario(), problem, None, None).terms
    assert terms.has_process_error
    program = program_of(problem, **future)
    values = with_K(problem, {"a50": [3, 7], "width": [1, 1.5]}, 4000)
    points = np.tile(program.point(values), (2000, 1))
    drawn = program.split(program.outputs(points))["projected_abundance"]
    steady = outputs_at(problem, values, **future, future_shocks=0)["projected_abundance"]
    assert drawn[:, 3] == pytest.approx(steady[3])
    truth = population({"all": 4000}, births={("all", y + 1): np.exp(-0.125) for y in YEARS})
    calves = truth.biology.next_year(truth.numbers["all", YEARS[-1] + 1], 4000)[0, 0]
    factors = 1 + (drawn[:, 4] - steady[4]) / (calves * np.exp(-0.27) * truth.biology.maturity[3])
    assert stats.kstest(np.log(factors), "norm", (-0.125, 0.5)).pvalue > 0.01


def test_each_stock_is_projected_as_the_reference_runs_on(tmp_path):
    K, last = {"inner": 3000, "outer": 4000}, YEARS[-1]
    surveys = {"year": last, "stock": list(K), "estimate": 9e3, "cv": 0.2, "counted": "ages_1_plus"}
    study = edited_template(tmp_path, {"stock_of": TWO_STOCKS}, abundance=pd.DataFrame(surveys))
    problem = prepared(study)
    recent = CATCHES[CATCHES["year"] > last - 5].groupby(["region", "sex"])["catch"].sum()
    recent = (200 * recent / recent.sum()).reset_index()
    future = [recent.assign(year=last + ahead) for ahead in (1, 2, 3)]
    truth = population(K, TWO_STOCKS, catches=pd.concat([CATCHES, *future]))
    values = with_K(problem, {"a50": [3, 7], "width": [1, 1.5]}, list(K.values()))
    found = outputs_at(problem, values, n_future=3, future_catch=np.full(3, 200.0))
    depletion = [truth.abundance(stock, last + 4) / K[stock] for stock in K]
    assert found["projected_stock_depletion"][-1] == pytest.approx(depletion)
    by_region = recent.groupby("region")["catch"].sum().to_numpy()
    assert found["projected_stock_catch"][-1] == pytest.approx(by_region)


INDEX = pd.DataFrame({"year": YEARS[-3:], "value": [3, 4, 5], "cv": 0.2})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"settings": {"birth_sd": 0.2}}, "mle cannot honour settings.birth_sd: .* use nuts"),
        ({"settings": {"birth_sd": 0.2}, "priors": {"birth_sd": "uniform(0, 1)"}}, "births once"),
        ({"settings": {"selectivity": [{"trend": -0.1}]}}, "a trend needs trend_age"),
        ({"settings": {"selectivity": [{"trend_age": 9}]}}, "trend_age needs a trend"),
        ({"settings": {"selectivity": [{"trend": 0.1, "trend_age": 15}]}}, "below settings.plus"),
        (
            {"indices": INDEX.assign(counted=["ages_1_plus", "mature_females", "ages_1_plus"])},
            "row 3, .* one q",
        ),
        (
            {"ageing_error": pd.DataFrame({"true_age": ["0+"], "read_age": 15, "probability": 1})},
            "no animal can be read as age",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused(tmp_path, changes, message):
    with pytest.raises(rorqual.InputError, match=message):
        prepared(edited_template(tmp_path, **changes))


@pytest.mark.slow
def test_a_copy_of_the_released_program_honours_or_refuses_each(tmp_path):
    old = load_source(RELEASED)
    old = {"scaa.stan": replace(old, text=old.text.replace("\nmodel {", "\nmodel { target += 0;"))}
    for key, changes in {
        "settings.birth_sd": {"settings": {"birth_sd": 0.2}},
        "trend of settings.selectivity": {"settings": {"selectivity": DOME}},
        "data.indices": {"indices": INDEX},
    }.items():
        scenario = edited_template(tmp_path / key, **changes).scenario()
        with pytest.raises(rorqual.InputError, match=f"{key} cannot be honoured"):
            run(replace(scenario, edited=old), "nuts")
    scenario = edited_template(tmp_path / "cv", {"ageing_cv": 0.2}).scenario()
    today, released = (run(replace(scenario, edited=own)).table for own in ({}, old))
    assert released.at["total_nll", "estimate"] == pytest.approx(today.at["total_nll", "estimate"])
