"""What each program of the library must do beyond the conformance suite."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rorqual
from rorqual.inference import setup
from rorqual.inference.run import prepare, run
from rorqual.inference.vetting import log_likelihood, two_points
from simulators import mixing_stocks, plain_production, trend, vital_rates

BRIEF = {"chains": 2, "warmup": 60, "draws": 50}


@pytest.fixture(scope="module")
def mixing():
    return mixing_stocks.simulate(np.random.default_rng(7))


def assert_same(ours, theirs):
    gaps = (ours["estimate"].to_numpy() - theirs["estimate"].to_numpy()) / theirs["sd"].to_numpy()
    assert np.abs(gaps).max() < 1e-3


@pytest.mark.parametrize("engine", ["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)])
def test_plain_production_gives_the_general_programs_estimates(engine):
    stock = plain_production.simulate(np.random.default_rng(3))
    general = rorqual.new_study("pella_tomlinson", stock.tables, **stock.keys).with_changes(
        settings={"index_error": "estimated"}
    )
    labels = ["r", "K", "N_min", "MSY", "N[1990]", "depletion[2020]", "q[shore]"]
    ours = rorqual.fit(stock.study(), method="mle", engine=engine)
    assert_same(ours.table.loc[labels], rorqual.fit(general, method="mle").table.loc[labels])
    for rule in ("cla", "pbr"):
        assert rorqual.limits(stock.study(), rule=rule).limits["limit"].tolist() == pytest.approx(
            rorqual.limits(
                general.with_changes(settings={"survey_sd": "lognormal"}), rule=rule
            ).limits["limit"]
        )


def test_stocks_that_do_not_mix_are_separate_fits(mixing):
    own = {"West": "Bank", "East": "Shelf"}
    tables = mixing.tables | dict.fromkeys(["indices", "genetics", "recaptures"])
    fixed = {"mixing_weight": None, "mixing_fixed": {s: {g: 1} for s, g in own.items()}}
    priors = {"r": "uniform(0, 0.2)", "target": "loguniform(500, 20000)"}
    joint = rorqual.fit(mixing.study(tables=tables, settings=fixed, priors=priors), method="mle")
    for stock, ground in own.items():
        catches, surveys = mixing.tables["catches"], mixing.tables["abundance"]
        alone = {
            "catches": catches[["year"]].assign(catch=catches[stock] + catches[ground]),
            "abundance": surveys[surveys["place"].isin([stock, ground])].drop(columns="place"),
        }
        study = rorqual.new_study(
            "pella_tomlinson", alone, settings={"target_year": 2000}, priors=priors
        )
        assert_same(
            joint.table.loc[[f"r[{stock}]", f"K[{stock}]", f"N[2015,{stock}]"]],
            rorqual.fit(study, method="mle").table.loc[["r", "K", "N[2015]"]],
        )


@pytest.mark.parametrize("settings", [{"recaptures_counted": "next_sighting"}, {"shared_r": True}])
def test_the_options_of_mixing_stocks_follow_the_reference(mixing, settings):
    scenario = mixing.study(settings=settings).scenario()
    program = setup.build(scenario, problem := prepare(scenario, "nuts"))
    values = program.values(two_points(scenario, problem, program)[0])
    wanted = mixing_stocks.log_likelihood(values, mixing.tables, mixing.keys["settings"] | settings)
    assert log_likelihood(problem, values) == pytest.approx(wanted, abs=1e-4)
    assert (values["r"][0] == values["r"][1]) == ("shared_r" in settings)


def test_three_grounds_have_a_dirichlet_prior_with_a_zero(mixing):
    weight = np.array([[2, 1, 3], [1, 0, 2]])
    settings = {"grounds": ["Bank", "Shelf", "Deep"], "mixing_weight": weight, "first_year": 1998}
    nothing = dict.fromkeys(mixing.tables)
    study = mixing.study(tables=nothing, settings=settings | {"last_year": 2001, "solver_steps": 2})
    fit = rorqual.fit(study, method="nuts")
    means = fit.posterior["mixing"].mean(axis=(0, 1))
    np.testing.assert_allclose(means, weight / weight.sum(axis=1, keepdims=True), atol=0.015)
    assert fit.draws("mixing[West,Shelf]").var() == pytest.approx(stats.beta(1, 5).var(), rel=0.15)


def test_one_stock_and_no_ground_is_mark_recapture(mixing):
    pairs = mixing.tables["recaptures"].drop(columns="stock")
    settings = {"stocks": ["All"], "target_year": 2010, "mortality": 0.04}
    priors = {"r": "uniform(0, 0.1)", "target": "loguniform(100, 100000)"}
    study = rorqual.new_study(
        "mixing_stocks", {"recaptures": pairs}, settings=settings, priors=priors
    )
    alive = pairs["seen_first"] * np.exp(-0.04 * (pairs["second_year"] - pairs["first_year"]))
    petersen = (alive * pairs["seen_second"]).sum() / pairs["seen_both"].sum()
    estimate = rorqual.fit(study, method="mle").statistics("N_target[All]")["estimate"]
    assert estimate == pytest.approx(petersen, rel=1e-4)


def test_free_mixing_with_nothing_to_inform_it_is_warned_of(mixing):
    study = mixing.study(tables={"genetics": None}, optimiser={"starts": 1})
    for changes, is_loose in (({}, False), ({"mixing_weight": None}, True)):
        fit = rorqual.fit(study.with_changes(settings=changes), method="mle")
        assert ("The mixing is free" in " ".join(fit.warnings)) == is_loose


@pytest.mark.slow
def test_bad_mixing_data_are_named(mixing):
    pairs = mixing.tables["recaptures"]
    too_many = {
        "recaptures": pairs.assign(seen_both=pairs["seen_both"].mask(pairs.index == 2, 999))
    }
    for changes, message in (
        ({"settings": {"mixing_weight": [[1, 0], [1, 0]]}}, "grounds, 'Shelf': no stock visits it"),
        ({"settings": {"mixing_fixed": {"West": [0.5, 0.3]}}}, "stocks, 'West': its shares"),
        ({"tables": too_many}, "row 4: more animals were seen in both years"),
    ):
        for use in (rorqual.fit, rorqual.limits):
            with pytest.raises(rorqual.InputError, match=message):
                use(mixing.study(**changes))


def test_a_solver_that_misses_fails_the_fit(mixing):
    fit = rorqual.fit(
        mixing.study(settings={"solver_steps": 2}, optimiser={"starts": 1}), method="mle"
    )
    assert not fit.converged and "solver missed" in fit.warnings[0]


def test_each_mixing_stock_is_projected_by_place(mixing):
    fit = run(mixing.study(sampler=BRIEF).scenario(), follow_ups=False)
    shares = {"East": 1, "Bank": 3}
    found = rorqual.project(fit, 200, last_year=2020, shares=shares, draws=100)
    draws = {
        name: fit.posterior[name].reshape(100, *fit.posterior[name].shape[2:])
        for name in ("K", "r", "mixing")
    }
    catches = np.vstack([mixing.tables["catches"].iloc[:, 1:], np.tile([0.0, 50, 150, 0], (4, 1))])
    N = np.array(
        [mixing_stocks.forwards(*own, catches)[-1] for own in zip(*draws.values(), strict=True)]
    )
    assert found.stock_decisions["abundance"].tolist() == pytest.approx(
        np.median(N, axis=0), rel=1e-3
    )
    whole = np.median(N.sum(axis=1) / draws["K"].sum(axis=1))
    assert found.decisions["depletion"].item() == pytest.approx(whole, rel=1e-3)
    limits = rorqual.limits(mixing.study())
    assert set(limits.limits["rule"]) == {"pbr"} and set(limits.limits["stock"]) == {"West", "East"}
    assert "several stocks together" in limits.notes[0]


def test_trend_gives_the_exact_normal_answer():
    """With a known SD and no removals, the logs of the estimates are jointly normal."""
    surveys, sd = trend.simulate(np.random.default_rng(7)).tables["abundance"], 0.06
    priors = {"process_sd": f"uniform({sd - 1e-6}, {sd + 1e-6})", "growth": "normal(0.01, 0.05)"}
    fit = rorqual.fit(rorqual.new_study("trend", {"abundance": surveys}, priors=priors))
    back = 2023 - surveys["year"].to_numpy()
    covariance = sd**2 * np.minimum.outer(back, back) + np.diag(np.log1p(surveys["cv"] ** 2))
    design = np.column_stack([np.ones(len(back)), -back])
    weighted = np.linalg.solve(covariance, design).T
    spread = np.linalg.inv(weighted @ design + np.diag([0, 0.05**-2]))
    mean = spread @ (weighted @ np.log(surveys["estimate"]) + [0, 0.01 / 0.05**2])
    draws = np.array([np.log(fit.draws("N[2023]")), fit.draws("growth")])
    assert (np.abs(draws.mean(axis=1) - mean) < 0.08 * np.sqrt(np.diag(spread))).all()
    np.testing.assert_allclose(draws.std(axis=1), np.sqrt(np.diag(spread)), rtol=0.06)

    ahead = np.array([1, 10])
    later = stats.norm(ahead @ mean, np.sqrt(ahead @ spread @ ahead + 10 * sd**2))
    found = rorqual.project(fit, 0, abundance=float(np.exp(later.ppf(0.3))), by=2033)
    assert found.decisions["probability_above"].item() == pytest.approx(0.7, abs=0.035)
    with pytest.raises(rorqual.InputError, match="no projected_depletion"):
        rorqual.project(fit, 0, depletion=0.5)


@pytest.mark.slow
def test_future_covariates_come_from_the_table_or_the_projection_is_refused(monkeypatch):
    monkeypatch.setattr("rorqual.advice.rehearsal._NOISY_DRAWS", 60)
    stock = vital_rates.simulate(np.random.default_rng(7))
    ice, priors = stock.tables["covariates"], {"effect": "uniform(0.2, 0.21)"}
    ends = []
    for later in (-2, 2):
        table = ice.assign(ice=ice["ice"].mask(ice["year"] > 2020, later)).query("year < 2031")
        fit = rorqual.fit(stock.study(tables={"covariates": table}, priors=priors, sampler=BRIEF))
        ends.append(
            rorqual.project(fit, 0, last_year=2030, draws=100).decisions["abundance"].item()
        )
    assert ends[1] > 1.2 * ends[0]
    with pytest.raises(rorqual.InputError, match="column 'ice': no value for 2031 to 2034"):
        rorqual.project(fit, 0, last_year=2035, draws=100)


@pytest.mark.parametrize("r", [0.02, 0.1, 0.25])
def test_the_solver_finds_a_stock_that_recovered_long_ago(r):
    catches = np.r_[np.full(40, 350.0), np.full(90, 120.0), np.zeros(51)]
    tables = {"catches": pd.DataFrame({"year": 1840 + np.arange(181), "catch": catches})}
    priors = {"r": "uniform(0, 0.3)", "target": "loguniform(5000, 20000)"}
    settings = {"target_year": 2020, "solver_steps": 24}
    scenario = rorqual.new_study(
        "plain_production", tables, settings=settings, priors=priors
    ).scenario()
    program = setup.build(scenario, prepare(scenario, "nuts"))
    for goal in (9000, 14000):
        values = program.values(program.point({"r": r, "N_target": goal}))
        wanted = plain_production.backwards(goal, 180, r, 2.39, catches)[0]
        assert values["solver_miss"] < 1e-6 and values["K"] == pytest.approx(wanted, rel=1e-6)
