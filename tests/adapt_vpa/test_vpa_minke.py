"""The two minke studies."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import rorqual
from rorqual.engines import choose_engine
from rorqual.support.paths import STUDIES
from simulators.vpa_studies import away_from_start, fit

AREAS, STOCKS = "minke-vpa-2005", "minke-vpa-2006"
REFERENCE_CASES = [
    *((AREAS, name) for name in ("base", "area-iv", "area-v")),
    *((STOCKS, name) for name in ("base", "p-stock", "iv-vw", "all-areas", "mixing")),
]
study = cache(rorqual.load_study)


@cache
def fitted(name, scenario):
    return fit(study(name), scenario)


def published(name):
    return pd.read_csv(STUDIES / name / "published.csv", dtype={"table": str})


def mortality_labels(result):
    return [label for label in result.problem.headline if label.startswith("M")]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "scenario"), REFERENCE_CASES)
def test_reference_cases_give_the_printed_mortality(name, scenario):
    result = fitted(name, scenario)
    printed = published(name).set_index(["scenario", "quantity", "statistic"])["published"]
    assert result.converged
    assert result.diagnostics["hessian_positive_definite"]
    for label in mortality_labels(result):
        ours = result.statistics(label)
        assert ours["estimate"] == pytest.approx(printed[scenario, label, "estimate"], abs=0.007)
        cv = ours["sd"] / ours["estimate"]
        assert cv == pytest.approx(printed[scenario, label, "cv"], abs=0.03)


@pytest.mark.cmdstan
@pytest.mark.parametrize(("name", "scenario"), REFERENCE_CASES)
def test_both_engines_give_the_same_mortality(name, scenario):
    embedded, cmdstan = fitted(name, scenario), fit(study(name), scenario, engine="cmdstan")
    for label in mortality_labels(embedded):
        assert cmdstan.statistics(label) == pytest.approx(embedded.statistics(label), abs=1e-5)


@pytest.mark.cmdstan
@pytest.mark.parametrize(
    ("name", "scenario", "method"),
    [
        (AREAS, "fixed-mortality-005", "mle"),
        (AREAS, "lognormal", "mle"),
        (AREAS, "long-slope", "nuts"),
        (AREAS, "area-iv-q", "nuts"),
        (STOCKS, "mixing-piecewise-mortality", "nuts"),
    ],
)
def test_both_engines_give_the_same_gradient(name, scenario, method):
    _, program, point = away_from_start(study(name).scenario(scenario), method)
    gradients = [
        choose_engine(engine).gradient(program, point) for engine in ("embedded", "cmdstan")
    ]
    assert gradients[1] == pytest.approx(gradients[0], rel=2e-5, abs=1e-6)


@pytest.mark.cmdstan
@pytest.mark.parametrize(
    ("scenario", "label"), [("recruit-p", "MSYR"), ("iv-v", "curve_decline[scientific]")]
)
def test_both_engines_give_the_same_follow_up(scenario, label):
    cmdstan = fit(study(STOCKS), scenario, engine="cmdstan")
    expected = fitted(STOCKS, scenario).statistics(label)
    assert cmdstan.statistics(label) == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_a_scenario_brings_its_stock_recruit_fit():
    result = fitted(STOCKS, "recruit-p")
    printed = published(STOCKS).query("scenario == 'recruit-p'").set_index("quantity")["published"]
    assert result.converged
    for label in ("A", "gamma", "K1", "K2", "K3"):
        assert result.statistics(label)["estimate"] == pytest.approx(printed[label], rel=0.25)
    assert result.statistics("K[1930]") == pytest.approx(result.statistics("K1"))


@pytest.mark.slow
def test_mortality_on_its_bound_has_no_standard_error():
    result = fitted(AREAS, "jarpa-only")
    assert result.diagnostics["on_bound"] == ["M"]
    assert result.statistics("M")["estimate"] == pytest.approx(0.03)
    assert np.isnan(result.statistics("M")["sd"])


def test_early_recruitment_is_far_more_precise_with_mortality_held():
    row = fitted(AREAS, "base").summary().loc["recruits[1955]"]
    assert row["sd_held"] < 0.5 * row["sd"]


@pytest.mark.slow
def test_iterated_split_follows_the_stocks_numbers_in_the_shared_area():
    result = fitted(STOCKS, "mixing-iterated")
    coords = result.problem.coords
    share = result.estimates["catch_share"][0, 0, :, coords["area"].index("VW")]
    years = result.scenario.tables["genetics"].frame["year"] - coords["catch_year"][0]
    assert share[years] == pytest.approx(result.estimates["genetics_expected"][0], abs=1e-3)
    catches = result.scenario.tables["catch_at_age"].frame.query("age_max <= 45")
    assert np.nansum(result.estimates["catch"][0]) == pytest.approx(catches["catch"].sum())


def test_every_printed_row_has_a_scenario():
    for name, counts in ((AREAS, {"3a": 33, "3b": 18}), (STOCKS, {"4": 43, "5": 11})):
        rows = published(name)
        assert rows.groupby("table")["scenario"].nunique().to_dict() == counts
        assert set(rows["scenario"]) <= set(study(name).scenarios)


def test_the_two_papers_catches_agree():
    first, second, joined = (
        pd.read_csv(STUDIES / name / file)
        .replace({"area": {"VW": "V", "VE": "V"}})
        .groupby(["area", "year"])["catch"]
        .sum()
        for name, file in (
            (AREAS, "catch_at_age.csv"),
            (STOCKS, "catch_at_age.csv"),
            (STOCKS, "catch_at_age_iv_v.csv"),
        )
    )
    gap = (first - second).dropna().abs()
    assert gap["IV"].max() <= 6
    assert gap["V"].loc[:1988].max() <= 5
    assert gap["V"].max() <= 42
    assert joined.equals(second.loc[["IV", "V"]])
