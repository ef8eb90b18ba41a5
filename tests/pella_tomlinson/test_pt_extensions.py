"""Process error, a changing K, a start below K, and the freer priors and surveys."""

import numpy as np
import pandas as pd
import pt_reference as reference
import pytest
from scipy import stats

import advice_studies as studies
import rorqual
from rorqual.inference import setup
from rorqual.inference.run import prepare
from rorqual.study.priors import parse_prior

YEARS = np.arange(1985, 2016, 3)
COVARIANCE = 0.12**2 * 0.8 ** np.abs(np.subtract.outer(YEARS, YEARS))


def square(matrix, years=YEARS):
    return pd.DataFrame(matrix, pd.Index(years, name="year"), years).reset_index()


def study(tables=None, priors=None, **settings):
    """A stock that is still well below K. A table given as None is left out."""
    whole = studies.whaled_stock(r=0.03) | (tables or {})
    return rorqual.new_study(
        "pella_tomlinson",
        {name: pd.DataFrame(table) for name, table in whole.items() if table is not None},
        priors={"r": "uniform(0, 0.08)"} | (priors or {}),
        settings=settings,
    )


def everything(**priors):
    tables = studies.whaled_stock(r=0.03)
    aerial = pd.DataFrame({"year": [1990, 2000, 2010], "series": "aerial", "value": [9, 14, 17.0]})
    return study(
        {
            "indices": pd.concat([tables["indices"], aerial]),
            "index_covariance": square(COVARIANCE).assign(series="counts"),
            "abundance_covariance": {
                "year": [1995, 2012, 2012],
                "other_year": [1995, 1995, 2012],
                "covariance": [0.04, 0.01, 0.02],
            },
        },
        {
            "target": "gamma(9, 0.002)",
            "msyl": "uniform(0.5, 0.8)",
            "initial_depletion": "beta(8, 2, 0.4, 1)",
            "capacity_ratio": {"1970": "loguniform(0.5, 2)", "2000": "lognormal(0, 0.2)"},
            "additional_cv": {"abundance": "exponential(10)", "counts": "uniform(0, 0.2)"},
            "q": {"aerial": "lognormal(log(0.003), 0.3)"},
        }
        | priors,
        target_year=2005,
        capacity_years=[1950, 1970, 2000],
        survey_sd="lognormal",
        index_error={"aerial": "integrated"},
    )


def test_every_new_term_matches_the_reference():
    scenario = everything(process_variance="uniform(0.0001, 0.003)").scenario()
    program = setup.build(scenario, prepare(scenario.with_settings(solver_steps=14), "nuts"))
    frames = {name: table.frame for name, table in scenario.tables.items()}
    counts, aerial = (frames["indices"].query(f"series == '{s}'") for s in ("counts", "aerial"))
    rng, gaps = np.random.default_rng(1), []
    for _ in range(4):
        point = 0.6 * rng.standard_normal(program.size)
        point[1] += 1.6  # a target of thousands, which outlives the later catches
        v = program.values(point)
        (extra_index, extra_estimate), (first, second) = v["additional_cv"], v["capacity_ratio"]
        goal, variance, sd = np.exp(v["log_N_target"]), v["free_noise"][0], v["free_index_sd"][0]
        numbers = reference.general_backwards(
            v["r"],
            goal,
            2005 - 1930,
            frames["catches"]["catch"].to_numpy(),
            shape=reference.shape_of(v["free_shape"][0]),
            start=v["free_start"][0],
            ratios=np.interp(np.arange(1930, 2016), [1950, 1970, 2000], [1, first, second]),
            shocks=np.exp(np.sqrt(variance) * v["standard_shock"]),
        )
        np.testing.assert_allclose(v["N"], numbers, rtol=1e-6)
        assert v["MSYL"] == pytest.approx(v["free_shape"][0], abs=1e-6)
        seen = np.log(frames["abundance"]["estimate"] / numbers[[65, 82]])
        wider = reference.with_additional_cv(np.array([[0.04, 0.01], [0.01, 0.02]]), extra_estimate)
        expected = (
            stats.multivariate_normal(cov=wider).logpdf(seen)
            + reference.correlated_index_log_likelihood(
                counts["value"],
                numbers[YEARS - 1930],
                reference.with_additional_cv(COVARIANCE, extra_index),
            )
            + stats.norm.logpdf(
                np.log(aerial["value"] / numbers[aerial["year"] - 1930]), np.log(v["free_q"]), sd
            ).sum()
            + stats.gamma.logpdf(goal, 9, scale=500)
            + np.log(goal)
            + stats.beta.logpdf(v["free_start"][0], 8, 2, 0.4, 0.6)
            + stats.loguniform.logpdf(first, 0.5, 2)
            + stats.lognorm.logpdf(second, 0.2)
            + stats.expon.logpdf(extra_estimate, scale=0.1)
            + stats.lognorm.logpdf(v["free_q"][0], 0.3, scale=0.003)
            + stats.lognorm.logpdf(sd, 1, scale=0.2)
            + stats.norm.logpdf(v["standard_shock"]).sum()
        )
        gaps.append(program.log_density(point, jacobian=False)[0] - expected)
    assert np.ptp(gaps) < 1e-4


