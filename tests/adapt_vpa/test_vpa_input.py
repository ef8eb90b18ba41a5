"""Input that cannot work is refused, with its place and cause."""

import pandas as pd
import pytest

import rorqual
from rorqual.models.adapt_vpa import MODEL
from simulators.vpa_studies import small_stock

STOCK = small_stock()
CATCH, SURVEYS = STOCK.catch_at_age, STOCK.surveys
TWO_STOCKS = {"stocks": {"A": {"areas": ["east", "west"]}, "B": {"areas": ["west"]}}}
RECRUIT = {"change_years": [1980, 2000, 2010], "adult_age": 4, "sigma": 0.02}


def prepared(folder, settings=None, method="mle", **tables):
    scenario = rorqual.load_study(STOCK.write(folder, settings, **tables)).scenario()
    return MODEL.prepare(scenario, method)


def plus(frame, **row):
    return pd.concat([frame, frame.iloc[:1].assign(**row)])


def block(**keys):
    return {"selectivity": {"catch": keys}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"surveys": plus(SURVEYS, area="wst")},
            r"surveys.csv, row 23, column 'area': a survey in area 'wst'.*did you mean 'west'",
        ),
        ({"catch_at_age": CATCH.drop(columns="area").query("index % 24 < 12")}, "has no catches"),
        (
            {"catch_at_age": plus(CATCH, age="2-4")},
            r"catch_at_age.csv, row \d+, column 'age': ages .* overlap ages .* of 2000, in row",
        ),
        ({"catch_at_age": plus(CATCH, age="11+")}, "overlap"),
        ({"catch_at_age": plus(CATCH)}, r"catch_at_age.csv, row 386.*row 2\b"),
        ({"surveys": plus(SURVEYS)}, r"surveys.csv, row 23.*row 2\b"),
        ({"catch_at_age": CATCH.query("year != 2004")}, "no catch for 2004 in area 'east'"),
        ({"catch_at_age": plus(CATCH, age="13+")}, "set max_age"),
        ({"catch_at_age": CATCH.assign(catch=0)}, "every catch is zero"),
        ({"catch_at_age": CATCH.query("year < 2002")}, "at least 3 years"),
        ({"surveys": plus(SURVEYS, year=1995)}, "1995 is before the first fitted age composition"),
        ({"surveys": plus(SURVEYS, year=2020)}, "2020 is after the last year of catches"),
        ({"surveys": SURVEYS.query("area == 'east'")}, "absolute abundance in area 'west'"),
        ({"numbers_aged": pd.DataFrame({"year": [2000], "aged": [900]})}, "but only 600 caught"),
        ({"numbers_aged": pd.DataFrame({"year": [2000], "aged": [9]})}, "no number aged .* 2001"),
    ],
)
def test_tables_that_clash(tmp_path, tables, message):
    with pytest.raises(rorqual.InputError, match=message):
        prepared(tmp_path, **tables)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"surveys": {"relative": ["sightings"]}}, "no absolute abundance is fitted"),
        ({"surveys": {"weights": {"sightings": 0.0}}}, "no absolute abundance is fitted"),
        ({"surveys": {"relative": ["sighting"]}}, "did you mean 'sightings'"),
        ({"dynamics_only": ["pelagic"]}, "has no fleet 'pelagic'"),
        ({"oldest_fitted_age": 13}, "at most max_age"),
        ({"max_age": 20, "oldest_fitted_age": 15}, "end at 12"),
        ({"mortality": {"ages": ["5-9", "7"]}}, "not overlap"),
        ({"mortality": {"ages": ["1-12", "30"]}}, "'30' is outside the model's ages"),
        ({"mortality": {"ages": [1, 12], "fixed": 0.1}}, "one value for each"),
        ({"selectivity": {"a": {"last_year": 2008}, "b": {"first_year": 2008}}}, "both cover"),
        (block(weight=0.0), "no age composition is left"),
        (block(steps=["1-12"]), "leave some fitted ages out"),
        (block(steps=["15"]), "age 15 is outside the fitted ages"),
        (block(slope=0.1), "needs slope_ages"),
        (block(slope=0.5, slope_ages=[6, 12]), "leaves no selectivity at age 1"),
        (block(slope="estimate", slope_ages=[6, 12]), "did you mean 'estimated'"),
        ({"proportions": {"first_area": "eats"}}, "did you mean 'east'"),
        ({"stocks": {"A": {"areas": ["east"]}}}, "area 'west' belongs to no stock"),
        (TWO_STOCKS, "no genetic estimate"),
        ({"trends": {"adjust_from": 100}}, "past the limit"),
        ({"stock_recruit": RECRUIT | {"adult_age": 13}}, "must be from 2 to 12"),
        ({"stock_recruit": RECRUIT | {"earlier_years": "trend"}}, "the trend needs"),
    ],
)
def test_settings_that_cannot_work(tmp_path, settings, message):
    with pytest.raises(rorqual.InputError, match=message):
        prepared(tmp_path, settings)


