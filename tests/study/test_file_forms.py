"""Every table of every model, saved in every way, gives the clean file's numbers."""

import csv
import io
import random
import re
import tomllib

import openpyxl
import pandas as pd
import pytest

from rorqual.api.scaffold import template_of
from rorqual.models import find_model, model_names
from rorqual.study.config import DataFile
from rorqual.study.reader import read_table
from rorqual.study.study import bundled_studies
from rorqual.support.paths import STUDIES

_COVARIANCES = "year,other_year,covariance\n1990,1990,0.04\n1990,1995,0.0125\n1995,1995,0.09\n"
_READINGS = "true_age,read_age,probability\n1,1,0.875\n1,2,0.125\n2,1,0.25\n2,2,0.75\n"
_SAMPLES = {
    ("adapt_vpa", "ageing_error"): _READINGS,
    ("scaa", "ageing_error"): _READINGS,
    ("scaa", "indices"): "year,value,cv,series\n1990,1200,0.2,A\n1991,35.5,0.25,A\n",
    ("pella_tomlinson", "abundance_covariance"): _COVARIANCES,
    ("pella_tomlinson", "index_covariance"): _COVARIANCES,
    ("adapt_vpa", "numbers_aged"): "year,area,fleet,aged\n1990,A,x,1200\n1991,A,x,35.5\n",
}
NUMERIC = ("count", "positive", "cv", "fraction")


def read(file, spec, **options):
    reading = read_table(file.parent, DataFile(file=file.name, **options), spec)
    assert reading.problems == []
    return reading.table.frame.drop(columns="row")


def example_files(model, table):
    for folder in (*(STUDIES / name for name in bundled_studies()), template_of(model)):
        study = tomllib.loads((folder / "study.toml").read_text(encoding="utf-8"))
        for keys in (study, *study.get("scenarios", {}).values()):
            if study["model"] == model and isinstance(keys.get("data", {}).get(table), str):
                yield folder / keys["data"][table]


@pytest.fixture(
    scope="module",
    params=[(model, spec) for model in model_names() for spec in find_model(model).schema.tables],
    ids=lambda case: f"{case[0]}-{case[1].name}",
)
def clean(request, tmp_path_factory):
    """The spec, a tidy table as text cells, and the frame that it reads as."""
    model, spec = request.param
    file = tmp_path_factory.mktemp("clean") / "table.csv"
    if (model, spec.name) in _SAMPLES:
        file.write_text(_SAMPLES[model, spec.name])
    frame = read(next(example_files(model, spec.name), file), spec)
    columns = [
        c.name for c in spec.columns if frame[c.name].notna().all() and "" not in set(frame[c.name])
    ]
    frame = frame[columns]
    if len(frame) > 120:
        frame = frame[frame["year"].isin(frame["year"].value_counts().index[:2])]
    rows = [columns, *([re.sub(r"\.0$", "", str(v)) for v in row] for row in frame.to_numpy())]
    file.write_text(as_text(rows), encoding="utf-8")
    return spec, rows, read(file, spec)


def as_text(rows, delimiter=",", end="\n"):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, lineterminator=end).writerows(rows)
    return buffer.getvalue()


def mapped(spec, rows, kinds, change):
    hit = [next(c.kind for c in spec.columns if c.name == name) in kinds for name in rows[0]]
    return [
        rows[0],
        *([change(v) if h else v for v, h in zip(r, hit, strict=True)] for r in rows[1:]),
    ]


def grouped(spec, rows, thousands, decimal):
    def spell(cell):
        whole, _, fraction = cell.partition(".")
        return f"{int(whole):,}".replace(",", thousands) + decimal + fraction.ljust(4, "0")

    return mapped(spec, rows, NUMERIC, spell)


def with_total(spec, rows):
    if "year" not in rows[0]:
        return rows
    return [*rows, ["Total" if name == "year" else "" for name in rows[0][:-1]] + ["12345"]]


def with_notes(rows):
    remark = 'Skúli said: "rough; 3, maybe"'
    notes = ["Notes", *(remark if i % 2 else "" for i in range(len(rows) - 1))]
    return [[*row, note] for row, note in zip(rows, notes, strict=True)]


