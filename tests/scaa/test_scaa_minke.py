"""The study of Kitakado & Maeda (2016): its repaired inputs, and Table 1."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import rorqual
from rorqual.inference.run import run
from rorqual.study.config import Optimiser
from rorqual.study.study import locate

STUDY = "minke-scaa-2016"
FOLDER = locate(STUDY).parent
RUNS = ["A01_1", "A01_4", "C01_1", "C01_4"]
ENGINES = ["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)]
COLUMNS = ["OW_male", "OW_female", "OE_male", "OE_female"]


@cache
def fitted(scenario, engine="embedded"):
    return rorqual.fit(STUDY, scenario=scenario, method="mle", engine=engine)


def estimate(scenario, label):
    return fitted(scenario).summary().loc[label, "estimate"]


def catches_used(name):
    tidy = pd.read_csv(FOLDER / f"catches_{name}.csv")
    tidy["column"] = tidy["region"] + "_" + tidy["sex"]
    return tidy.pivot(index="year", columns="column", values="catch")[COLUMNS]


@pytest.mark.parametrize("name", RUNS)
def test_the_catches_are_table_a1_with_the_declared_repairs(name):
    table = pd.read_csv(FOLDER / "printed/table_a1.csv").query("run == @name").set_index("year")
    table = table[COLUMNS].reindex(range(1930, 2012))
    if name == "A01_1":
        table["OE_female"] += table["OE_male"] - table["OW_female"]
    if name == "A01_4":
        table = table.rename(columns={"OW_female": "OE_male", "OE_male": "OW_female"})
    np.testing.assert_array_equal(catches_used(name), table.fillna(table.loc[2009])[COLUMNS])
    # The two-stock runs are undamaged, and describe nearly the same hunt.
    assert catches_used(name).corrwith(catches_used(f"C{name[1:]}")).min() > 0.98


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", RUNS)
def test_table_1_is_reproduced(name, engine):
    result = fitted(name, engine)
    assert result.converged
    published = pd.read_csv(FOLDER / "published.csv").query("scenario == @name")
    assert len(published) >= 11
    for label, value in published[["quantity", "published"]].to_numpy():
        tolerance = {"K": 0.015 * value, "total_nll": 1.5, "nll": 1.0}.get(
            label.split("[")[0], 1e-4
        )
        assert result.summary().loc[label, "estimate"] == pytest.approx(value, abs=tolerance), label


@pytest.mark.cmdstan
@pytest.mark.parametrize("name", RUNS)
def test_the_engines_agree(name):
    labels = ["total_nll", *fitted(name).problem.headline]
    ours, theirs = (fitted(name, e).summary().loc[labels] for e in ("embedded", "cmdstan"))
    np.testing.assert_allclose(ours["estimate"], theirs["estimate"], rtol=1e-5)
    np.testing.assert_allclose(ours["sd"][1:], theirs["sd"][1:], rtol=1e-2)


@pytest.mark.slow
def test_the_coastal_step_is_named_as_unidentified_and_the_rest_keep_their_errors():
    result = fitted("C01_1")
    assert result.diagnostics["unidentified"] == ["a50[research OW]", "width[research OW]"]
    errors = result.summary()["sd"]
    assert errors[result.diagnostics["unidentified"]].isna().all()
    assert (errors[["K[OW]", "K[OE]", "a50[research OE]", "width[research OE]"]] > 0).all()


def test_the_offshore_catches_never_see_most_of_a_separate_offshore_stock():
    summary = fitted("C01_1").summary()
    assert summary.loc["unseen_share[OE]", "lower"] > 0.5
    assert summary.loc["unseen_share[OW]", "upper"] < 0.15


@pytest.mark.slow
def test_twenty_starts_reach_one_optimum_or_the_fit_says_that_they_did_not():
    scenario = rorqual.load_study(STUDY).scenario("C01_4")
    result = run(replace(scenario, optimiser=Optimiser(starts=20)), "mle", "embedded")
    assert result.diagnostics["objective"] == pytest.approx(estimate("C01_4", "total_nll"))
    missed = 20 - result.diagnostics["starts_at_optimum"]
    assert missed < 10
    assert any(f"{missed} of 20 starts" in text for text in result.warnings) == (missed > 0)


@pytest.mark.slow
def test_selectivity_by_sex_fits_better_and_printed_mortality_worse():
    assert estimate("selectivity_by_sex", "total_nll") < estimate("C01_1", "total_nll") - 8
    assert any("extrapolation" in text for text in fitted("selectivity_by_sex").warnings)
    assert estimate("mortality_as_printed", "total_nll") > estimate("A01_1", "total_nll") + 25
    assert abs(estimate("mortality_as_printed", "A") - estimate("A01_1", "A")) > 0.04
