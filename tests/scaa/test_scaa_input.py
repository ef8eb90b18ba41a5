"""What the catch-at-age model makes of its tables and settings, before any fit."""

import numpy as np
import pandas as pd
import pytest
from scaa_studies import edited_template, prepared, template_table

from rorqual.support.errors import InputError


def changed(name, index, column, value):
    frame = template_table(name).astype({column: object})
    frame.loc[index, column] = value
    return {name: frame}


def mortality(*rows):
    table = pd.DataFrame(rows, columns=["age", "mortality"])
    return {"settings": {"natural_mortality": None}, "mortality": table}


def selectivity(*periods):
    return {"settings": {"selectivity": list(periods)}}


def long_ages(**counts_by_age):
    rows = [(2000, "coast", "male", age, count) for age, count in counts_by_age.items()]
    return pd.DataFrame(rows, columns=["year", "region", "sex", "age", "catch"])


ONE_CURVE = {"selectivity": [{"by": []}]}
TWO_STOCKS = {"stock_of": {"coast": "inner", "offshore": "outer"}}
REFUSED = {
    "unknown sex": (changed("catch_at_age", 1, "sex", "calf"), r"row 3, column 'sex'.*calf"),
    "unknown region": (
        changed("catch_at_age", 1, "region", "cost"),
        r"catch_at_age.csv, row 3, column 'region'.*did you mean 'coast'",
    ),
    "region without a stock": (
        {"settings": {"stock_of": {"coast": "inner"}}},
        r"catches.csv, row 32.*'offshore' is not in settings.stock_of",
    ),
    "region without catches": (
        {"settings": {"stock_of": {"coast": "a", "offshore": "a", "fjord": "a"}}},
        "region 'fjord', which has no rows",
    ),
    "negative catch": (changed("catches", 4, "male", -3), r"catches.csv, row 6, column 'male'"),
    "absent year": (
        {"catches": template_table("catches").drop(index=4)},
        "no catch for 1995 in region 'coast'",
    ),
    "no catch at all": (
        {"catches": template_table("catches").assign(male=0, female=0)},
        "there is no catch",
    ),
    "mistyped year": (changed("abundance", 0, "year", 499), r"abundance.csv, row 2.*1500 years"),
    "mortality lacks ages": (
        mortality(("0-4", 0.1), ("7+", 0.1)),
        r"mortality.csv.*no mortality for age 5, 6;",
    ),
    "mortality stops early": (mortality(("0-14", 0.1)), "no mortality for age 15;"),
    "mortality overlaps": (mortality(("0-4", 0.1), ("4+", 0.1)), r"row 3.*overlaps"),
    "mortality varies in the plus group": (
        mortality(("0-15", 0.1), ("16+", 0.2)),
        "inside the plus group",
    ),
    "mortality in percent": (mortality(("0+", 9)), "percentage"),
    "mortality twice": ({"mortality": mortality(("0+", 0.1))["mortality"]}, "mortality once"),
    "no mature ages": ({"settings": {"first_mature_age": 16}}, "still immature"),
    "MSYR twice": ({"priors": {"msyr": "uniform(0.01, 0.05)"}}, "MSYR once"),
    "no MSYR": ({"settings": {"msyr": None}}, "MSYR once"),
    "MSYR in percent": ({"settings": {"msyr": 4}}, "settings.msyr"),
    "unknown count": (changed("abundance", 2, "counted", "all"), r"row 4.*ages_1_plus"),
    "estimate without a stock": ({"settings": TWO_STOCKS}, "each estimate must name one"),
    "stock without an estimate": (
        {"settings": TWO_STOCKS, "abundance": template_table("abundance").assign(stock="inner")},
        "stock outer has no abundance estimate",
    ),
    "peel past the last estimate": (
        {"settings": {"last_data_year": 1992}},
        r"abundance.csv: settings.last_data_year \(1992\) leaves no data",
    ),
    "overlapping ages": (
        {"catch_at_age": long_ages(**{"2-4": 3, "4": 1}), "settings": ONE_CURVE},
        "row 3, column 'age'.*overlaps",
    ),
    "proportions": (
        {"catch_at_age": long_ages(**{"2": 0.4, "4": 0.6}), "settings": ONE_CURVE},
        "not proportions",
    ),
    "uncovered year": (selectivity({"first_year": 1993}), "no period covers .* in 1991"),
    "overlapping periods": (
        selectivity({"last_year": 2000}, {"first_year": 2000}),
        "both cover .* in 2000",
    ),
    "curve without samples": (
        selectivity({"last_year": 2010}, {"first_year": 2011}),
        "no age sample falls under the curve 'from 2011 coast'",
    ),
    "curve in an unknown region": (selectivity({"regions": ["cost"]}), "did you mean 'coast'"),
}


