"""The ageing-error matrix: the forms it is read from, its ends, and its refusals."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from rorqual.models.ageing_error import AGEING_ERROR, AgeingCV, ageing_matrix
from rorqual.study.config import DataFile
from rorqual.study.frames import as_csv
from rorqual.study.reader import read_table
from rorqual.study.schema import Section
from rorqual.support.errors import InputError

P = np.array([[1, 0, 0], [0.1, 0.7, 0.2], [0, 0.4, 0.6]])
BODY = "0,1,0,0\n1,0.1,0.7,0.2\n2,0,0.4,0.6\n"
LONG = "true_age,read_age,probability\n0,0,1\n1,0,0.1\n1,1,0.7\n1,2,0.2\n2,1,0.4\n2,2,0.6\n"


class Settings(Section):
    ageing_cv: AgeingCV = None


def matrix(folder, text=None, cv=None, ages=range(3), **ends):
    tables = {}
    if text is not None:
        (folder / "ageing.csv").write_text(text)
        reading = read_table(folder, DataFile(file="ageing.csv"), AGEING_ERROR)
        if reading.problems:
            raise InputError(*reading.problems)
        assert not reading.table.warnings
        tables["ageing_error"] = reading.table
    scenario = SimpleNamespace(source="study.toml", tables=tables, settings=Settings(ageing_cv=cv))
    return ageing_matrix(scenario, np.array(ages), **ends)


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        LONG.replace("true_age,read_age,probability", "True age,Observed age,P"),
        "true_age,0,1,2\n" + BODY,
        ",0,1,2\n" + BODY,
        "true\\read,0,1,2+\n" + BODY.replace("\n2,", "\n2+,"),
        "Read age,0,1,2\n" + BODY,
        "Table 3. Ageing error\n\n,Read age,,\nTrue age,0,1,2\n" + BODY + "From Smith (2001)\n",
        '"","age","X0","X1","X2"\n"1",0,1,0,0\n"2",1,0.1,0.7,0.2\n"3",2,0,0.4,0.6\n',
        "age;0;1;2;Total\n0;1;;;1\n1;0,1;0,7;0,2;1\n2;;0,4;0,6;1\n",
        "age,0,1,2\n0,100%,0%,0%\n1,10%,70%,20%\n2,0%,40%,60%\n",
        as_csv(pd.DataFrame(P), "ageing_error", "probability").decode(),
    ],
)
def test_each_form_gives_the_same_matrix(tmp_path, text):
    assert matrix(tmp_path, text) == pytest.approx(P)


def test_ages_beyond_the_ends_are_folded_in(tmp_path):
    assert matrix(tmp_path) is None
    assert matrix(tmp_path, LONG, ages=[1, 2]) == pytest.approx(np.array([[0.8, 0.2], [0.4, 0.6]]))
    # A quarter of the plus group is aged 1, and the rest 2 or more.
    plus = matrix(tmp_path, LONG, ages=[0, 1], plus_survival=0.75)
    assert plus[1] == pytest.approx([0.025, 0.975])


def test_a_cv_gives_the_shares_of_simulated_readings(tmp_path):
    rng = np.random.default_rng(1)
    found = matrix(tmp_path, cv={"5": 0.2, 15: 0.1}, ages=range(21), plus_survival=0.9)
    plus_group = 19 + rng.geometric(0.1, 200_000)
    for row, true, cv in [(0, 0, 0.2), (3, 3, 0.2), (10, 10, 0.15), (20, plus_group, 0.1)]:
        read = np.clip(np.round(rng.normal(true, cv * true, 200_000)), 0, 20).astype(int)
        assert found[row] == pytest.approx(np.bincount(read, minlength=21) / len(read), abs=0.004)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG.replace("0.7", "0.6"), "ageing.csv, row 3: .* true age 1 sum to 0.9, not 1"),
        ("age,0,1,2\n0,1,0.1,0\n1,0,0.7,0.4\n2,0,0.2,0.6\n", "row 2: .* may be transposed"),
        ("age,0,1,2\n0,1,0,0\n2,0,0.4,0.6\n", "ageing.csv: no row for the true age 1;"),
        ("age,0,1,2\n" + BODY.replace("0.1", "-0.1"), "row 3, column '0': -0.1 is negative"),
        ("age,0,1+\n0,1,0\n1,0.1,0.9\n2,0,1\n", r"row 2: the read age 1\+ is a group"),
        ("age,0,1,2\n" + BODY + "1+,0,0,1\n", "overlaps another"),
        (LONG + "2,2,0.6\n", "row 8: duplicates row 7"),
        ("1,0,0\n0.1,0.7,0.2\n0,0.4,0.6\n", "ageing.csv, row 1: .*no header"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        matrix(tmp_path, text)


def test_a_faulty_setting_is_refused(tmp_path):
    with pytest.raises(InputError, match="give ageing error once"):
        matrix(tmp_path, LONG, cv=0.1)
    for cv, message in [(10, "write 10% as 0.1"), ([0.1], "by age"), ({"old": 0.1}, "whole age")]:
        with pytest.raises(ValidationError, match=message):
            Settings(ageing_cv=cv)
