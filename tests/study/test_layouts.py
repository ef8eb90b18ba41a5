"""Tables as people keep them give the clean numbers, or one message whose remedy leads to them."""

import unicodedata
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats
from table_studies import (
    FORMATS,
    PT,
    SCAA,
    VPA,
    numbers,
    paste,
    refusal,
    rows_of,
    same_numbers,
    scenario,
    study_with,
    template,
    warnings_of,
    write,
)

import rorqual
from editing import configure, replace_in
from rorqual.api.scaffold import template_of

CATCHES, SURVEYS, INDEX = (template(PT, name) for name in ("catches", "abundance", "indices"))
YEAR, CATCH = CATCHES["year"], CATCHES["catch"]
IV, V = CATCH // 3, CATCH - CATCH // 3
OTHER = pd.Series(np.random.default_rng(1).integers(20, 90, len(YEAR)))
TWO = INDEX.assign(series=np.where(INDEX["year"] < 2002, "a", "b"))
TWO["value"] *= np.where(TWO["series"] == "a", 1, 50)
AGES, SEXES = template(SCAA, "catch_at_age"), template(SCAA, "catches")
AGE_COLUMNS = list(AGES.columns[3:])
COHORTS, SIGHTINGS = template(VPA, "catch_at_age"), template(VPA, "surveys")
SHARES = AGES[AGE_COLUMNS].div(AGES[AGE_COLUMNS].sum(axis=1), axis=0)


def years(**columns):
    return pd.DataFrame({"Year": YEAR, **{k.replace("_", " "): v for k, v in columns.items()}})


def long(**columns):
    ((heading, parts),) = columns.items()
    return pd.concat(years(**{heading: label}, Catch=catch) for label, catch in parts.items())


def under(header, frame):
    return [*header, *rows_of(frame)[1:]]


def ages_by_sex():
    wide = AGES.pivot(index=["year", "region"], columns="sex").swaplevel(axis=1)
    wide = wide[["female", "male"]].reset_index()
    top = ["", "", *(sex.title() * (age == "0") for sex, age in wide.columns[2:])]
    return under([top, ["Year", "Region", *AGE_COLUMNS * 2]], wide)


def sexes_by_region():
    wide = SEXES.pivot(index="year", columns="region").swaplevel(axis=1).sort_index(axis=1)
    header = [["Year", "coast", "", "offshore", ""], ["", "F", "M", "F", "M"]]
    return under(header, wide.reset_index())


@cache
def clean(model, two_indices=False):
    study = rorqual.load_study(template_of(model))
    return numbers(study.with_changes(tables={"indices": TWO}) if two_indices else study)