def test_sir_has_the_same_outputs_as_stan_with_every_setting():
    sampler = {"sir_points": 512, "draws": 20}
    fit = rorqual.fit(everything().with_changes(sampler=sampler), method="sir")
    program = setup.build(
        fit.scenario, prepare(fit.scenario.with_settings(solver_steps=14), "nuts")
    )
    drawn = {name: values[0, 0] for name, values in fit.posterior.items()}
    values = program.values(program.point(drawn))
    compared = [name for name in drawn if name in values and not name.endswith("_rep")]
    assert {"capacity", "q", "MSY", "index_residual", "nll", "abundance_sigma"} <= set(compared)
    for name in compared:
        np.testing.assert_allclose(drawn[name], values[name], rtol=1e-5, atol=1e-7, err_msg=name)


def assert_same_quantiles(fit, other, labels):
    for label in labels:
        levels = [0.1, 0.5, 0.9]
        below = [np.mean(fit.draws(label) < x) for x in np.quantile(other.draws(label), levels)]
        assert below == pytest.approx(levels, abs=0.05), label


def noisy(greatest_sd, draws):
    keys = {"sampler": {"draws": draws}, "priors": {"process_sd": f"uniform(0, {greatest_sd})"}}
    return rorqual.fit(study(index_error="integrated").with_changes(**keys))


@pytest.fixture(scope="module")
def deterministic():
    return rorqual.fit(study(index_error="integrated"), method="sir")


@pytest.fixture(scope="module")
def with_noise():
    return noisy(0.05, 250)


@pytest.mark.slow
def test_as_the_process_sd_goes_to_zero_the_posterior_is_the_deterministic_one(deterministic):
    assert_same_quantiles(noisy(1e-5, 1200), deterministic, ["r", "K", "N_min", "depletion[2015]"])


@pytest.mark.slow
def test_process_error_widens_a_projection_as_a_hand_loop_does(with_noise, deterministic):
    rng = np.random.default_rng(1)
    r, capacity, sd, numbers = (
        np.tile(with_noise.draws(q), 20) for q in ("r", "K", "process_sd", "N[2016]")
    )
    for _ in range(20):
        numbers = numbers + r * numbers * (1 - (numbers / capacity) ** 2.39) - 20
        numbers = numbers * np.exp(sd * rng.standard_normal(len(sd)))
    ours, plain = (rorqual.project(fit, 20, draws=1000) for fit in (with_noise, deterministic))
    ends = ours.decisions.loc[0, ["abundance_lower", "abundance", "abundance_upper"]].tolist()
    assert ends == pytest.approx(np.quantile(numbers, [0.025, 0.5, 0.975]), rel=0.05)
    assert ends[2] - ends[0] > 1.2 * np.ptp(
        plain.decisions.loc[0, ["abundance_lower", "abundance_upper"]]
    )
    assert "its own process error" in repr(ours) and "no process error" in repr(plain)


def test_the_deviations_are_reported_and_reach_the_checks(with_noise):
    from rorqual.checks import hindcast, self_test

    low, high = rorqual.plots.figure(with_noise, "deviations").axes[0].get_ylim()
    bands = with_noise.summary().filter(like="process_deviation", axis=0)
    assert low <= bands["lower"].min() and bands["upper"].max() <= high
    assert "process_deviation[2000]" in with_noise.summary().index
    _, point = self_test.tasks(with_noise, 1, 1)[0]
    scenario, truth = self_test.simulate(with_noise, point, 1)
    assert np.isclose(with_noise.draws("N[2015]"), truth["N[2015]"], rtol=1e-5).any()
    for variant in (scenario, hindcast.held_out(scenario, 2012, "", True)):
        assert prepare(variant, "nuts").data["n_process"] == 1
    with pytest.raises(rorqual.InputError, match=r"mle cannot honour priors\.process_sd"):
        rorqual.check(with_noise, "profile")


