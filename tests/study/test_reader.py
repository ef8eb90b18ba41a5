import datetime
import re

import openpyxl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from rorqual.models import find_model
from rorqual.study import limits
from rorqual.study.config import DataFile
from rorqual.study.reader import read_table

SPECS = {
    spec.name: spec
    for model in ("adapt_vpa", "pella_tomlinson")
    for spec in find_model(model).schema.tables
}


def reading(folder, table, content, **options):
    (folder / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(folder, DataFile(file="t.csv", **options), SPECS[table])


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        (
            "catches",
            "year,catch\n1950,-9\n",
            "row 2, column 'catch': -9 is negative and looks like",
        ),
        ("indices", "year,value\n1950,-999\n", "row 2, column 'value': -999 is negative and looks"),
        ("catches", "year,catch\n1950,NA\n", "row 2, column 'catch': no value"),
        (
            "abundance",
            "year,estimate,cv\n1950,9,20\n",
            "row 2, column 'cv': is a CV of 20 a percent",
        ),
        (
            "catches",
            'year,catch\n1950,"1,234"\n1951,5\n',
            "row 2, column 'catch': '1,234' is ambig",
        ),
        (
            "catches",
            "year;catch\n1950;1.234\n1951;950\n",
            "row 2, column 'catch': '1.234' is ambig",
        ),
        ("catches", "year\tcatch\n1950\t1.234\n1951\t950\n", "'1.234' is ambiguous"),
        ("catches", "year;catch\n1950;1,5\n1951;2.5\n", "row 2, column 'catch': '1,5' is not a"),
        ("catches", "year,catch\n1950,1,234\n", "row 2, column 3: '234' is under no heading"),
        ("catches", "year,catch,notes\n1950,1,234\n", "'234' is under no heading for numbers"),
        ("catches", "year,catch\n1950,12²\n", "'12²' is not a number"),
        ("catches", "year,catch\n1950,inf\n", "'inf' is not a number"),
        ("catches", "year,catch\n1950,1e999\n", "beyond the limit"),
        ("catches", "year,catch\n19999,5\n", "row 2, column 'year': year 19999 is outside"),
        ("catches", "year,catch\n1999,5\n200,5\n2001,5\n", "row 3, column 'year': with 200"),
        ("catches", "year,catch\n1950.5,5\n", "'1950.5' is not a year"),
        ("catches", "year,catch\n1950-59,5\n", "is not one season"),
        ("catches", "year,catch\nFeb-01,5\n", "is a date, not a year"),
        ("catches", "year,catch\n1950,5\n1951,6\n1952,1\n,7\n", "row 5, column 'year': no value"),
        ("catches", "year,catch\n1950,5\n1950/51,6\n", "row 3: duplicates row 2"),
        ("catches", "year,catch,Catch\n1950,5,6\n", "appears 2 times"),
        ("catches", "year,catch (thousands)\n1950,5\n", "no column 'catch'"),
        ("catches", "year,landings,effort\n1950,5,8\n", "'effort' cannot be a series"),
        ("catches", "year,a,b\n1950,5,1\n1951,,1\n1952,5,1\n", "row 3, column 'a': no value"),
        ("catches", "year,series,catch\n1950,a,5\n1950,Total,6\n", "looks like the total"),
        ("catches", "year,series,catch\n1950,North,5\n1951,north,5\n", "the same as 'North'"),
        ("catches", "year,series,catch\n1950,A,5\n1951,\uff21.,5\n", "the same as 'A'"),
        ("catches", 'year,catch,notes\n1950,5,"odd\n1951,6,\n', "row 2: a quotation mark"),
        ("catches", "year,catch\n", "no rows below the header"),
        ("catches", "", "the file is empty"),
        (
            "catch_at_age",
            "year,age,catch\n1950,7-Sep,5\n",
            "row 2, column 'age': '7-Sep' is a date",
        ),
        (
            "catch_at_age",
            "year,1-3,04-Jun\n1950,5,6\n",
            "row 1, column '04-Jun': '04-Jun' is a date",
        ),
        ("catch_at_age", "year,age,catch\n1950,45907,5\n", "turns groups such as 7-9 into dates"),
        ("catch_at_age", "year,1,2,>2\n1950,5,6,7\n", "'>2' is not an age"),
    ],
)
def test_doubtful_cells_are_named(tmp_path, table, text, message):
    (problem,) = reading(tmp_path, table, text).problems
    assert problem.startswith(str(tmp_path / "t.csv")) and message in problem


@pytest.mark.parametrize(
    ("table", "text", "column", "values"),
    [
        ("abundance", 'year,estimate,cv\n1999,"10,032",0.11\n', "estimate", [10032]),
        ("abundance", "year;estimate;cv\n1999;10.032;0,11\n", "estimate", [10032]),
        ("abundance", "year,estimate,cv\n1999,5,11%\n", "cv", [0.11]),
        ("abundance", "Year,Estimate,CV (%)\n1999,5,11\n", "cv", [0.11]),
        ("indices", "year\tvalue\n1950\t1.234\n1951\t2.345\n", "value", [1.234, 2.345]),
        ("catches", "sep=;\nyear;catch\n1950;5\n", "catch", [5]),
        ("catches", ",year,catch\n0,1950,5\n", "catch", [5]),
        ("catches", "year,catch\n1950,1\n1951,2\n1952,3\n,6\nSource: IWC\n", "catch", [1, 2, 3]),
        ("catches", "year,series,catch\n1950,NA,5\n", "series", ["NA"]),
        ("catches", "year,series,catch\n1950,,5\n", "series", ["catch"]),
        ("catches", "year,a,b\n1950,5,\n1951,6,1\n", "catch", [5, 6, 1]),
    ],
)
def test_cells_that_the_file_itself_settles(tmp_path, table, text, column, values):
    read = reading(tmp_path, table, text)
    assert read.problems == [] and read.table.frame[column].tolist() == values


