"""Tables that can be read in several ways: each is read rightly, or its message says how."""

import io
import re
import shutil
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from table_studies import PT, SCAA, VPA, numbers, paste, rows_of, same_numbers, study_with, template

import rorqual
from editing import configure
from rorqual.advice.catch_options import catch_options
from rorqual.api.scaffold import template_of
from rorqual.engines import engine_for
from rorqual.inference.run import prepare
from rorqual.inference.setup import build as build_program

CATCHES, SURVEYS, INDEX = (template(PT, name) for name in ("catches", "abundance", "indices"))
YEAR, CATCH, VALUE = CATCHES["year"], CATCHES["catch"], INDEX["value"]
ESTIMATE, CV, SURVEYED = SURVEYS["estimate"], SURVEYS["cv"], list(SURVEYS["year"])
RNG = np.random.default_rng(3)
A = pd.Series(RNG.binomial(CATCH, 0.5))
B, MORE, ALL = CATCH - A, CATCH + CATCH // 5 + 1, CATCH.sum()
EFFORT, SECOND = (
    RNG.integers(900, 3000, len(INDEX)),
    (VALUE * RNG.uniform(2, 4, len(INDEX))).round(1),
)
AGES, COHORTS = template(SCAA, "catch_at_age"), template(VPA, "catch_at_age")
COUNTS = AGES.iloc[:, 3:]
LOGS = np.outer(CV, CV) * (0.4 + 0.6 * np.eye(3))
OFFER = re.compile(
    r"\(([^()]*)\), write[^=]*? (\w+ = \{ file.*? \}(?=\. |$)|select\.\S+ = \[.*?\])"
)


def catches(**columns):
    return {"catches": pd.DataFrame({"Year": YEAR, **columns})}


def across(**rows):
    return {"catches": [["Year", *YEAR], *([name, *row] for name, row in rows.items())]}


def stacked(table, *parts):
    return {table: pd.concat(part[table] for part in parts)}


def indices(**columns):
    return {"indices": pd.DataFrame({"Year": INDEX["year"], **columns})}


def surveys(share=1.0, **columns):
    return {"abundance": SURVEYS.assign(estimate=(share * ESTIMATE).round(), **columns)}


def strata(heading, *more):
    parts = surveys(0.6, **{heading: "A"}), surveys(0.4, **{heading: "B"})
    return stacked("abundance", *parts, *(surveys(**{heading: label}) for label in more))


def limits(lower, upper, level=0.95, above=(), below=(), **columns):
    ends = stats.lognorm(np.sqrt(np.log1p(CV**2)), scale=ESTIMATE).interval(level)
    frame = SURVEYS.drop(columns="cv").assign(**{lower: ends[0], upper: ends[1]}, **columns)
    return {"abundance": [*above, *rows_of(frame), *below]}


def matrix(values, corner="year", prefix=""):
    rows = ([year, *row] for year, row in zip(SURVEYED, values, strict=True))
    return {"abundance_covariance": [[corner, *(f"{prefix}{y}" for y in SURVEYED)], *rows]}


def ages(counts):
    return {"catch_at_age": AGES.assign(**counts)}


def savetxt(values, **options):
    np.savetxt(text := io.StringIO(), values, **options)
    return text.getvalue()


def build(folder, tables, model=PT, keys=None):
    """A table may be given as the text of its file."""
    rows = {name: [[]] if isinstance(own, str) else own for name, own in tables.items()}
    study_with(folder, model, **rows)
    for name in (name for name in tables if isinstance(tables[name], str)):
        (folder / f"{name}.csv").write_text(tables[name])
    return configure(folder, keys or {})


def examine(study):
    """The scenario, unless it is refused, and every refusal or warning."""
    try:
        read = rorqual.load_study(study).scenario()
        doubts = list(prepare(read, "mle").warnings)
    except rorqual.InputError as error:
        return None, list(error.problems)
    return read, [text for table in read.tables.values() for text in table.warnings] + doubts


def total(read, table):
    frame = read.tables[table].frame
    return frame[next(name for name in ("catch", "estimate", "value") if name in frame)].sum()


