"""Small studies to damage, and a user who does as a message says."""

import ast
import csv
import re
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import xlwt

import rorqual
from editing import configure
from rorqual.api.scaffold import new_study, template_of
from rorqual.inference.run import prepare

PT, VPA, SCAA = "pella_tomlinson", "adapt_vpa", "scaa"
FORMATS = ["csv", "dat", "xlsx", "xls", "ods"]


def template(model, table):
    return pd.read_csv(template_of(model) / f"{table}.csv")


def rows_of(frame):
    return [list(frame.columns), *frame.astype(object).where(frame.notna(), "").to_numpy().tolist()]


def write(rows, file):
    rows = rows_of(rows) if isinstance(rows, pd.DataFrame) else rows
    if file.suffix == ".csv":
        with file.open("w", encoding="utf-8", newline="") as stream:
            csv.writer(stream).writerows(rows)
    elif file.suffix == ".dat":
        cell = lambda c: f'"{c}"' if c == "" or " " in str(c) else str(c)  # noqa: E731
        file.write_text("\n".join(" ".join(f"{cell(c):>7}" for c in row) for row in rows), "utf-8")
    elif file.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([None if cell == "" else cell for cell in row])
        book.save(file)
    elif file.suffix == ".xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("Data")
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, xlwt.Formula(cell[1:]) if str(cell)[:1] == "=" else cell)
        book.save(file)
    else:
        _write_ods(rows, file)


def _write_ods(rows, file):
    from odf import opendocument, table, text

    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data")
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for value in row:
            if not isinstance(value, str):
                cell = table.TableCell(valuetype="float", value=value)
            elif value.startswith("="):
                cell = table.TableCell(formula=f"of:{value}")
            else:
                cell = table.TableCell(**({"valuetype": "string"} if value else {}))
                cell.addElement(text.P(text=value)) if value else None
            line.addElement(cell)
    book.spreadsheet.addElement(sheet)
    book.save(file)


def study_with(folder, model, form="csv", **tables):
    new_study(folder, model, None, with_stan=False)
    for name, rows in tables.items():
        write(rows, folder / f"{name}.{form}")
    return configure(folder, {f"data.{name}": f"{name}.{form}" for name in tables})


def scenario(study):
    return rorqual.load_study(study).scenario()


def warnings_of(study):
    return [text for table in scenario(study).tables.values() for text in table.warnings]


def numbers(study):
    """The Stan data, which no label enters."""
    return prepare(scenario(study), "mle").data


def same_numbers(one, other):
    return one.keys() == other.keys() and all(
        np.shape(one[key]) == np.shape(other[key]) and np.allclose(one[key], other[key], rtol=1e-9)
        for key in one
        # A basis made from the other data, whose signs turn on their last bit.
        if key not in ("guess_weights", "guess_paths")
    )


def refusal(study):
    try:
        numbers(study)
    except rorqual.InputError as error:
        (problem,) = error.problems
        return problem
    raise AssertionError("the study was not refused")


def paste(folder, message, which=0):
    """Put a line of TOML from the message into the study."""
    line = re.findall(r"(\w+ = \{ file.*? \}(?=\. |$)|select\.\S+ = \[.*?\])", message)[which]
    ((key, value),) = tomllib.loads(line).items()
    return configure(folder, {key if key == "select" else f"data.{key}": value})


def python_remedy(message):
    key, value = re.search(r"pass (\w+)=(\{.*?\}\})(?=\. |$)", message).groups()
    return {key: ast.literal_eval(value)}