@pytest.mark.slow
@pytest.mark.parametrize(("edits", "message"), REFUSED.values(), ids=REFUSED)
def test_bad_input_is_refused_with_its_place_and_cause(tmp_path, edits, message):
    with pytest.raises(InputError, match=message):
        prepared(edited_template(tmp_path, **edits))


@pytest.mark.parametrize(
    ("counts", "cells"),
    [
        ({"3": 2, "15": 1, "18": 4, "30+": 1}, {"3": 2, "15+": 6}),
        ({"2-4": 5, "13-17": 2, "18": 1}, {"2-4": 5, "13+": 3}),
    ],
)
def test_ages_above_the_plus_group_are_pooled_with_a_notice(tmp_path, counts, cells):
    problem = prepared(edited_template(tmp_path, ONE_CURVE, catch_at_age=long_ages(**counts)))
    rows = problem.observations[1].rows.query("observed > 0")
    assert dict(zip(rows["age"], rows["observed"] * rows["size"], strict=True)) == cells
    assert problem.data["age_groups"].sum(axis=0).tolist() == [1] * 16
    assert any("pooled into the plus group" in notice for notice in problem.notices)


def test_an_absent_year_is_zero_on_request(tmp_path):
    catches = template_table("catches").query("year != 1996")
    problem = prepared(edited_template(tmp_path, {"catch_gaps": "zero"}, catches=catches))
    by_year = problem.data["catches"].sum(axis=(1, 2))
    assert by_year[5] == 0
    assert by_year.sum() == catches[["female", "male"]].to_numpy().sum()


def test_catches_that_end_before_the_surveys_get_a_notice(tmp_path):
    catches = template_table("catches").query("year <= 2015")
    problem = prepared(edited_template(tmp_path, catches=catches))
    assert problem.last_data_year == 2020
    assert "The catches of coast females end in 2015" in problem.notices[0]


def test_a_peel_drops_later_data_and_a_hindcast_only_stops_fitting_surveys(tmp_path):
    peeled = prepared(edited_template(tmp_path, {"last_data_year": 2001}))
    assert peeled.coords["year"][-1] == 2002
    assert [rows.rows["year"].max() for rows in peeled.observations] == [1998, 2000]

    hindcast = prepared(edited_template(tmp_path, {"last_survey_year": 2001}))
    assert hindcast.data["survey_fitted"].tolist() == [1, 1, 0, 0, 0, 0, 0]
    assert hindcast.observations[1].rows["year"].max() == 2003


def test_the_weak_priors_apply_to_nuts_only(tmp_path):
    study = edited_template(tmp_path)
    assert prepared(study, "mle").priors == {}
    assert prepared(study, "nuts").priors["a50[offshore]"] == "a50"


def test_a_projected_catch_is_split_as_in_the_last_five_years(tmp_path):
    recent = template_table("catches").query("year > 2015").groupby("region")[["female", "male"]]
    shares = recent.sum().to_numpy() / recent.sum().to_numpy().sum()
    np.testing.assert_allclose(prepared(edited_template(tmp_path)).data["future_split"], shares)
