"""A check passes only where it could have failed."""

import numpy as np
import pytest
from scipy import stats

import advice_studies as studies
import rorqual
from rorqual.checks import self_test
from rorqual.inference.run import run
from rorqual.study.priors import parse_prior


def verdicts(fit, only, **options):
    return rorqual.check(fit, only, **options).verdicts.set_index("subject")


@pytest.mark.slow
def test_an_index_is_hindcast_with_the_later_absolute_estimate_kept(tmp_path):
    tables = studies.whaled_stock(range(1985, 2001, 3), [2012])
    fit = studies.fit(tmp_path, "mle", tables)
    predicted = rorqual.check(fit, "hindcast", peels=3).tables["hindcast"].set_index("year")
    earlier = studies.fit(
        tmp_path, "mle", tables | {"indices": tables["indices"].query("year < 2000")}
    )
    q, numbers = (earlier.statistics(label)["estimate"] for label in ("q[counts]", "N[2000]"))
    assert predicted.loc[2000, "predicted"] == pytest.approx(q * numbers, rel=1e-5)


@pytest.mark.slow
def test_stock_d_has_a_hindcast_and_no_pass_from_its_five_residuals():
    found = verdicts(rorqual.fit("humpback-2006", method="sir"), ["hindcast", "residuals"])
    assert "over 4 predictions" in found.loc["Surveys", "detail"]
    assert found.loc["Indices: IWC", "verdict"] == "not computable"
    assert "cannot fail by construction" in found.loc["Indices: IWC", "detail"]


@pytest.mark.slow
def test_surveys_after_the_last_catch_are_hindcast_in_an_age_model(template_fit):
    scenario = template_fit("scaa").scenario
    for name in ("catches", "catch_at_age"):
        scenario = scenario.with_table(name, scenario.tables[name].frame.query("year <= 2005"))
    table = rorqual.check(run(scenario), "hindcast", peels=3).tables["hindcast"]
    assert len(table) == 3 and table["year"].min() > 2006


@pytest.mark.slow
def test_a_small_rho_is_no_pass_where_the_peels_could_not_move_it(tmp_path):
    pinned = studies.fit(tmp_path, "mle", studies.whaled_stock(range(1985, 2016), [2005]))
    row = verdicts(pinned, "retrospective").iloc[0]
    assert row["verdict"] == "not computable" and "one estimate sets the scale" in row["detail"]
    free = studies.fit(tmp_path, "mle", studies.whaled_stock(range(1985, 2016)))
    assert verdicts(free, "retrospective")["verdict"].iloc[0] == "pass"
    checks = rorqual.check(free, "retrospective", peels=1)
    assert set(checks.verdicts["verdict"]) == {"not computable"} and not checks.passed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("held", "count", "verdict"),
    [
        (13, 17, "not computable"),
        (18, 20, "not computable"),
        (38, 40, "pass"),
        (180, 200, "pass"),
        (24, 40, "fail"),
    ],
)
def test_a_self_test_passes_only_if_it_rules_out_poor_coverage(held, count, verdict):
    fit = rorqual.fit("humpback-2006", method="mle")  # its intervals are 90%
    errors = np.where(np.arange(count) < held, 0.001, 0.02) * (-1) ** np.arange(count)
    records = {
        i: {"rows": [["r", 0.1, 0.1 + e, 0.005, 0.09 + e, 0.11 + e]]} for i, e in enumerate(errors)
    }
    assert self_test.judge(fit, records).verdicts[0].verdict == verdict


def test_a_fixed_quantity_is_no_pass_of_the_self_test(template_fit):
    records = {i: {"rows": [["M", 0.1, 0.1, 0.0, 0.1, 0.1]]} for i in range(40)}
    found = self_test.judge(template_fit("adapt_vpa"), records).verdicts[0]
    assert found.verdict == "not computable" and "cannot fail" in found.detail


def test_prior_sensitivity_matches_a_refit_under_the_other_prior(tmp_path):
    tables = studies.whaled_stock(survey_years=[1995])
    del tables["indices"]
    fit = studies.fit(tmp_path, "sir", tables, {"r": "normal(0.05, 0.01) T[0.02, 0.12]"})
    checks = rorqual.check(fit, "prior-sensitivity")
    after = checks.tables["prior_sensitivity"].query("quantity == 'r'").set_index("change")
    assert checks.verdicts["verdict"].tolist() == ["warn"]
    # With no trend data the posterior is the prior, whose tilted median is known.
    position = stats.truncexpon(2, scale=0.5).median()
    prior = parse_prior("normal(0.05, 0.01) T[0.02, 0.12]")
    assert after.loc["tilted low", "median_after"] == pytest.approx(
        prior.quantile(position), rel=0.01
    )
    flatter = studies.fit(tmp_path, "sir", tables, {"r": "normal(0.05, 0.01414) T[0.02, 0.12]"})
    assert after.loc["flatter", "median_after"] == pytest.approx(
        flatter.statistics("r")["estimate"], rel=0.01
    )


@pytest.mark.slow
def test_rich_data_pass_prior_sensitivity_and_the_report_shows_the_priors(template_fit, tmp_path):
    fit = template_fit("pella_tomlinson", "sir")
    assert set(verdicts(fit, "prior-sensitivity")["verdict"]) == {"pass"}
    fit.save(tmp_path)
    assert "Priors and posteriors" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "priors" not in rorqual.plots.available(template_fit("pella_tomlinson"))