def test_a_group_cut_by_the_fitted_ages(tmp_path):
    with pytest.raises(rorqual.InputError, match="the group 10-12 is only partly inside"):
        prepared(tmp_path, {"oldest_fitted_age": 11}, catch_at_age=STOCK.grouped(3).catch_at_age)


def test_genetics_of_a_stock_that_is_not_named(tmp_path):
    genetics = pd.DataFrame([[2005, "west", "C", 0.5, 0.1]])
    genetics.columns = ["year", "area", "stock", "proportion", "sd"]
    with pytest.raises(rorqual.InputError, match=r"row 2, column 'stock'.*no stock 'C'"):
        prepared(tmp_path, TWO_STOCKS, genetics=genetics)


def test_nuts_refuses_lognormal_proportions(tmp_path):
    with pytest.raises(rorqual.InputError, match="nuts cannot integrate"):
        prepared(tmp_path, {"proportions": {"distribution": "lognormal"}}, "nuts")


def test_a_mistyped_year_is_refused_even_if_gaps_are_zero(tmp_path):
    with pytest.raises(rorqual.InputError, match="limit of 1500 years"):
        prepared(tmp_path, {"catch_gaps": "zero"}, catch_at_age=plus(CATCH, year=200))


def test_absent_ages_are_catches_of_zero(tmp_path):
    rows = CATCH.assign(catch=CATCH["catch"].mask(CATCH["catch"] < 15, 0))
    full = prepared(tmp_path, catch_at_age=rows)
    sparse = prepared(tmp_path, catch_at_age=rows.query("catch > 0"))
    assert sparse.data["age_proportion"] == pytest.approx(full.data["age_proportion"])


def test_areas_grouped_differently_are_fitted_in_the_groups_they_share(tmp_path):
    grouped = STOCK.grouped(3).catch_at_age
    mixed = pd.concat([CATCH.query("area == 'east'"), grouped.query("area == 'west'")])
    problem = prepared(tmp_path, catch_at_age=mixed)
    expected = prepared(tmp_path, catch_at_age=grouped).data["age_proportion"]
    assert problem.data["age_proportion"] == pytest.approx(expected)
    assert "not all grouped alike" in " ".join(problem.notices)


def test_a_relative_series_ties_an_area_to_one_that_is_absolute(tmp_path):
    surveys = pd.concat([SURVEYS.query("area == 'east'"), SURVEYS.assign(series="index")])
    problem = prepared(tmp_path, {"surveys": {"relative": ["index"]}}, surveys=surveys)
    assert problem.start["q"] == pytest.approx([1])


def test_surveys_that_cannot_show_a_trend_or_a_q_get_a_warning(tmp_path):
    surveys = plus(SURVEYS.query("year == 2001"), series="index")
    problem = prepared(tmp_path, {"surveys": {"relative": ["index"]}}, surveys=surveys)
    assert "'index' has one value and a free q" in problem.warnings[0]
    assert "all of one year" in problem.warnings[1]


def test_a_catch_series_that_ends_early_gets_a_notice(tmp_path):
    problem = prepared(tmp_path, catch_at_age=CATCH.query("area == 'east' or year < 2014"))
    assert "catches of west end in 2013" in " ".join(problem.notices)
