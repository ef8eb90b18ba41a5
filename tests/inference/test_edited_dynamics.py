"""An edit to the yearly step moves the fit, the projection and the reference points together."""

import numpy as np
import pytest

import rorqual
from editing import configure, replace_in
from recipes import apply_recipe
from rorqual.api.scaffold import new_study
from rorqual.checks.self_test import simulate
from rorqual.inference.draws import program_of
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


@pytest.mark.parametrize("model", ["adapt_vpa", "scaa"])
def test_another_age_error_is_not_simulated_as_a_multinomial(tmp_path, model):
    study = edited(tmp_path, model, f"{model}.stan", "\nmodel {", "\nmodel {\n  target += 1;")
    fit = rorqual.fit(study)
    assert simulate(fit, fit.mode, 1)[1] and len(fit.findings) == 0
    replace_in(study / "functions/age_samples.stan", "(counts, log(", "(0.5 * counts, log(")
    fit = rorqual.fit(study)
    assert any("not the multinomial" in finding.message for finding in fit.findings)
    with pytest.raises(rorqual.InputError, match="cannot simulate data"):
        simulate(fit, fit.mode, 1)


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
