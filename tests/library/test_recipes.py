"""The manual's edits to plain_production, each fitted and projected."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rorqual
from editing import configure, replace_in
from recipes import DOCS, PLAIN, apply_recipe
from rorqual.api.scaffold import new_study
from rorqual.api.validation import validate
from rorqual.inference.run import run
from rorqual.study.library import LIBRARY

YEARS = np.arange(2001, 2021)


@pytest.fixture
def folder(tmp_path):
    new_study(tmp_path, "plain_production", None, with_stan=False)
    return tmp_path


def with_calves(folder, factor=1):
    expected = 0.03 * 2200 * np.exp(0.027 * (YEARS - 2001))
    counts = np.random.default_rng(1).poisson(expected) * np.where(YEARS > 2016, factor, 1)
    pd.DataFrame({"year": YEARS, "count": counts}).to_csv(folder / "calves.csv", index=False)
    return apply_recipe(folder, "", "Calf counts")


@pytest.mark.parametrize("page", [DOCS / "editing-stan.md", DOCS.parent / "README.md"])
def test_the_program_is_shown_as_it_is(page):
    program = (LIBRARY / "plain_production" / "plain_production.stan").read_text()
    shown = re.findall(r"```stan\n(.*?)```", page.read_text(), re.DOTALL)
    assert shown and all(part in program for part in shown)


def growth(now, values, year):
    """Each recipe's step, by hand."""
    rate = values["r"] * (1 - (now / values["K"]) ** 2.39)
    if "half_growth" in values:
        rate *= 1 - 2 ** (-now / values["K"] / values["half_growth"])
    return rate - (values.get("event_deaths", 0) if year <= 2023 else 0)


@pytest.mark.slow
@pytest.mark.parametrize("title", re.findall(r"^### (.*)", PLAIN, re.MULTILINE))
def test_a_recipe_fits_and_projects_by_its_own_step(folder, title):
    (with_calves if title == "Calf counts" else lambda at: apply_recipe(at, "", title))(folder)
    if title == "A mortality event":
        configure(folder, {"settings.event_last_year": 2023})
    brief = {"chains": 2, "draws": 50, "warmup": 60}
    fit = run(rorqual.load_study(folder).with_changes(sampler=brief).scenario(), follow_ups=False)
    found = rorqual.project(fit, 40, last_year=2027, draws=100)
    assert not found.decisions["warning"].any()
    values = {name: fit.draws(name) for name in fit.table.index if "[" not in name}
    now = fit.draws("N[2021]")
    for year in range(2021, 2027):
        now = now * (1 + growth(now, values, year)) - 40
    assert found.trajectories["abundance"].iloc[-1] == pytest.approx(np.median(now), rel=1e-9)


def test_normal_errors_give_normal_residuals_and_compare_with_lognormal(folder):
    plain = rorqual.fit(folder, method="mle")
    fit = rorqual.fit(apply_recipe(folder, "", "Normal survey errors"), method="mle")
    rows, cv = fit.residuals().query("data == 'abundance'"), np.array([0.2, 0.15, 0.12])
    assert rows["residual"].tolist() == pytest.approx(
        (rows["observed"] / rows["expected"] - 1) / cv
    )
    own = plain.residuals().query("data == 'abundance'")
    wanted = stats.norm.logpdf(rows["observed"], rows["expected"], cv * rows["expected"]).sum()
    wanted -= stats.lognorm.logpdf(own["observed"], cv, scale=own["expected"]).sum()
    wanted += fit.log_likelihood["indices"].sum() - plain.log_likelihood["indices"].sum()
    table = rorqual.compare({"log": plain, "normal": fit}).criteria
    assert np.diff(table["log_likelihood"]).item() == pytest.approx(wanted)
    assert table["parameters"].tolist() == [4, 4]


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "wanted"), [(1, {"pass", "warn"}), (2, {"fail"})])
def test_calves_that_double_fail_the_residual_check_and_the_hindcast(folder, factor, wanted):
    configure(with_calves(folder, factor), {"optimiser.starts": 1})
    verdicts = rorqual.check(rorqual.fit(folder, method="mle"), "residuals,hindcast").verdicts
    own = verdicts[verdicts["subject"] == "Calves"]
    assert own["check"].tolist() == ["residuals", "hindcast"]
    assert set(own["verdict"]) <= wanted


