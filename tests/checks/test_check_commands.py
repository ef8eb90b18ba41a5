"""The commands check, compare and project, and the files that they leave."""

from dataclasses import replace

import pandas as pd
import pytest
from check_fixtures import humpback

import rorqual
from rorqual.checks import plan, suite
from rorqual.models.base import Finding
from rorqual.report.check_results import page_section


@pytest.mark.slow
def test_checks_are_saved_with_their_fit_and_leave_with_it(rorqual_cli, stock, tmp_path):
    out, page = tmp_path / "out", tmp_path / "out" / "report.html"
    options = ["--only", "residuals,hindcast", "--only", "residuals", "--peels", 3]
    status, printed, _ = rorqual_cli("check", stock, "--method", "mle", *options, "--out", out)
    assert status == 0 and "MASE is" in printed
    verdicts = pd.read_csv(out / "checks" / "verdicts.csv")
    assert verdicts["check"].unique().tolist() == ["residuals", "hindcast"]
    assert (out / "checks" / "hindcast.svg").is_file()

    (out / "checks" / "mine.txt").write_text("my notes")
    fit = rorqual.load_fit(out)
    page.unlink()
    assert rorqual_cli("report", out)[0] == 0
    assert "Hindcasts of the next survey" in page.read_text() and "MASE is" in page.read_text()

    replace(fit, seed=2).save(out, report=False)
    assert [path.name for path in (out / "checks").iterdir()] == ["mine.txt"]
    assert not list(out.glob(".refits/*"))


@pytest.mark.slow
def test_checks_of_one_fit_add_up_and_those_of_another_are_not_shown(template_fit, tmp_path):
    fit = template_fit("pella_tomlinson")
    rorqual.check(fit, "residuals").save(tmp_path, report=False)
    rorqual.check(fit, "retrospective", peels=1).save(tmp_path, report=False)
    section = page_section(fit, tmp_path)
    assert {row.check for row in section["verdicts"]} == {"residuals", "retrospective"}
    assert len(section["figures"]) == 2
    assert page_section(replace(fit, seed=2), tmp_path) is None


def test_a_check_that_cannot_be_made_is_refused_before_the_fit(rorqual_cli, tmp_path, monkeypatch):
    monkeypatch.setattr("rorqual.api.fits.run", lambda *_: pytest.fail("it was fitted"))
    status, _, errors = rorqual_cli(
        "check", "minke-scaa-2016", "--only", "hindcast", "--out", tmp_path
    )
    assert status == 2 and "no hindcast check" in errors
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_default_run_says_why_a_check_is_not_computable():
    fit = humpback("base")
    chosen = suite.choose(plan.Plan.of(fit.scenario, "sir", fit.problem, 5, None, None), None)
    assert [name for name, reason in chosen.items() if reason] == ["retrospective"]
    outcomes = suite.run_checks(fit, None, {"retrospective": chosen["retrospective"]}, None)
    (verdict,) = outcomes["retrospective"].verdicts
    assert verdict.verdict == "not computable" and "absolute abundance" in verdict.detail


@pytest.mark.slow
def test_compare_and_pool_saved_fits(rorqual_cli, tmp_path):
    fit, out = humpback("base"), tmp_path / "out"
    fit.save(tmp_path / "a", report=False)
    replace(fit, scenario=replace(fit.scenario, name="=<b>x")).save(tmp_path / "b", report=False)
    status, printed, _ = rorqual_cli(
        "compare", tmp_path / "a", tmp_path / "b", "--pool", "3,1", "--out", out
    )
    assert status == 0 and "PSIS-LOO" in printed
    weights = pd.read_csv(out / "pool_weights.csv")
    assert weights["fit"].tolist() == ["base", "'=<b>x"] and weights["weight"][0] == 0.75
    assert "=&lt;b&gt;x" in (out / "compare.html").read_text()
    assert rorqual_cli("compare", tmp_path / "a", "--out", out)[0] == 2


def test_compare_fits_the_scenarios_of_a_study(rorqual_cli, stock, tmp_path):
    options = ["--scenario", "base,struck_and_lost", "--method", "mle", "--out", tmp_path / "out"]
    assert rorqual_cli("compare", stock, *options, "--pool", "equal")[0] == 2
    status, printed, _ = rorqual_cli("compare", stock, *options, "--no-report")
    assert status == 0 and "the prior on loss_factor.whaling" in printed
    table = pd.read_csv(tmp_path / "out" / "compare_estimates.csv").query("quantity == 'K'")
    assert table["estimate"].iloc[1] > 1.1 * table["estimate"].iloc[0]


@pytest.mark.slow
def test_every_output_of_a_fit_that_did_not_converge_says_so(rorqual_cli, template_fit, tmp_path):
    fit = replace(template_fit("pella_tomlinson"), findings=[Finding("It failed.", failure=True)])
    fit.save(tmp_path / "fit", report=False)
    out = tmp_path / "out"
    options = ["--catch", 0, "--catch", 90, "--by", 2030, "--draws", 20, "--out", out]
    status, printed, _ = rorqual_cli("project", tmp_path / "fit", *options)
    assert status == 1 and "did not converge" in printed
    table = pd.read_csv(out / "projection_decisions.csv")
    assert table["option"].tolist() == ["0 a year", "90 a year"] and not table["converged"].any()
    assert "did not converge" in (out / "projection.html").read_text()
    assert "Not converged" in (out / "projection_depletion.svg").read_text()
    assert rorqual_cli("project", tmp_path / "fit", "--out", out)[0] == 2