FOUR = years(a=IV // 2, b=IV - IV // 2, c=V // 2, d=V - V // 2)
ACROSS = COHORTS.pivot(index=["area", "age"], columns="year", values="catch").reset_index()
ACCENTS = [unicodedata.normalize(form, "Bahía") for form in ("NFC", "NFD")]
READ = {
    "total by another name": (PT, "catches", years(IV=IV, V=V, Annual_total=CATCH)),
    "total in Icelandic, first": (PT, "catches", years(Samtals=CATCH, IV=IV, V=V)),
    "subtotals": (PT, "catches", FOUR.assign(ab=IV, cd=V, Total=CATCH)),
    "only a total": (PT, "catches", years(Total=CATCH)),
    "catch and its parts": (PT, "catches", years(Male=IV, Female=V, Catch=CATCH)),
    "row numbers and a running total": (
        PT,
        "catches",
        years(No=YEAR - 1959, IV=IV, V=V, Total=CATCH, So_far=CATCH.cumsum()),
    ),
    "long by area": (PT, "catches", long(Area={"IV": IV, "V": V})),
    "long by numbered area": (PT, "catches", long(Area={4: IV, 5: V})),
    "long with a total": (PT, "catches", long(Area={"IV": IV, "V": V, "IV+V": CATCH})),
    "areas down": (PT, "catches", [["Area", *YEAR], ["IV", *IV], ["V", *V]]),
    "numbered footnote": (PT, "catches", [*rows_of(CATCHES), ["1 Includes struck and lost"]]),
    "accents": (PT, "indices", INDEX.assign(series=(ACCENTS * 10)[: len(INDEX)])),
    "surveys": (PT, "indices", TWO.rename(columns={"series": "Survey"})),
    "numbered surveys": (
        PT,
        "indices",
        TWO.assign(Survey=TWO["series"].map({"a": 1, "b": 2})).drop(columns="series"),
    ),
    "standard errors": (
        PT,
        "abundance",
        SURVEYS.assign(SE=SURVEYS["cv"] * SURVEYS["estimate"]).drop(columns="cv"),
    ),
    "ages down": (VPA, "catch_at_age", ACROSS),
    "headed in two rows": (
        PT,
        "abundance",
        under([["Year", "Abundance", ""], ["", "Estimate", "CV"]], SURVEYS),
    ),
    "ages down, under a word": (
        VPA,
        "catch_at_age",
        under([["Area", "Age", "Year"], ["", "", *ACROSS.columns[2:]]], ACROSS),
    ),
    "areas as regions": (VPA, "surveys", SIGHTINGS.rename(columns={"area": "Region"})),
    "catches by sector": (VPA, "catch_at_age", COHORTS.rename(columns={"area": "Sector"})),
    "ages and their number": (SCAA, "catch_at_age", AGES.assign(n=AGES[AGE_COLUMNS].sum(axis=1))),
    "sexes over ages": (SCAA, "catch_at_age", ages_by_sex()),
    "regions over sexes": (SCAA, "catches", sexes_by_region()),
    "both sexes": (SCAA, "catches", SEXES.assign(Both=SEXES["male"] + SEXES["female"])),
}


def format_for(name, rows):
    """The formats take turns. Large tables are slow to write as workbooks."""
    choices = FORMATS if len(rows) < 100 else FORMATS[:2]
    return choices[sum(name.encode()) % len(choices)]


def expected(model, table, name):
    return clean(model, table == "indices" and name != "accents")


@pytest.mark.slow
@pytest.mark.parametrize("name", READ)
def test_layouts_that_are_read(name, tmp_path):
    model, table, rows = READ[name]
    form = format_for(name, rows)
    study = study_with(tmp_path, model, form, **{table: rows})
    assert same_numbers(numbers(study), expected(model, table, name))
    if name in ("long by area", "long by numbered area", "areas down"):
        (warning,) = warnings_of(study)
        assert f"(total {IV.sum():,})" in warning and f"(total {V.sum():,})" in warning
        paste(study, warning)
    assert warnings_of(study) == []


WARNED = {
    "two rows": (
        "catches",
        under(
            [["", "Area IV", "", "Area V", ""], ["Year", "Male", "Female", "Male", "Female"]], FOUR
        ),
        ["Area IV Female", "Area IV Male", "Area V Female", "Area V Male"],
    ),
    "merged down": (
        "catches",
        under([["", "Pelagic", "", "Land"], ["Year", "IV", "V", ""]], FOUR.assign(c=V).iloc[:, :4]),
        ["Land", "Pelagic IV", "Pelagic V"],
    ),
    "a column for each index": (
        "indices",
        TWO.pivot(index="year", columns="series", values="value").reset_index(),
        ["a", "b"],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("name", WARNED)
def test_headings_become_series_with_a_warning(name, form, tmp_path):
    table, rows, series = WARNED[name]
    study = study_with(tmp_path, PT, form, **{table: rows})
    assert list(scenario(study).tables[table].frame["series"].unique()) == series
    (warning,) = warnings_of(study)
    assert all(f"'{label}' (total" in warning for label in series)
    assert warnings_of(paste(study, warning)) == []
    assert same_numbers(numbers(study), expected(PT, table, name))


@pytest.mark.slow
def test_cells_that_a_workbook_merges(tmp_path):
    study = study_with(tmp_path, PT, "xlsx", catches=WARNED["merged down"][1])
    book = openpyxl.load_workbook(study / "catches.xlsx")
    for cells in ("B1:C1", "D1:D2"):
        book.active.merge_cells(cells)
    book.save(study / "catches.xlsx")
    assert same_numbers(numbers(study), clean(PT))


CODED = TWO.assign(series=TWO["series"].map({"a": 1, "b": 2}))
CODED = CODED.rename(columns={"series": "Index", "value": "IA.obs"})
REFUSED = {
    "unsexed animals in the total": (
        PT,
        "catches",
        years(Male=IV, Female=V // 2, Total=CATCH),
        f"{CATCH.sum():,} and {(IV + V // 2).sum():,}",
    ),
    "a total that leaves a column out": (
        PT,
        "catches",
        years(IV=IV, V=V, Tunnur=OTHER, Total=CATCH),
        "leaves out 'Tunnur'",
    ),
    "a total with a slip": (
        PT,
        "catches",
        years(IV=IV, V=V, Samtals=CATCH).assign(V=V + (YEAR == 1970)),
        "like the total",
    ),
    "effort and oil": (
        PT,
        "catches",
        years(Whales=CATCH, Catcher_days=OTHER, Oil=CATCH * 31),
        "'Catcher days', 'Oil'",
    ),
    "alternatives": (PT, "catches", years(Low=IV, Best=CATCH, High=CATCH * 2), "alternatives"),
    "long alternatives": (
        PT,
        "catches",
        long(series={"low": CATCH, "high": CATCH * 2}),
        "alternatives",
    ),
    "unknown groups": (PT, "catches", long(Veidi={"x": IV, "y": V}), "'Veidi' splits"),
    "no heading": (
        PT,
        "catches",
        under([["year", "catch", ""]], years(a=CATCH, b=OTHER)),
        "no heading",
    ),
    "no header": (PT, "catches", rows_of(years(a=CATCH, b=OTHER))[1:], "has no header"),
    "own heading": (PT, "catches", years(Landed=CATCH), "no column 'catch'"),
    "series numbers": (PT, "indices", CODED, "which series"),
    "unknown surveys": (
        PT,
        "indices",
        TWO.rename(columns={"series": "Talning"}),
        "'Talning' splits",
    ),
    "no age": (SCAA, "catch_at_age", AGES.assign(Unaged=OTHER), "'Unaged' is not an age"),
    "a wrong total of ages": (SCAA, "catch_at_age", AGES.assign(Total=OTHER), "the total is"),
    "own heading beside ages": (
        SCAA,
        "catch_at_age",
        AGES.rename(columns={"year": "Jahr"}),
        "no column 'year'",
    ),
    "no sex": (SCAA, "catches", SEXES.assign(Boats=OTHER), "'Boats' is not a sex"),
    "no year": (VPA, "catch_at_age", ACROSS.assign(Mean=OTHER), "'Mean' is not a year"),
    "no header on ages": (VPA, "catch_at_age", rows_of(COHORTS)[1:], "has no header"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", REFUSED)
def test_the_line_in_a_refusal_gives_the_clean_numbers(name, tmp_path):
    model, table, rows, cause = REFUSED[name]
    form = format_for(name, rows)
    study = study_with(tmp_path, model, form, **{table: rows})
    assert cause in (message := refusal(study))
    assert same_numbers(numbers(paste(study, message)), expected(model, table, name))
    assert warnings_of(study) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "file", "right", "wrong", "advice"),
    [
        (SCAA, "catch_at_age", "15+", "+gp", "change its heading to 15+"),
        (PT, "abundance", "2019,", "2091,", "row 4, column 'year': 2091 is outside"),
        (SCAA, "abundance", "1993,", "1893,", "row 2, column 'year': 1893 is outside"),
        (SCAA, "catch_at_age", "1995,", "1959,", "row 2, column 'year': 1959 is outside"),
        (VPA, "surveys", "2000,", "2100,", "row 2, column 'year': 2100 is outside"),
        (
            PT,
            "abundance",
            "1996,",
            "1996.5,",
            "start of a year, before that year's catch: write 1996",
        ),
    ],
)
def test_a_refusal_that_asks_for_an_edit(model, file, right, wrong, advice, tmp_path):
    study = study_with(tmp_path, model)
    replace_in(study / f"{file}.csv", right, wrong)
    assert advice in refusal(study)
    replace_in(study / f"{file}.csv", wrong, right)
    assert same_numbers(numbers(study), clean(model))


@pytest.mark.parametrize(("whole", "places"), [(100, 1), (100, 0), (1, 3)])
def test_ages_that_are_shares(whole, places, tmp_path):
    shares = AGES.assign(**(whole * SHARES).round(places))
    message = refusal(study := study_with(tmp_path, SCAA, catch_at_age=shares))
    assert "give the numbers of animals" in message
    write(AGES, study / "catch_at_age.csv")
    assert same_numbers(numbers(paste(study, message)), clean(SCAA))


@pytest.mark.slow
def test_a_far_year_that_the_study_vouches_for(tmp_path):
    early = pd.concat([pd.DataFrame({"year": [1890], "catch": [7]}), CATCHES])
    study = configure(study_with(tmp_path, PT, catches=early), {"settings.catch_gaps": "zero"})
    assert np.sum(numbers(paste(study, refusal(study)))["catch_parts"]) == CATCH.sum() + 7


def test_surveys_long_after_the_last_catch_raise_no_alarm(tmp_path):
    old = CATCHES.assign(year=YEAR - 130)
    study = study_with(tmp_path, PT, catches=old, abundance=SURVEYS.tail(1))
    assert warnings_of(configure(study, {"data.indices": None})) == []


def test_an_index_among_the_catches_is_named_in_the_fit(tmp_path):
    table = years(Stock="Bay", ct=CATCH, bt=(OTHER + 0.5).where(YEAR > 1983))
    study = study_with(tmp_path, PT, catches=table)
    (warning,) = [text for text in rorqual.fit(study, method="mle").warnings if "'bt'" in text]
    assert f"'ct' (total {CATCH.sum():,})" in warning and f"{table['bt'].sum():,}" in warning
    assert same_numbers(
        numbers(configure(study, {"data.catches": {"file": "catches.csv", "ignore": ["bt"]}})),
        clean(PT),
    )


def test_two_methods_in_one_year_are_both_fitted(tmp_path):
    photo = pd.DataFrame({"year": [2008], "estimate": [2300], "cv": [0.2], "method": "photo-ID"})
    both = pd.concat([SURVEYS.assign(method="ship"), photo])
    data = numbers(study_with(tmp_path / "a", PT, abundance=both))
    assert sorted(data["abundance"]) == sorted(both["estimate"]) and all(data["abundance_weight"])
    areas = study_with(tmp_path / "b", PT, abundance=both.rename(columns={"method": "area"}))
    assert "each cover the whole stock" in (message := refusal(areas))
    assert same_numbers(numbers(paste(areas, message)), data)


def test_limits_give_the_cv_of_their_lognormal(tmp_path):
    truth = stats.lognorm([0.2, 0.15, 0.6], scale=SURVEYS["estimate"])
    limits = {"Lower 95% CI": truth.ppf(0.025), "Upper 95% CI": truth.ppf(0.975)}
    read = scenario(study_with(tmp_path, PT, abundance=SURVEYS.drop(columns="cv").assign(**limits)))
    np.testing.assert_allclose(read.tables["abundance"].frame["cv"], truth.std() / truth.mean())
    assert any("95% limits of a lognormal" in notice for notice in read.notices)


def test_each_index_keeps_its_own_precision(tmp_path):
    header = [["", "Shore", "", "Aerial", ""], ["Year", "Value", "CV", "Value", "SE"]]
    rows = [*header, [1990, 40, 0.1, "", ""], [1991, 44, 0.2, 500, 150], [1992, "", "", 600, 240]]
    frame = scenario(study_with(tmp_path, PT, indices=rows)).tables["indices"].frame
    assert frame[["series", "value", "cv"]].to_numpy().tolist() == [
        ["Aerial", 500, 0.3],
        ["Aerial", 600, 0.4],
        ["Shore", 40, 0.1],
        ["Shore", 44, 0.2],
    ]


def test_indices_that_share_a_row_are_simulated_apart(tmp_path):
    from rorqual.inference.run import prepare
    from rorqual.models import find_model

    wide = pd.DataFrame({"year": INDEX["year"], "a": INDEX["value"], "b": INDEX["value"] ** 2})
    read = scenario(study_with(tmp_path, PT, indices=wide))
    truth = {"abundance_rep": np.ones(3), "index_rep": 1.0 + np.arange(2 * len(wide))}
    drawn, _ = find_model(PT).simulate(read, prepare(read, "mle"), truth, np.random.default_rng(1))
    assert drawn.tables["indices"].frame["value"].tolist() == truth["index_rep"].tolist()


@pytest.mark.parametrize("form", ["xlsx", "xls", "ods"])
def test_a_formula_with_no_value_is_no_blank(form, tmp_path):
    rows = rows_of(INDEX)
    rows[3][2] = "=30+4"
    message = refusal(study_with(tmp_path, PT, form, indices=rows))
    assert "row 4, column 'value': a formula with no stored value" in message


def test_a_short_row_between_spaces_is_refused(tmp_path):
    study = study_with(tmp_path, PT, "dat", catches=years(IV=IV, V=V))
    replace_in(study / "catches.dat", f"1961 {IV[1]:>7}", "1961")
    assert "row 3: has 2 values where other rows have 3" in refusal(study)


def test_a_first_row_with_a_blank_is_not_taken_for_a_header(tmp_path):
    study = study_with(tmp_path, PT, catches=[[1959, "NA"], *rows_of(CATCHES)[1:]])
    configure(study, {"data.catches": {"file": "catches.csv", "columns": ["year", "catch"]}})
    assert "row 1, column 2: no value" in refusal(study)


def test_a_few_catches_that_add_up_by_chance_are_kept(tmp_path):
    table = years(a=(YEAR == 1970) * 1, b=(YEAR == 1971) * 2, c=CATCH)
    table["d"] = table["a"] + table["b"]
    study = study_with(tmp_path, PT, catches=table)
    assert np.sum(numbers(study)["catch_parts"]) == CATCH.sum() + 6
    assert "'d' equals the sum of 'a', 'b'" in warnings_of(study)[0]


def test_areas_that_follow_the_surveys_are_still_areas(tmp_path):
    table = SIGHTINGS.assign(series=SIGHTINGS["area"] + " survey").rename(columns={"area": "Zone"})
    frame = scenario(study_with(tmp_path, VPA, surveys=table)).tables["surveys"].frame
    assert sorted(frame["area"]) == sorted(SIGHTINGS["area"])


def test_a_bad_cell_beside_a_total_is_the_one_cause(tmp_path):
    table = years(IV=IV.astype(object).mask(YEAR == 1961, "about 40"), V=V, Total=CATCH)
    assert "row 3, column 'IV': 'about 40' is not" in refusal(
        study_with(tmp_path, PT, catches=table)
    )


def test_a_column_that_is_not_selected_is_shown_so(tmp_path):
    study = study_with(tmp_path, PT, catches=years(Whales=CATCH, Effort=OTHER))
    table = scenario(configure(study, {"select.catches.series": "whales"})).tables["catches"]
    assert table.columns[1:] == (
        ("Whales", "catch: series Whales"),
        ("Effort", "left out by select or exclude"),
    )


def test_the_ends_of_a_range_are_not_refused(tmp_path):
    keys = {
        "settings.catch_range.early": {"low": "Low", "high": "High"},
        "priors.catch_position.early": "uniform(0, 1)",
    }
    study = configure(study_with(tmp_path, PT, catches=years(Low=IV, High=CATCH)), keys)
    assert warnings_of(study) == [] and numbers(study)["n_ranges"] == 1


@pytest.mark.slow
def test_validate_and_the_report_show_each_column(tmp_path, rorqual_cli):
    table = years(IV=IV, V=V, Total=CATCH, Oil=OTHER, Notes="<b>")
    study = study_with(tmp_path / "s", PT, catches=table)
    configure(study, {"data.catches": {"file": "catches.csv", "ignore": ["oil"]}})
    status, printed, _ = rorqual_cli("validate", study)
    rorqual.fit(study, method="mle").save(tmp_path / "fit")
    page = (tmp_path / "fit" / "report.html").read_text(encoding="utf-8").replace("&#39;", "'")
    uses = {
        "IV": "catch: series IV",
        "Total": "the total of 'IV', 'V'; checked",
        "Oil": "set aside by the study",
        "Notes": "notes",
    }
    assert status == 0
    for column, use in uses.items():
        assert f"catches.csv {column} {use}" in " ".join(printed.split())
        assert f'<td>{column}</td><td class="words">{use}</td>' in page