FORMS = {
    "tabs": lambda s, r: as_text(r, "\t").encode(),
    "byte-order mark": lambda s, r: as_text(r).encode("utf-8-sig"),
    "utf-16": lambda s, r: as_text(with_notes(r), "\t", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda s, r: as_text(r).encode("utf-16-be"),
    "code page": lambda s, r: as_text(with_notes(r)).encode("cp1252"),
    "japanese": lambda s, r: as_text([["南極海ミンククジラの捕獲頭数"], *r]).encode("cp932"),
    "decimal commas": lambda s, r: as_text(grouped(s, r, "", ","), ";").encode(),
    "thousands commas": lambda s, r: as_text(grouped(s, r, ",", ".")).encode(),
    "thousands dots": lambda s, r: as_text(grouped(s, r, ".", ","), ";").encode(),
    "thousands spaces": lambda s, r: as_text(grouped(s, r, "\xa0", ","), ";").encode(),
    "old mac line ends": lambda s, r: as_text(r, end="\r").encode(),
    "loud headers": lambda s, r: as_text([[f" {h.upper()} " for h in r[0]], *r[1:]]).encode(),
    "title rows": lambda s, r: as_text([["Table 2, by year"], [], ["Draft", "2024"], *r]).encode(),
    "empty rows and columns": lambda s, r: as_text(
        [spaced for row in r for spaced in (["", row[0], "", *row[1:], ""], ["", ""])]
    ).encode(),
    "totals row": lambda s, r: as_text(with_total(s, r)).encode(),
    "notes column": lambda s, r: as_text(with_notes(r)).encode(),
    "shuffled": lambda s, r: as_text(
        [row[::-1] for row in (r[0], *random.Random(1).sample(r[1:], len(r) - 1))]
    ).encode(),
    "seasons": lambda s, r: as_text(
        mapped(s, r, ["year"], lambda y: f"{y}/{(int(y) + 1) % 100:02}")
    ).encode(),
    "sexes as letters": lambda s, r: as_text(
        mapped(s, r, ["sex"], lambda x: x[0].upper())
    ).encode(),
    "sexes in plural": lambda s, r: as_text(
        mapped(s, r, ["sex"], lambda x: f"{x.title()}s")
    ).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(clean, form, tmp_path):
    spec, rows, expected = clean
    (tmp_path / "t.csv").write_bytes(FORMS[form](spec, rows))
    pd.testing.assert_frame_equal(read(tmp_path / "t.csv", spec), expected, check_exact=True)


def test_a_sheet_with_the_users_own_headings(clean, tmp_path):
    spec, rows, expected = clean
    book = openpyxl.Workbook()
    book.active.append(["Something else"])
    sheet = book.create_sheet("My data")
    sheet.append(["A title"])
    sheet.append([None, *(f"My {name}" for name in rows[0])])
    for row in mapped(spec, rows, (*NUMERIC, "year"), float)[1:]:
        sheet.append([None, *row])
    book.save(tmp_path / "t.xlsx")
    columns = {name: f"My {name}" for name in rows[0]}
    frame = read(tmp_path / "t.xlsx", spec, sheet="my data", columns=columns)
    pd.testing.assert_frame_equal(frame, expected, check_exact=True)


@pytest.mark.parametrize(
    ("model", "spec"),
    [
        (model, spec)
        for model in model_names()
        for spec in find_model(model).schema.tables
        if spec.wide and "year" in spec.key
    ],
)
def test_the_wide_form(model, spec, tmp_path):
    heading, value = spec.wide
    known = {"age": ["1", "2-4", "20+"], "sex": ["male", "female"], "other_year": [1990, 1991]}
    labels = known.get(heading, ["a", "b"])
    others = {"sex": "male"} if heading == "age" and "sex" in spec.key else {}
    long = pd.DataFrame(
        {"year": year, **others, heading: label, value: year % 7 + position}
        for year in (1990, 1991, 1992)
        for position, label in enumerate(labels)
    )
    wide = long.pivot(index=["year", *others], columns=heading, values=value)
    wide = wide.assign(Total=wide.sum(axis=1), Notes="seen")
    if any(column.kind == "cv" and column.required for column in spec.columns):
        long["cv"], wide["a CV"], wide["b CV"] = long[heading].map({"a": 0.2, "b": 0.3}), 0.2, 0.3
    long.to_csv(tmp_path / "long.csv", index=False)
    wide.to_csv(tmp_path / "wide.csv")
    pd.testing.assert_frame_equal(
        read(tmp_path / "wide.csv", spec), read(tmp_path / "long.csv", spec)
    )
