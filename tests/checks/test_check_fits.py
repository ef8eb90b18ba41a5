"""Each check on real fits, against a calculation made another way."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from check_fixtures import humpback
from scipy import optimize, stats

import rorqual
from editing import configure
from rorqual.checks import convergence, hindcast, retrospective
from rorqual.checks.predictive import _residuals
from rorqual.checks.trajectories import trajectory_table
from rorqual.inference.draws import posterior_points, program_of
from rorqual.inference.run import run
from rorqual.inference.storage import fit_id

MODELS = ["pella_tomlinson", "scaa", "adapt_vpa"]


def verdicts(checks):
    return checks.verdicts.set_index("subject")["verdict"]


@pytest.mark.parametrize("model", MODELS)
def test_a_peel_of_no_years_reproduces_the_fit(template_fit, model):
    fit = template_fit(model)
    before = fit_id(fit)
    checks = rorqual.check(fit, "retrospective", peels=[0])
    peel = checks.tables["retrospective_peels"].iloc[0]
    headline = list(fit.problem.headline)
    assert peel[headline].tolist() == pytest.approx(fit.table.loc[headline, "estimate"], rel=1e-9)
    assert verdicts(checks).tolist() == ["not computable"]
    assert fit_id(fit) == before


@pytest.mark.slow
def test_the_peels_of_the_vpa_are_its_published_retrospective_scenarios():
    checks = rorqual.check(rorqual.fit("minke-vpa-2005"), "retrospective", peels=[2, 5, 8])
    peels, ends = checks.tables["retrospective_peels"], checks.tables["retrospective"]
    differences = []
    for year, peel in peels.set_index("last_year").iterrows():
        published = rorqual.fit("minke-vpa-2005", f"retrospective-{year}").summary()["estimate"]
        assert peel["M"] == pytest.approx(published["M"], rel=1e-9)
        label = f"abundance[{year}]"
        differences.append(published[label] / checks.fit.statistics(label)["estimate"] - 1)
    assert ends.query("variable == 'abundance'")["year"].tolist() == [2001, 1998, 1995]
    assert checks.verdicts["value"][0] == pytest.approx(np.mean(differences))


def test_lost_series_and_failed_peels_are_named(stock):
    configure(stock, {"select.indices.year": [2014, 2016, 2018, 2020], "optimiser.starts": 1})
    checks = rorqual.check(rorqual.fit(stock, method="mle"), "retrospective", peels=[1, 3, 25])
    rho, *_, peels = checks.verdicts["detail"]
    assert "Years compared: 2017, 2019." in rho
    assert "Shore counts” drops out with data to 2017" in peels
    assert "1 of 3 peels failed" in peels and "1995" in peels and "absolute abundance" in peels


def test_a_hindcast_predicts_from_earlier_surveys_alone(template_fit):
    fit = template_fit("pella_tomlinson")
    checks = rorqual.check(fit, "hindcast", peels=3)
    table = checks.tables["hindcast"].set_index("year")
    earlier = run(fit.scenario.with_settings(last_data_year=2018), "mle")
    assert table.loc[2019, "predicted"] == pytest.approx(earlier.statistics("N[2019]")["estimate"])
    assert table["previous_year"].to_dict() == {2018: 2016, 2019: 2008, 2020: 2018}
    errors = np.log(table[["predicted", "previous"]].div(table["observed"], axis=0)).abs().sum()
    assert checks.verdicts["value"][0] == pytest.approx(errors["predicted"] / errors["previous"])


def test_the_profile_of_k_matches_one_made_by_running_the_stock_forwards(template_fit):
    fit = template_fit("pella_tomlinson")
    data = fit.problem.data

    def nll(r, capacity):
        numbers = [capacity]
        for catch in data["catch_parts"].sum(axis=1):
            now = numbers[-1]
            numbers.append(max(now + r * now * (1 - (now / capacity) ** 2.39) - catch, 1e-3))
        logs = np.log(numbers)
        absolute = (np.log(data["abundance"]) - logs[data["abundance_year"] - 1]) / data[
            "abundance_cv"
        ]
        index = np.log(data["index_value"]) - logs[data["index_year"] - 1]
        return absolute @ absolute / 2 + len(index) * np.log(index.std())

    def profile(capacity):
        grid = np.linspace(0.02, 0.06, 41)
        best = grid[np.argmin([nll(r, capacity) for r in grid])]
        return optimize.minimize_scalar(nll, (best - 1e-3, best, best + 1e-3), args=(capacity,)).fun

    tables = rorqual.check(fit, "profile", profile="K").tables
    interval, curves = tables["profile_intervals"].iloc[0], tables["profile"]
    least, total = profile(interval["estimate"]), curves.query("component == 'total'")
    assert [profile(k) - least for k in total["value"]] == pytest.approx(total["rise"], abs=1e-4)
    for end in ("lower", "upper"):
        assert profile(interval[end]) - least == pytest.approx(1.9207, abs=0.005)
    parts = curves.query("component != 'total'").groupby("value")["rise"].sum()
    assert parts.tolist() == pytest.approx(total["rise"], abs=1e-4)


def test_a_profile_that_meets_a_bound_is_open(stock):
    fit = rorqual.fit(configure(stock, {"priors.r": "uniform(0, 0.03)"}), method="mle")
    checks = rorqual.check(fit, "profile")
    interval = checks.tables["profile_intervals"].iloc[0]
    assert np.isnan(interval["upper"]) and 0.02 < interval["lower"] < 0.03
    assert verdicts(checks).tolist() == ["warn"]


def test_jitter_fails_a_fit_that_is_not_at_the_best_optimum(template_fit, monkeypatch):
    monkeypatch.setattr(convergence, "STARTS", 3)
    fit = template_fit("scaa")
    assert set(verdicts(rorqual.check(fit, "convergence"))) == {"pass"}
    worse = replace(
        fit, diagnostics=fit.diagnostics | {"objective": fit.diagnostics["objective"] + 1}
    )
    assert verdicts(rorqual.check(worse, "convergence"))["Jittered starts"] == "fail"


@pytest.mark.slow
def test_short_chains_fail_and_their_draws_regenerate_the_outputs(stock):
    study = configure(stock, {"sampler.draws": 20, "sampler.warmup": 50, "sampler.chains": 2})
    fit = rorqual.fit(study, method="nuts")
    checks = rorqual.check(fit, ["convergence", "residuals"])
    assert verdicts(checks)["Effective sample size"] == "fail"
    assert "did not converge" in repr(checks) and "did not converge" in checks._repr_html_()
    program = program_of(fit)
    again = [program.values(point)["K"] for point in posterior_points(fit, program, [0, 39])]
    assert again == pytest.approx(fit.draws("K")[[0, 39]])


def test_posterior_checks_pass_sound_data_and_fail_a_conflict():
    fit = humpback("base")
    assert "fail" not in verdicts(rorqual.check(fit, "residuals")).tolist()
    frame = fit.scenario.tables["indices"].frame
    jagged = frame.assign(cv=0.1, value=frame["value"] * 1.6 ** (np.arange(len(frame)) % 2))
    scenario = fit.scenario.with_table("indices", jagged).with_settings(index_error="given")
    found = verdicts(rorqual.check(run(scenario, "sir"), "residuals"))
    assert found["Posterior predictions: Indices"] == found["Indices: IWC"] == "fail"


def test_a_prior_that_the_data_do_not_move_is_flagged(stock):
    keys = {"data.indices": None, "select.abundance.year": [2019]}
    checks = rorqual.check(rorqual.fit(configure(stock, keys), method="sir"), "residuals")
    assert verdicts(checks)["Prior: Intrinsic growth rate r"] == "warn"
    assert checks.tables["priors"]["sd_ratio"][0] == pytest.approx(1, abs=0.05)


def test_replicated_age_samples_scatter_as_their_sizes_say(template_fit):
    fit = template_fit("adapt_vpa")
    ages = fit.problem.observations[-1]
    outputs = {"ages_expected": np.tile(fit.estimates["ages_expected"][0], (200, 1))}
    replicated = _residuals(ages, outputs, np.random.default_rng(1))[2]
    assert stats.kstest(replicated.ravel(), "norm").pvalue > 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"only": "retrospective"}, "no estimate of absolute abundance"),
        ({"only": "hindcast", "peels": 2}, "needs 3 surveys"),
        ({"only": "self-test", "replicates": 3}, "fewer than 10"),
        ({"only": "retro"}, "no check 'retro'"),
        ({"profile": "k"}, "did you mean 'K'"),
        ({"peels": 0}, "whole number"),
        ({"peels": "5"}, "whole number"),
        ({"seed": -1}, "seed"),
        ({"cluster": "nonsense://"}, "no Dask scheduler"),
    ],
)
def test_what_cannot_be_checked_is_refused_before_any_refit(options, reason):
    started = []
    with pytest.raises(rorqual.InputError, match=reason):
        rorqual.check(humpback("base"), **options, progress=lambda *step: started.append(step))
    assert not started


def test_a_fit_of_another_stan_program_is_not_refitted(template_fit):
    fit = template_fit("pella_tomlinson")
    older = replace(fit, source=replace(fit.source, text=fit.source.text.replace("1e-9", "1e-8")))
    with pytest.raises(rorqual.InputError, match="not the one that made this fit"):
        rorqual.check(older, "retrospective")


@pytest.mark.parametrize(
    ("rho", "verdict"), [(-0.16, "fail"), (-0.14, "pass"), (0.19, "pass"), (0.21, "fail")]
)
def test_rho_fails_outside_the_limits_for_long_lived_species(template_fit, rho, verdict):
    fit = template_fit("pella_tomlinson")
    full = trajectory_table(fit)
    peel = full.query("year <= 2015").assign(last_year=2015)
    found = retrospective._rho(fit, full, peel.assign(estimate=peel["estimate"] * (1 + rho)))
    assert found.verdicts[0].verdict == verdict


@pytest.mark.parametrize(
    ("mase", "verdict"), [(0.95, "pass"), (1.05, "warn"), (1.95, "warn"), (2.05, "fail")]
)
def test_a_hindcast_warns_if_it_is_worse_than_no_change_and_fails_at_twice(mase, verdict):
    rows = pd.DataFrame({"year": [2001, 2002, 2003], "kind": "lognormal", "score": np.nan})
    rows = rows.assign(observed=100, previous=80, predicted=100 * 1.25**mase)
    assert hindcast._skill("Surveys", rows).verdicts[0].verdict == verdict