def test_a_peel_cuts_the_calves(folder):
    study = rorqual.load_study(with_calves(folder, 2))
    peel = rorqual.fit(study.with_changes(settings={"last_data_year": 2016}), method="mle")
    names = ("catches", "abundance", "indices", "calves")
    cut = {name: pd.read_csv(folder / f"{name}.csv").query("year <= 2016") for name in names}
    pd.testing.assert_frame_equal(
        peel.summary(), rorqual.fit(study.with_changes(cut), method="mle").summary()
    )
    assert (
        peel.statistics("calves_seen")["estimate"]
        < 0.9 * rorqual.fit(study, method="mle").statistics("calves_seen")["estimate"]
    )


@pytest.mark.parametrize(
    ("old", "new", "problem", "warning"),
    [
        (
            "  target += dot_product(calves_fitted, calves_log_lik);\n",
            "",
            "not in the target",
            None,
        ),
        (
            "(calves_fitted, calves_log_lik)",
            "(calves_fitted, calves_log_lik) / 2",
            None,
            "0.5 times",
        ),
        ("calves_log_lik", "calves_loglik", None, "calves_loglik to be calves_log_lik"),
        ("projected_depletion", "projected_depleton", None, "did you mean projected_depletion"),
    ],
)
def test_validate_finds_a_slip(folder, old, new, problem, warning):
    file = with_calves(folder) / "plain_production.stan"
    file.write_text(file.read_text().replace(old, new))
    found = validate(str(folder))
    assert (problem or warning) in " ".join(found.problems if problem else found.warnings)
    assert bool(found.problems) == bool(problem)
    assert problem or sum(new in text for text in found.warnings) <= 1
    if problem:
        with pytest.raises(rorqual.InputError, match=problem):
            rorqual.fit(folder, method="mle")


def test_a_use_that_the_program_cannot_support_is_refused_with_the_names_to_add(folder):
    file = with_calves(folder) / "plain_production.stan"
    replace_in(file, "dot_product(calves_fitted, calves_log_lik)", "sum(calves_log_lik)")
    file.write_text(
        file.read_text().replace("calves_rep", "new").replace("projected_catch", "taken")
    )
    fit = rorqual.fit(folder, method="mle")
    with pytest.raises(rorqual.InputError, match="needs calves_rep"):
        rorqual.check(fit, "self-test")
    with pytest.raises(rorqual.InputError, match="needs projected_catch"):
        rorqual.project(fit, 10)
    with pytest.raises(rorqual.InputError, match="calves_fitted = 0 still reach the target"):
        rorqual.fit(rorqual.load_study(folder).with_changes(settings={"last_survey_year": 2019}))
    assert "calves_rep" in dict(validate(str(folder)).uses)["self-test"]


def test_a_projection_that_leaves_the_step_is_refused(folder):
    replace_in(
        folder / "plain_production.stan",
        "= next_number(now, projected_catch[y]",
        "= 1.01 * next_number(now, projected_catch[y]",
    )
    with pytest.raises(rorqual.InputError, match="does not follow its fit"):
        rorqual.project(rorqual.fit(folder, method="mle"), 10, draws=100)


@pytest.mark.slow
def test_a_general_program_takes_a_declared_table(stock):
    new_study(stock / "own", "pella_tomlinson", None, with_stan=True)
    folder = apply_recipe(stock / "own", "pella_tomlinson", "A table of your own")
    pd.DataFrame({"year": YEARS, "count": np.arange(60, 100, 2)}).to_csv(
        folder / "calves.csv", index=False
    )
    fit = rorqual.fit(folder, method="mle")
    assert fit.residuals().query("data == 'calves'")["residual"].abs().max() < 2
    checks = rorqual.check(fit, "profile,self-test,hindcast", peels=3, replicates=10)
    assert "calves" in set(checks.tables["profile"]["component"])
    assert "Calves" in set(checks.tables["hindcast"]["series"])
    assert checks.verdicts.query("subject == 'Refits'")["value"].max() == 0
    peel = rorqual.fit(
        rorqual.load_study(folder).with_changes(settings={"last_data_year": 2010}), method="mle"
    )
    assert peel.residuals().query("data == 'calves'")["year"].max() == 2010
    assert not rorqual.project(fit, 10, draws=100).decisions["warning"].any()
