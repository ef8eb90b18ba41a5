"""Small files that could take gigabytes or minutes are read or refused under a cap on both."""

import json
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
from table_studies import write

ROWS = [["year", "catch"], [1990, 5], [1991, 7]]
# The caps are on top of what the imports take.
CAPPED = """
import json, math, resource, sys, time
from pathlib import Path
import openpyxl, python_calamine
from rorqual.models import find_model
from rorqual.study.config import DataFile
from rorqual.study.reader import read_table

spec = find_model("pella_tomlinson").schema.tables[0]
size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 300_000_000, -1))
results = {}
for file in Path(sys.argv[1]).iterdir():
    resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(time.process_time()) + 2, -1))
    reading = read_table(file.parent, DataFile(file=file.name), spec)
    results[file.name] = " ".join(reading.problems) or reading.table.frame["catch"].sum()
print(json.dumps(results))
"""


def ods_with_a_stray(file, row, column):
    write(ROWS, file)
    with zipfile.ZipFile(file) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    far = (
        f'<table:table-row table:number-rows-repeated="{row - 4}"><table:table-cell/>'
        "</table:table-row><table:table-row>"
        f'<table:table-cell table:number-columns-repeated="{column - 1}"/>'
        '<table:table-cell office:value-type="float" office:value="1"/>'
        "</table:table-row></table:table>"
    )
    parts["content.xml"] = parts["content.xml"].replace(b"</table:table>", far.encode())
    with zipfile.ZipFile(file, "w") as book:
        for name, part in parts.items():
            book.writestr(name, part)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the caps are those of Linux")
def test_under_a_cap_on_memory_and_time(tmp_path):
    ods_with_a_stray(tmp_path / "corner.ods", 1_048_576, 90)
    ods_with_a_stray(tmp_path / "inside.ods", 190_000, 480)
    write([*ROWS, *[[]] * 65_000, [""] * 255 + ["x"]], tmp_path / "corner.xls")
    write(ROWS, tmp_path / "styled.xlsx")
    book = openpyxl.load_workbook(tmp_path / "styled.xlsx")
    for row in range(1, 3001):
        book.active.cell(row, 16_384).number_format = "0.0"
    book.save(tmp_path / "styled.xlsx")
    book.active["XFD9"] = "x"
    book.save(tmp_path / "corner.xlsx")
    counts = np.random.default_rng(1).integers(0, 9, (60, 499))
    for n in (499, 99, 50):
        rows = ([1960 + i, *row[:n]] for i, row in enumerate(counts))
        write([["year", *(f"Station {i}" for i in range(n))], *rows], tmp_path / f"{n}.csv")
    write([*ROWS, [1992, "9" * 150_000]], tmp_path / "long.csv")
    write([*ROWS, [1992, "x" * 100_000]], tmp_path / "longish.csv")
    run = subprocess.run([sys.executable, "-c", CAPPED, tmp_path], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    results = json.loads(run.stdout)
    assert (results.pop("styled.xlsx"), results.pop("50.csv")) == (12, counts[:, :50].sum())
    causes = {
        "corner.ods": "the cell CL1048576",
        "inside.ods": "the cell RL190000",
        "corner.xls": "the cell IV65004",
        "corner.xlsx": "the cell XFD9",
        "499.csv": "more than 50 names",
        "99.csv": "more than 50 names",
        "long.csv": "row 4: a cell is longer than",
        "longish.csv": "is not a number",
    }
    for name, message in results.items():
        assert causes[name] in message and "quotation" not in message and len(message) < 500