@pytest.mark.parametrize(("mark", "value"), [(".", 1234), (",", 1.234)])
def test_the_study_settles_an_ambiguous_number(tmp_path, mark, value):
    read = reading(tmp_path, "catches", 'year,catch\n1950,"1,234"\n', decimal=mark)
    assert read.table.frame["catch"].tolist() == [value]


def test_blank_index_values_are_dropped_with_a_notice(tmp_path):
    read = reading(tmp_path, "indices", "year,value\n1950,NA\n1951,3\n1952,\n")
    assert read.table.frame["year"].tolist() == [1951]
    assert ["row 2" in read.notices[0], "row 4" in read.notices[1]] == [True, True]


def test_a_total_that_does_not_add_up_is_noticed(tmp_path):
    read = reading(tmp_path, "catches", "year,catch\n1950,5\n1951,6\nTOTALS,21\n")
    assert "the total is 21, but the rows add up to 11" in read.notices[0]


def test_an_age_group_that_a_workbook_holds_as_a_date(tmp_path):
    book = openpyxl.Workbook()
    for row in (["year", "age", "catch"], [1990, datetime.datetime(2024, 7, 9), 5]):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    (problem,) = read_table(tmp_path, DataFile(file="t.xlsx"), SPECS["catch_at_age"]).problems
    assert "sheet 'Sheet', row 2, column 'age'" in problem and "is a date" in problem


def test_sizes_past_the_limits_are_refused(tmp_path):
    def problem(text):
        return reading(tmp_path, "catches", text).problems[0]

    assert "larger than the limit" in problem(b"0" * (limits.MAX_FILE_BYTES + 1))
    assert "more than the limit" in problem("year,catch\n" + "1,1\n" * limits.MAX_ROWS)
    many = "".join(f"1950,s{i},1\n" for i in range(limits.MAX_LABELS + 1))
    assert "more than 50 names" in problem("year,series,catch\n" + many)


@pytest.mark.slow
@given(
    cents=st.lists(st.integers(0, 10**10), min_size=1, max_size=6),
    delimiter=st.sampled_from(",;\t"),
    marks=st.sampled_from([("", "."), (",", "."), (".", ","), ("", ","), (" ", ","), ("'", ".")]),
    places=st.sampled_from([0, 2]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_the_values_written_or_an_error(
    tmp_path_factory, cents, delimiter, marks, places, encoding
):
    thousands, decimal = marks
    if thousands == "." and not places:
        delimiter = ";"  # elsewhere a lone 1.234 is by convention a decimal
    values = [round(cent / 100, places) for cent in cents]
    table = str.maketrans({",": thousands, ".": decimal})
    cells = [f"{value:,.{places}f}".translate(table) for value in values]
    lines = [f'{1950 + i}{delimiter}"{cell}"' for i, cell in enumerate(cells)]
    text = "\n".join([f"year{delimiter}catch", *lines])
    read = reading(tmp_path_factory.mktemp("p"), "catches", text.encode(encoding))
    if read.problems:
        # Only a number such as 1,234 may be refused, and the study's word then settles it.
        assert any(re.fullmatch(r"\d{1,3}[.,]\d{3}", cell) for cell in cells)
        assert all("ambiguous" in problem for problem in read.problems)
        read = reading(tmp_path_factory.mktemp("p"), "catches", text, decimal=decimal)
    assert read.problems == [] and read.table.frame["catch"].tolist() == values


@given(
    st.binary(max_size=200)
    | st.binary(max_size=40).map(lambda tail: b"PK\x03\x04" + tail)
    | st.text('0123456789,;."\t\n\r-+/%e #NAtotal', max_size=60).map("year,catch\n".__add__)
    | st.text('0123456789,."\n-+ ', max_size=60).map("year,1,2-3\n".__add__),
    st.sampled_from(["catches", "catch_at_age"]),
)
@example(b"year,catch\n1950,5\n", "catches")
def test_any_bytes_give_a_table_or_a_message(tmp_path_factory, content, table):
    read = reading(tmp_path_factory.mktemp("p"), table, content)
    assert read.problems or (read.table.frame["catch"] >= 0).all()
    assert all("t.csv" in problem for problem in read.problems)
    if table == "catches" and content == b"year,catch\n1950,5\n":  # so refusing all will not do
        assert read.problems == []


@pytest.mark.slow
@given(st.text(st.characters(codec="utf-8", exclude_characters="\0\r"), max_size=30))
def test_any_note_leaves_the_table_readable(tmp_path_factory, note):
    quoted = note.replace('"', '""')
    text = f'year,catch,notes\n1950,5,"see {quoted} too"\n1951,6,\n'
    read = reading(tmp_path_factory.mktemp("p"), "catches", text)
    assert read.problems == [] and read.table.frame["catch"].tolist() == [5, 6]