def test_a_prior_on_the_target_needs_no_estimate_and_can_be_peeled():
    alone = study(
        {"abundance": None, "indices": None}, {"target": "uniform(1000, 5000)"}, target_year=2003
    )
    levels = [0.1, 0.5, 0.9]
    drawn = rorqual.fit(alone, method="sir").draws("N[2003]")
    assert [np.mean(drawn < x) for x in (1400, 3000, 4600)] == pytest.approx(levels, abs=0.02)
    indexed = study({"abundance": None}, {"target": "lognormal(log(5000), 0.2)"}, target_year=2015)
    peels = rorqual.check(rorqual.fit(indexed, method="mle"), "retrospective", peels=[3, 6])
    assert not peels.tables["retrospective_peels"]["failure"].any()


def test_an_index_with_a_known_q_is_an_absolute_estimate():
    counted = pd.DataFrame({"year": [1985, 2012], "estimate": [3400, 6100], "cv": 0.15})
    estimates = rorqual.fit(study({"indices": None, "abundance": counted}), method="mle")
    index = counted.eval("value = estimate / 4")[["year", "value", "cv"]]
    known = {"q": {"index": "lognormal(log(0.25), 0.0001)"}}
    scaled = study({"abundance": None, "indices": index}, known, index_error="given")
    for label in ("r", "K"):
        ours = rorqual.fit(scaled, method="mle").statistics(label)
        assert ours == pytest.approx(estimates.statistics(label), rel=1e-3)


def test_msyl_stands_in_for_the_shape():
    fit = rorqual.fit(study(msyl=0.5), method="mle")
    assert fit.statistics("K") == pytest.approx(
        rorqual.fit(study(shape=1.0), method="mle").statistics("K")
    )
    assert fit.statistics("MSYL")["estimate"] == pytest.approx(0.5, abs=1e-6)


def test_the_forms_of_a_covariance_table_agree_and_a_diagonal_one_is_the_cvs():
    long = square(COVARIANCE).melt("year", var_name="other_year", value_name="covariance")
    forms = (square(COVARIANCE), long, long.query("year >= other_year").iloc[::-1])
    first, *others = (
        rorqual.fit(study({"index_covariance": form}), method="mle") for form in forms
    )
    assert all(first.summary().equals(other.summary()) for other in others)
    index = studies.whaled_stock(r=0.03)["indices"].assign(cv=0.12)
    by_cv = rorqual.fit(study({"indices": index}, index_error="given"), method="mle")
    diagonal = rorqual.fit(study({"index_covariance": square(0.12**2 * np.eye(11))}), method="mle")
    assert diagonal.statistics("r") == pytest.approx(by_cv.statistics("r"))
    assert first.statistics("r") != pytest.approx(by_cv.statistics("r"), rel=0.01)
    cut = prepare(first.scenario.with_settings(last_data_year=2000), "mle").data
    assert cut["n_index_pairs"] == 6 * 5 / 2


def test_replicated_surveys_have_the_covariance():
    scenario = study({"index_covariance": square(COVARIANCE)}).scenario()
    program = setup.build(scenario, prepare(scenario, "nuts"))
    drawn = program.split(program.outputs(np.zeros((3000, 2))))["index_rep"]
    np.testing.assert_allclose(np.cov(np.log(drawn).T), COVARIANCE, atol=0.0015)


def test_depletion_and_the_projection_follow_a_k_that_changes():
    tight = {"capacity_ratio": "uniform(0.5999, 0.6001)"}
    fit = rorqual.fit(study(priors=tight, capacity_years=[2000, 2040]), method="sir")
    capacity = fit.draws("K") * np.interp(2015, [2000, 2040], [1, 0.6])
    np.testing.assert_allclose(
        fit.draws("depletion[2015]"), fit.draws("N[2015]") / capacity, rtol=1e-3
    )
    end = rorqual.project(fit, 0, last_year=2300, draws=100).decisions.iloc[0]
    assert end["abundance"] == pytest.approx(0.6 * np.median(fit.draws("K")), rel=0.02)
    assert end["depletion"] == pytest.approx(1, abs=1e-3)


