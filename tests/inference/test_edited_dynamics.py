"""An edit to the yearly step moves the fit, the projection and the reference points together."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rorqual
from editing import configure, replace_in
from recipes import apply_recipe
from rorqual.api.scaffold import new_study
from rorqual.checks import predictive
from rorqual.checks.self_test import simulate
from rorqual.inference.draws import program_of
from rorqual.inference.run import prepare
from rorqual.models import find_model
from rorqual.study.stan_source import without_comments
from rorqual.support.paths import STAN_MODELS

VPA_STEP, SCAA_STEP = "functions/cohort_dynamics.stan", "functions/births_and_deaths.stan"


def edited(folder, model, *edit):
    new_study(folder, model, None, with_stan=True)
    if edit:
        replace_in(folder / edit[0], *edit[1:])
    return folder


def projected(fit, catch, years=20):
    program = program_of(fit, n_future=years, future_catch=np.full(years, float(catch)))
    return program.values(fit.mode)


def estimates(fit, *labels):
    return [fit.statistics(label)["estimate"] for label in labels]


def test_dearer_catches_in_pella_tomlinson(tmp_path):
    edit = "functions/production.stan", "- removals;", "- 1.3 * removals;"
    fit = rorqual.fit(edited(tmp_path, "pella_tomlinson", *edit), method="mle")
    r, K, msy = estimates(fit, "r", "K", "MSY")
    numbers = K
    for catch in [*fit.scenario.tables["catches"].frame["catch"], *[100] * 20]:
        numbers += r * numbers * (1 - (numbers / K) ** 2.39) - 1.3 * catch
    assert projected(fit, 100)["projected_depletion"][-1] == pytest.approx(numbers / K, rel=1e-5)
    assert numbers / K == pytest.approx(0.44, abs=0.01)
    assert msy == pytest.approx(r * K * 3.39 ** (-1 / 2.39) * 2.39 / 3.39 / 1.3, rel=1e-5)


def test_fox_growth_in_pella_tomlinson(tmp_path):
    study = apply_recipe(edited(tmp_path, "pella_tomlinson"), "", "Another density dependence")
    r, K, msy, msyl = estimates(rorqual.fit(study, method="mle"), "r", "K", "MSY", "MSYL")
    assert [msy, msyl] == pytest.approx([r * K / np.e, 1 / np.e], rel=1e-5)
    assert msy == pytest.approx(71.5, rel=0.02)


def long_run_yield(fit, rate, births, kept=1.0):
    """Level and catch over K after centuries at this harvest, by a loop of its own."""
    maturity, mortality = (fit.problem.data[key] for key in ("maturity", "natural_mortality"))
    numbers = np.exp(mortality - mortality.cumsum())
    numbers[-1] /= 1 - np.exp(-mortality[-1])
    numbers = np.outer(np.ones_like(rate), numbers / (numbers @ maturity))
    calves = numbers[0, 0]
    for _ in range(6000):
        left = kept * numbers * (1 - np.outer(rate, maturity)) * np.exp(-mortality)
        numbers = np.roll(left, 1, axis=1)
        numbers[:, -1] += left[:, -1]
        level = numbers @ maturity
        numbers[:, 0] = calves * level * births(level)
    return level, 2 * rate * level


def assert_reference_points(fit, births, kept=1.0):
    K, msy, msyr, msyl = estimates(fit, "K", "MSY", "MSYR", "MSYL")
    level, catch = long_run_yield(fit, msyr * np.array([0.99, 1, 1.01]), births, kept)
    assert catch.argmax() == 1 and [msyl, msy / K] == pytest.approx([level[1], catch[1]], rel=1e-4)
    assert fit.converged and any("The edited dynamics put" in f.message for f in fit.findings)


def test_more_deaths_in_scaa(tmp_path):
    edit = SCAA_STEP, "survivors = (numbers", "survivors = 0.98 * (numbers"
    fit = rorqual.fit(edited(tmp_path, "scaa", *edit))
    assert projected(fit, 0)["projected_depletion"][-1] == pytest.approx(0.47, abs=0.005)
    A, z = estimates(fit, "A", "z")
    assert_reference_points(fit, lambda level: 1 + A * (1 - level**z), kept=0.98)


def test_ricker_births_in_scaa(tmp_path):
    fit = rorqual.fit(apply_recipe(edited(tmp_path, "scaa"), "", "Another density dependence"))
    assert_reference_points(fit, lambda level: (1 + estimates(fit, "A")[0]) ** (1 - level))


@pytest.mark.parametrize(("msyr", "msyl"), [(0.001, 0.4), (0.04, 0.6), (0.15, 0.85)])
def test_the_search_finds_the_settings_with_the_bundled_step(template_fit, msyr, msyl):
    fit = template_fit("scaa")
    given, found = (
        program_of(fit, fixed_msyr=msyr, msyl=msyl, search_for_msy=flag).values(fit.mode)
        for flag in (0, 1)
    )
    for name in ("MSY", "MSYL", "MSYR"):
        assert found[name] == pytest.approx(given[name], rel=1e-5)


RECRUITS = {"change_years": [1970, 2000, 2010], "adult_age": 5, "sigma": 0.05}


@pytest.mark.slow
def test_an_edited_vpa_step_is_the_same_as_other_catches_and_mortality(tmp_path):
    """Survivors times 0.98 and catches that cost double: M + 0.02 and a table of twice as many."""
    edit = VPA_STEP, "return (numbers - caught)", "return 0.98 * (numbers - 2 * caught)"
    keys = {"settings.stock_recruit": RECRUITS, "settings.mortality.fixed": 0.1}
    keys |= {"settings.trends.adjust_from": 1970, "optimiser.starts": 1}
    ours = rorqual.fit(configure(edited(tmp_path / "a", "adapt_vpa", *edit), keys))
    keys["settings.mortality.fixed"] = 0.1 - float(np.log(0.98))
    other = configure(edited(tmp_path / "b", "adapt_vpa"), keys)
    rows = ours.scenario.tables["catch_at_age"].frame[["year", "area", "age", "catch"]]
    rows.assign(catch=2 * rows["catch"]).to_csv(other / "catch_at_age.csv", index=False)
    same = rorqual.fit(other)
    labels = "abundance[2015]", "adjusted_abundance[1990]", "K2", "MSYL"
    assert estimates(ours, *labels) == pytest.approx(estimates(same, *labels), rel=2e-3)
    assert estimates(ours, "MSYR")[0] == pytest.approx(estimates(same, "MSYR")[0] / 2, rel=2e-3)
    np.testing.assert_allclose(
        projected(ours, 300)["projected_abundance"],
        projected(same, 600)["projected_abundance"],
        1e-3,
    )
    last = ours.problem.headline[1]
    assert simulate(ours, ours.mode, 1)[1][last] == pytest.approx(estimates(ours, last)[0], 0.01)

    (tmp_path / "a" / "stock_recruit.stan").unlink()
    with pytest.raises(rorqual.InputError, match=r"settings\.stock_recruit cannot be honoured"):
        rorqual.fit(tmp_path / "a")


def test_a_vpa_step_that_cannot_be_worked_backwards_fails_the_fit(tmp_path):
    edit = VPA_STEP, "(numbers - caught) .*", "(numbers - caught) .* exp(-1e-6 * numbers) .*"
    fit = rorqual.fit(edited(tmp_path, "adapt_vpa", *edit))
    assert not fit.converged and any("miss the yearly step" in f.message for f in fit.findings)


def test_the_vpa_is_simulated_with_an_edited_survey_error(tmp_path):
    edit = "functions/surveys.stan", "return expected * exp(", "return 100 * expected * exp("
    fit = rorqual.fit(edited(tmp_path, "adapt_vpa", *edit))
    old, new = (s.tables["surveys"].frame for s in (fit.scenario, simulate(fit, fit.mode, 1)[0]))
    assert 50 < (new["estimate"] / old["estimate"]).median() < 200


@pytest.mark.slow
@pytest.mark.parametrize("model", ["adapt_vpa", "scaa"])
def test_another_age_error_is_not_simulated_as_a_multinomial(tmp_path, model, monkeypatch):
    study = edited(tmp_path, model, f"{model}.stan", "\nmodel {", "\nmodel {\n  target += 1;")
    fit = rorqual.fit(study)
    assert simulate(fit, fit.mode, 1)[1] and len(fit.findings) == 0
    replace_in(study / "functions/age_samples.stan", "(counts, log(", "(0.5 * counts, log(")
    fit = rorqual.fit(study)
    assert any("not the multinomial" in finding.message for finding in fit.findings)
    with pytest.raises(rorqual.InputError, match="cannot simulate data"):
        simulate(fit, fit.mode, 1)

    # With its own draw, here one with no error at all, the self-test and the replicates follow it.
    draw = "multinomial_values_rng(weight, n_sampled)' / n_sampled;"
    replace_in(study / "functions/age_samples.stan", draw, "shares;")
    fit = rorqual.fit(study)
    new = prepare(simulate(fit, fit.mode, 1)[0], "mle").observations[-1].rows["observed"]
    # In the VPA the new catches move the stock a little; a multinomial would scatter by 20%.
    assert new.to_numpy() == pytest.approx(fit.estimates["ages_expected"][0], rel=0.02)
    points = np.tile(fit.mode, (50, 1))
    monkeypatch.setattr(predictive, "thinned_points", lambda *_: points)
    table = predictive.check(fit, set(), 1).tables["predictive"]
    assert table.loc[table["data"] == "ages", "scatter_p"].max() == 1 / 51


@pytest.mark.slow
def test_the_vpa_is_simulated_with_its_own_proportions(tmp_path):
    file = "functions/area_proportions.stan"
    study = edited(tmp_path, "adapt_vpa", file, "* (u - 1));", "* (u - 1.01));")
    fit = rorqual.fit(configure(study, {"settings.proportions.u1": 20}))
    with pytest.raises(rorqual.InputError, match="same change in dirichlet_proportions_rng"):
        simulate(fit, fit.mode, 1)
    replace_in(study / file, "gamma_rng(u[k], 1)", "k")
    fit = rorqual.fit(study)
    scenario, truth = simulate(fit, fit.mode, 1)[0], fit.estimates["mean_proportion"][0]
    by_area = scenario.tables["surveys"].frame.groupby("area")["estimate"].mean()
    assert by_area["east"] / by_area.sum() == pytest.approx(1 / 3, abs=0.04)
    assert truth[0, 0] > 0.5


@pytest.mark.parametrize("log_sd", [0.0, 0.2])
def test_stans_new_samples_and_proportions_have_the_moments_of_the_likelihood(template_fit, log_sd):
    fit = template_fit("adapt_vpa")
    data = find_model("adapt_vpa").data_to_simulate(fit.scenario, fit.problem, fit.source)
    program = program_of(fit, proportion_log_sd=log_sd, **data)
    drawn = program.split(program.outputs(np.tile(fit.mode, (200, 1)), 1))
    expected, size = drawn["ages_expected"], data["drawn_size"][fit.problem.data["cell_sample"] - 1]
    scores = (drawn["ages_rep"] - expected) / np.sqrt(expected * (1 - expected) / size)
    assert [scores.mean(), scores.std()] == pytest.approx([0, 1], abs=0.02)
    mean, first = drawn["mean_proportion"][0, 0, 0], drawn["proportion_rep"][..., 0]
    assert drawn["proportion_rep"].sum(axis=2) == pytest.approx(1)
    if log_sd:
        cut = stats.truncnorm(-np.inf, -np.log(mean) / log_sd, np.log(mean), log_sd)
        wanted, first = [cut.mean(), cut.std()], np.log(first)
    else:
        wanted = [mean, np.sqrt(mean * (1 - mean) / (drawn["concentration"][0, 0] + 1))]
    assert [first.mean(), first.std()] == pytest.approx(wanted, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "numbers"),
    [("adapt_vpa", "stock_total[1, calves_year]'"), ("scaa", "mature_females[1, calves_year]'")],
)
def test_an_age_model_takes_a_table_of_its_own(tmp_path, model, numbers):
    study, file = edited(tmp_path, model), tmp_path / f"{model}.stan"
    before = rorqual.fit(study)
    label = "abundance" if model == "adapt_vpa" else "mature_females"
    years = np.arange(2006, 2018, 2)
    level = np.array(estimates(before, *(f"{label}[{year}]" for year in years)))
    pd.DataFrame({"year": years, "count": np.rint(0.12 * level)}).to_csv(
        study / "calves.csv", index=False
    )
    terms = f"poisson_terms(calves_count, 0.1 * {numbers})"
    added = {
        "functions": "#include functions/counts.stan",
        "data": "int n_calves; array[n_calves] int calves_year, calves_count;"
        "vector[n_calves] calves_fitted;",
        "model": f"target += dot_product(calves_fitted, {terms});",
        "generated quantities": f"vector[n_calves] calves_expected = 0.1 * {numbers};"
        f"vector[n_calves] calves_log_lik = {terms};"
        "array[n_calves] int calves_rep = poisson_values_rng(calves_expected);",
    }
    for block, lines in added.items():
        replace_in(file, f"\n{block} {{", f"\n{block} {{\n{lines}")
    fit = rorqual.fit(configure(study, {"data.calves": "calves.csv"}))
    found = np.array(estimates(fit, *(f"{label}[{year}]" for year in years)))
    assert found.sum() == pytest.approx(1.2 * level.sum(), rel=0.05)
    residuals = fit.residuals().query("data == 'calves'")
    assert residuals["expected"].to_numpy() == pytest.approx(0.1 * found)
    new = simulate(fit, fit.mode, 1)[0].tables["calves"].frame["count"]
    assert (new != residuals["observed"].to_numpy()).mean() > 0.5
    peel = prepare(fit.scenario.with_settings(last_data_year=2012), "mle")
    assert peel.data["n_calves"] == 4


def test_every_stan_file_has_two_spaces_to_a_level_and_100_columns():
    for file in STAN_MODELS.rglob("*.stan"):
        text, depth, starts = file.read_text(encoding="utf-8"), 0, True
        assert all(len(x) <= 100 and x == x.rstrip() and "\t" not in x for x in text.split("\n")), (
            file
        )
        for line in without_comments(text).split("\n"):
            if (code := line.strip()) and not code.startswith("#"):
                indent = 2 * (depth - code.startswith("}"))
                assert not starts or line.startswith(" " * indent + code), f"{file}: {code}"
                depth, starts = depth + code.count("{") - code.count("}"), code[-1] in ";{}"