def follow(study, message, table):
    """Paste each line into a copy of the study, and hold it to its promise. Returns the totals."""
    offers, totals = OFFER.findall(message), []
    assert len(offers) == message.count(", write, at") + message.count(f", write {table} =")
    for i, (promise, line) in enumerate(offers):
        copy = paste(shutil.copytree(study, study.parent / f"line {i}", dirs_exist_ok=True), line)
        read = rorqual.load_study(copy).scenario()
        said = [float(n.replace(",", "")) for n in re.findall(r"\d[\d,]*(?:\.\d+)?", promise)]
        frame = read.tables[table].frame
        if promise.endswith("animals"):
            assert said == [pytest.approx(frame["catch"].sum())]
        else:
            values = frame["value" if table == "indices" else "estimate"]
            assert said[0] == len(frame)
            assert f"from {values.min():,g} to {values.max():,g}" in promise
        totals.append(total(read, table))
    return totals


@cache
def clean(model):
    return numbers(template_of(model))


BY_AGE = COHORTS.pivot_table("catch", "year", "age", "sum").rename_axis(None)
TABBED = "".join(f"{i + 1}\t{year}\t{n}\n" for i, (year, n) in enumerate(CATCHES.to_numpy()))
READ = {
    "a fleet with a doubtful name, and a total": catches(Shore=A, Ships=B, Total=CATCH),
    "the same with years across": across(Shore=A, Ships=B, Total=CATCH),
    "Distance's totals": strata("Label", "Total"),
    "Distance's totals, by region": strata("Region.Label", "Total"),
    "totals of strata by another name": strata("Omr", "Alt"),
    "a level in the title": limits("Lower", "Upper", 0.9, above=[["With 90% limits"], []]),
    "a level in a footnote": limits("LCL", "UCL", 0.9, below=[["Note: 90% CI"]]),
    "a level in a comment": limits("LCL", "UCL", 0.8, above=[["# 80% intervals"]]),
    "a level in a column": limits("LCL", "UCL", 0.9, Interval="90% CI"),
    "a share of something else": limits("LCL", "UCL", below=[["Covers 90% of the range"]]),
    "quantiles": limits("2.5%", "97.5%"),
    "other quantiles": limits("5%", "95%", 0.9),
    "quantiles from R": limits("X2.5.", "X97.5."),
    "limits from broom": limits("conf.low", "conf.high"),
    "CI low": limits("CI low", "CI high"),
    "lo95": limits("lo95", "hi95"),
    "lo80": limits("lo80", "hi80", 0.8),
    "Lower 2.5%": limits("Lower 2.5%", "Upper 97.5%"),
    "SD": {"abundance": SURVEYS.assign(SD=CV * ESTIMATE).drop(columns="cv")},
    "write.table with tabs": {"catches": f"year\tcatch\n{TABBED}"},
    "write.table with commas": {"catches": f'"year","catch"\n{TABBED}'.replace("\t", ",")},
    "savetxt": {"catches": savetxt(CATCHES, header="year catch")},
    "savetxt with commas": {"catches": savetxt(CATCHES, header="year,catch", delimiter=",")},
    "years as an unnamed index": {"catches": CATCHES.set_index("year").rename_axis(None).to_csv()},
    "a citation below": {"catches": CATCHES.to_csv(index=False) + "Source: Smith, 2001\n"},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", READ)
def test_read_as_it_stands(name, tmp_path):
    read, messages = examine(build(tmp_path, READ[name]))
    assert messages == [] and same_numbers(prepare(read, "mle").data, clean(PT))


def test_ages_under_a_blank_corner(tmp_path):
    one_area = {"surveys": template(VPA, "surveys").query("area == 'east'").drop(columns="area")}
    study = build(tmp_path, one_area | {"catch_at_age": BY_AGE.to_csv()}, VPA)
    frame = rorqual.load_study(study).scenario().tables["catch_at_age"].frame
    assert (frame.pivot(index="year", columns="age_min", values="catch") == BY_AGE).all(axis=None)


WHOLE, BOTH = ESTIMATE.sum(), VALUE.sum() + SECOND.sum()
NORTH, SOUTH = ((share * ESTIMATE).round().sum() for share in (0.6, 0.4))
LONG_AGES = AGES.melt(["year", "region", "sex"], var_name="age", value_name="catch")
OF_BOTH_SEXES = COUNTS.sum(axis=1).groupby([AGES["year"], AGES["region"]]).transform("sum")
SPARSE = (VALUE.reindex(YEAR.index) + 0.05).astype(object).fillna("NA")
HALVES = CATCHES[:30].reset_index(drop=True), CATCHES[30:60].reset_index(drop=True)
# The tables, what the message says, and the total that each of its lines gives.
REFUSED = {
    **{
        f"strata headed {heading}": (strata(heading), "add them up", [WHOLE, NORTH, SOUTH])
        for heading in ("Block", "Strata", "Basin", "SMA", "Management unit")
    },
    "areas behind surveys": (
        stacked(
            "abundance", surveys(0.6, Survey="x", Area="A"), surveys(0.4, Survey="y", Area="B")
        ),
        "'Area' splits",
        [WHOLE],
    ),
    "a total of strata that is no sum": (
        stacked("abundance", strata("Label"), surveys(2, Label="Total")),
        "looks like the total",
        [2 * WHOLE, 3 * WHOLE],
    ),
    "two surveys in a year": (stacked("abundance", surveys(), surveys(2)), "duplic", [3 * WHOLE]),
    "a sheet of many things": (
        across(Catch=CATCH, **{"Abundance index": SPARSE, "M": [0.08], "Maximum age": [60]}),
        "only 'Catch'",
        [ALL],
    ),
    "numbers headed as notes": (catches(catch=A, Source=B), "'Source'", [ALL, A.sum()]),
    "an SE far too small": (indices(value=VALUE, se=0.15), "SE of the log", [VALUE.sum()]),
    "ships": (catches(Shore=A, Ships=B), "'Ships'", [A.sum(), ALL]),
    "a region called SE": (catches(NE=A, SE=B), "'SE'", [A.sum(), ALL]),
    "upper and lower": (
        catches(**{"Upper Inlet": CATCH - CATCH // 5, "Lower Inlet": CATCH // 5}),
        "alternatives",
        [(CATCH // 5).sum(), ALL - (CATCH // 5).sum(), ALL],
    ),
    "unknown groups": (
        stacked("catches", catches(Veidi="x", Catch=CATCH), catches(Veidi="y", Catch=MORE)),
        "'Veidi' splits",
        [ALL + MORE.sum(), MORE.sum(), ALL],
    ),
    "sightings and effort": (indices(Sightings=VALUE.round(), Effort=EFFORT), "divide them", []),
    "two series with no header": (
        {"catches": rows_of(catches(a=A, b=B)["catches"])[1:]},
        "column 3 is to be left out",
        [A.sum(), B.sum(), ALL],
    ),
    "an index with no header": (
        {"indices": [[1, *row, 0.2] for row in INDEX[["year", "value"]].to_numpy(object)]},
        "value = 3",
        [VALUE.sum()],
    ),
    "Stock Synthesis": (indices(month=7, index=3, obs=VALUE, se_log=0.15), "'obs'", [VALUE.sum()]),
    "a mean and a median": (
        indices(Mean=VALUE + 1, Median=VALUE, SE=VALUE / 10, LCL=VALUE * 0.82, UCL=VALUE * 1.22),
        'se = "SE"',
        [VALUE.sum() + len(VALUE), VALUE.sum()],
    ),
    "an index called SE": (indices(NE=SECOND, SE=VALUE), "of its own", [BOTH, SECOND.sum()]),
    "a decimal mark": (
        {"catches": "year\tcatch\n2019\t950\n2020\t1.047\n"},
        "ambiguous",
        [951.047, 1997],
    ),
    **{
        f"the unit of {heading}": (catches(**{heading: 7 * CATCH}), "another unit", [])
        for heading in ("Catch (mt)", "Catch_t", "Catch (BWU)", "Catch [tonn]")
    },
    **{
        f"the unit of {heading}": (
            {"abundance": SURVEYS.rename(columns={"estimate": heading})},
            "another unit",
            [],
        )
        for heading in ("Estimate (k)", "logN", "Nmin")
    },
    "a unit in a column": (catches(catch=7 * CATCH, unit="tonnes"), "another unit", []),
    "a unit in a title": ({"abundance": [["In thousands"], *rows_of(SURVEYS)]}, "another unit", []),
    "a unit in labels": (across(**{"IV (t)": A, "V (t)": B, "Total": CATCH}), "another unit", []),
    "logs": (indices(log_index=np.log(VALUE)), "antilog", []),
    "two levels": (limits("lo80", "hi80", above=[["90% limits"], []]), "80% and 90%", []),
    "blocks side by side": ({"catches": pd.concat(HALVES, axis=1)}, "stack them", []),
    "blocks, renamed": ({"catches": HALVES[0].join(HALVES[1].add_suffix(".1"))}, "stack them", []),
    "a total with those lost": (
        catches(Catch=CATCH, Lost=MORE - CATCH, Total=MORE),
        "the sum of 'Catch', 'Lost'",
        [MORE.sum(), ALL],
    ),
    "a zero": (indices(value=VALUE.mask(INDEX.index == 2, 0)), "pool that survey", []),
    "a code": (indices(value=VALUE.mask(INDEX.index == 2, -1)), "leave the cell blank", []),
    "covariances in animals": (matrix(LOGS * np.outer(ESTIMATE, ESTIMATE)), "of logs", []),
    "correlations": (matrix(0.4 + 0.6 * np.eye(3)), "these are correlations", []),
    "correlations, so headed": (
        {"abundance_covariance": [["year", "other_year", "correlation"], [1996, 2008, 0.4]]},
        "another quantity",
        [],
    ),
    "no CVs": (indices(A=VALUE, B=SECOND), "CVs go in this file", []),
    "proportions over both sexes": (
        ages(COUNTS.div(OF_BOTH_SEXES, axis=0)),
        "not proportions",
        [len(AGES) / 2],
    ),
    "an FLQuant": (
        {"catch_at_age": COHORTS.rename(columns={"catch": "data"}).assign(unit="unique", iter=1)},
        'catch = "data"',
        [COHORTS["catch"].sum()],
    ),
}
PER_MILLE = (1000 * COUNTS.div(COUNTS.sum(axis=1), axis=0)).round()
UNAGED = pd.concat(
    [LONG_AGES[~LONG_AGES["age"].str.endswith("+")], LONG_AGES[:3].assign(age=99, catch=12)]
)
# Likewise, with the total that is read first.
WARNED = {
    "two analyses": (
        stacked("abundance", surveys(Source="x"), surveys(2, Source="y")),
        "'Source' splits",
        [3 * WHOLE, 3 * WHOLE, WHOLE, 2 * WHOLE],
    ),
    "a block in each year": (surveys(Block=["A", "B", "A"]), "'Block' splits", [WHOLE, WHOLE]),
    "a row of an index": (across(Catch=CATCH, Index=SPARSE), "'Index'", [ALL, ALL]),
    "a row of quotas": (across(Catch=CATCH, Quota=MORE), "'Quota'", [ALL, ALL, ALL + MORE.sum()]),
    "a column of bycatch": (catches(Catch=A, Bycatch=B), "'Bycatch'", [A.sum(), A.sum(), ALL]),
    "alternatives in one column": (
        stacked("catches", catches(Type="Told", Catch=CATCH), catches(Type="True", Catch=MORE)),
        f"'Told' (total {ALL:,})",
        [ALL + MORE.sum(), ALL + MORE.sum(), MORE.sum(), ALL],
    ),
    "species behind areas": (
        stacked(
            "catches",
            catches(Area="E", Species="Fin", Catch=A),
            catches(Area="W", Species="Sei", Catch=B),
        ),
        "'Species' splits",
        [ALL, ALL, A.sum(), B.sum()],
    ),
    "a place called Upper": (
        indices(Bay=SECOND, **{"Upper Bay": VALUE}),
        "each fitted as an index",
        [BOTH, BOTH],
    ),
    "a note that starts with #": (
        {"catches": CATCHES.assign(notes=["#2 only"] + [""] * 60).iloc[:, ::-1]},
        "data for 1960 are not read",
        [ALL - CATCH[0]],
    ),
    "the SE of the log": (indices(value=VALUE / 10, se=0.15), "constant", [VALUE.sum() / 10] * 3),
    "numbers beside an index and its CV": (
        indices(value=VALUE, cv=0.2, Other=SECOND),
        "rows of its own",
        [VALUE.sum()] * 2,
    ),
    "ages per mille": (ages(PER_MILLE), "1,000", [PER_MILLE.sum(axis=None)] * 2),
    "age 99": ({"catch_at_age": UNAGED}, "not aged", [UNAGED["catch"].sum()] * 2),
    "covariances of other CVs": (matrix(4 * LOGS), "in place of the survey's CV", []),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", [*REFUSED, *WARNED])
def test_every_line_gives_what_it_promises(name, tmp_path):
    tables, cause, expected = (REFUSED | WARNED)[name]
    (table,) = tables
    model = VPA if name == "an FLQuant" else SCAA if table == "catch_at_age" else PT
    keys = {"settings.index_error": "given"} if name == "no CVs" else {}
    read, messages = examine(study := build(tmp_path / "study", tables, model, keys))
    (message,) = [text for text in messages if cause in text]
    assert (read is None and len(messages) == 1) if name in REFUSED else read is not None
    first = [total(read, table)] if read and expected else []
    assert first + follow(study, message, table) == pytest.approx(expected)


@pytest.mark.slow
def test_the_se_of_the_log_becomes_the_cv(tmp_path):
    study = build(tmp_path, WARNED["the SE of the log"][0])
    read, messages = examine(paste(study, examine(study)[1][0]))
    assert messages == [] and set(read.tables["indices"].frame["cv"]) == {0.15}


SQUARE = pd.DataFrame(LOGS, SURVEYED, SURVEYED)
MATRICES = {
    "pandas": SQUARE.to_csv(),
    "R, read back": matrix(LOGS, "X", "X")["abundance_covariance"],
    "write.table": SQUARE.to_csv(sep="\t").lstrip(),
    "write.table with spaces": SQUARE.to_csv(sep=" ").lstrip(),
    "no row names": SQUARE.to_csv(index=False),
    "savetxt with a header": savetxt(LOGS, header="1996 2008 2019"),
    "bare savetxt": savetxt(LOGS),
    "bare pandas": pd.DataFrame(LOGS).to_csv(),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MATRICES)
def test_matrices_as_programs_write_them(name, tmp_path):
    read, messages = examine(build(tmp_path, {"abundance_covariance": MATRICES[name]}))
    frame = read.tables["abundance_covariance"].frame
    found = frame.pivot(index="year", columns="other_year", values="covariance")
    assert list(found.index) == list(found) == SURVEYED and np.allclose(found, LOGS)
    assert ["1996, 2008, 2019" in text for text in messages] == ([True] if "bare" in name else [])


def test_exclude_drops_a_row_and_column_of_the_covariances(tmp_path):
    whole = build(tmp_path / "a", matrix(LOGS), keys={"exclude.abundance": [{"year": 1996}]})
    cut = {"abundance": SURVEYS[1:], "abundance_covariance": SQUARE.iloc[1:, 1:].to_csv()}
    assert same_numbers(numbers(whole), numbers(build(tmp_path / "b", cut)))


def test_covariances_with_no_series_do_not_follow_the_selection(tmp_path):
    two = stacked("abundance", surveys(series="x"), surveys(series="y", cv=0.4)) | matrix(LOGS)
    for series, is_fitted in (("x", True), ("y", False)):
        study = build(tmp_path / series, two, keys={"select.abundance.series": series})
        read, (message,) = examine(study)
        assert "add a column 'series'" in message and (read is not None) == is_fitted


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "table"), [(PT, "abundance"), (PT, "indices"), (VPA, "surveys"), (SCAA, "abundance")]
)
def test_a_repeated_survey_is_one_more_observation(model, table, tmp_path):
    rows = template(model, table)
    keys = {f"data.{table}": {"file": f"{table}.csv", "repeats": True}}
    read, _ = examine(build(tmp_path, {table: pd.concat([rows, rows[1:2]])}, model, keys))
    problem = prepare(read, "mle")
    build_program(read, problem, engine_for())
    counts = [key for key, n in clean(model).items() if key[:2] == "n_" and problem.data[key] != n]
    assert counts and all(problem.data[key] == clean(model)[key] + 1 for key in counts)


@pytest.mark.slow
def test_low_and_high_catches_with_no_header(tmp_path):
    ends = {"settings.catch_range.all": {"low": "low", "high": "high"}}
    ends |= {"priors.catch_position.all": "uniform(0, 1)"}
    table = catches(low=CATCH, high=MORE)
    named = {"data.catches": {"file": "catches.csv", "columns": ["year", "low", "high"]}}
    bare = build(tmp_path / "a", {"catches": rows_of(table["catches"])[1:]}, keys=named)
    assert "alternatives" in examine(bare)[1][0]
    headed = build(tmp_path / "b", table, keys=ends)
    assert same_numbers(numbers(configure(bare, ends)), numbers(headed))


@pytest.mark.parametrize(
    "options",
    [
        {"Status quo": [10] * 6, "Phase-in": [10, 20, 30, 40, 50, 60], "Block quota": [60] * 6},
        {"Low": [1] * 6, "Ramp": [1, 2, 3, 4, 5, 6], "Total": [2, 3, 4, 5, 6, 7]},
        {"Reference": [5] * 6, "No": [0, 1, 2, 3, 4, 5]},
        {"Plan": [7] * 6},
    ],
)
def test_every_column_of_a_schedule_is_an_option(options, tmp_path):
    wide = pd.DataFrame({"year": range(2021, 2027), **options})
    long = wide.melt("year", var_name="scenario", value_name="catch")
    for frame in (wide, long)[: len(options)]:
        frame.to_csv(file := tmp_path / "plans.csv", index=False)
        wanted = catch_options(file, 2021, None, None).wanted
        assert {name: list(catch) for name, catch in wanted.items()} == options


@pytest.mark.slow
def test_a_projection_shows_the_warnings_of_its_schedule(template_fit, tmp_path):
    (file := tmp_path / "plan.csv").write_text("year,catch,bycatch\n2021,10,5\n2022,20,5\n")
    notes = rorqual.project(template_fit(PT), file).notes
    assert any(note.startswith("Warning") and "'bycatch' (total 10)" in note for note in notes)


def test_a_fit_says_what_it_read(tmp_path):
    fit = rorqual.fit(build(tmp_path, catches(East=A, West=B.where(YEAR > 1969))), method="mle")
    late = B[YEAR > 1969].sum()
    assert fit.notices[:2] == [
        f"Catches read: {A.sum() + late:,} from 1960 to 2020 "
        f"(East {A.sum():,}; West {late:,} from 1970 to 2020).",
        "Other data read: abundance, 3 values; indices, 19 values.",
    ]


def test_row_labels_that_look_like_years_are_asked_about():
    frame = CATCHES.rename(columns={"year": "catch_year"}).set_axis(range(1800, 1861))
    study = rorqual.load_study(template_of(PT))
    with pytest.raises(rorqual.InputError, match="column 'catch_year' is the year"):
        study.with_changes({"catches": frame})
    named = study.with_changes(
        {"catches": frame}, data={"catches": {"columns": {"year": "catch_year"}}}
    )
    assert same_numbers(numbers(named), clean(PT))
    assert not named.scenario().tables["catches"].warnings