def changed(matrix, cell, value):
    matrix = matrix.copy()
    matrix[cell] = value
    return {"index_covariance": square(matrix)}


@pytest.mark.parametrize(
    ("tables", "priors", "settings", "message"),
    [
        (
            changed(COVARIANCE, (0, 1), 0.001),
            {},
            {},
            "row 3: the matrix is not symmetric: 1988 with 1985",
        ),
        (changed(COVARIANCE, ([0, 1], [1, 0]), 0.02), {}, {}, "not positive definite"),
        (changed(COVARIANCE, (2, 2), 0), {}, {}, "variance above zero for 1991"),
        ({"index_covariance": square(COVARIANCE, YEARS + 1)}, {}, {}, "no row in use for 1986"),
        (
            {"index_covariance": square(COVARIANCE[1:, 1:], YEARS[1:])},
            {},
            {},
            "row 2, column 'cv': no CV",
        ),
        (
            {"index_covariance": square(COVARIANCE)},
            {},
            {"index_error": "integrated"},
            'set index_error = "given"',
        ),
        ({}, {"target": "uniform(10, 1e4)"}, {"target_year": 2030}, "2030 is outside the model"),
        ({}, {"target": "uniform(10, 1e4)"}, {"target_range": 5.0}, "not both"),
        ({"abundance": None}, {"target": "uniform(10, 1e4)"}, {}, "needs settings.target_year"),
        ({"abundance": None}, {}, {}, "give priors.target or priors.q"),
        ({}, {}, {"shape": 2.0, "msyl": 0.6}, "keep either shape or msyl"),
        ({}, {"msyl": "uniform(0.5, 0.8)"}, {"shape": 2.0}, "keep either shape or msyl"),
        ({}, {}, {"capacity_years": [1950, 1990]}, "capacity_ratio.1990"),
        ({}, {"capacity_ratio": "uniform(1, 2)"}, {}, "needs settings.capacity_years"),
        ({}, {"process_sd": "uniform(0, 0.1)"}, {}, "sir cannot honour priors.process_sd"),
        ({}, {"q": {"count": "uniform(0, 1)"}}, {}, "did you mean 'counts'"),
    ],
)
def test_bad_input_gets_a_clear_message(tables, priors, settings, message):
    with pytest.raises(rorqual.InputError) as error:
        rorqual.fit(study(tables, priors, **settings), method="sir")
    assert message in str(error.value)


def test_the_notice_on_a_catch_range_does_not_read_as_a_sum():
    catches = (
        studies.whaled_stock()["catches"].rename(columns={"catch": "low"}).eval("high = 2 * low")
    )
    ranged = study(
        {"catches": catches},
        {"catch_position": {"all": "uniform(0, 1)"}},
        catch_range={"all": {"low": "low", "high": "high"}},
    )
    assert "lies between low and high" in prepare(ranged.scenario(), "nuts").notices[0]


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("loguniform(0.01, 0.08)", stats.loguniform(0.01, 0.08)),
        ("exponential(150)", stats.expon(scale=1 / 150)),
        ("gamma(4, 200)", stats.gamma(4, scale=1 / 200)),
        (
            "histogram(0, 0.08, 0, 1, 4, 2)",
            stats.rv_histogram(([0, 1, 4, 2], np.linspace(0, 0.08, 5))),
        ),
    ],
)
def test_the_later_families_of_prior(text, exact):
    prior, levels = parse_prior(text), np.array([0.05, 0.3, 0.6, 0.9])
    at = exact.ppf(levels)
    assert prior.quantile(levels) == pytest.approx(at, rel=1e-4)
    assert prior.log_density(at) == pytest.approx(exact.logpdf(at), abs=1e-6)
    one = {"year": [2000], "estimate": 4000, "cv": 0.1}
    scenario = study({"indices": None, "abundance": one}, {"r": text}, solver_steps=14).scenario()
    program = setup.build(scenario, prepare(scenario, "nuts"))
    at = np.append(at, 0.0405)  # on the ramp between two bins
    stan = [program.log_density(program.point({"r": r}), jacobian=False)[0] for r in at]
    assert np.ptp(stan - prior.log_density(at)) < 1e-5
