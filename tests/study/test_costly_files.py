"""Small files that could take gigabytes or minutes are read or refused at little cost."""

import json
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

import numpy as np
import openpyxl
import psutil
import pytest
from table_studies import write

ROWS = [["year", "catch"], [1990, 5], [1991, 7]]
# The memory is on top of what the imports take. Work is counted in calls, which no load can move.
MOST_BYTES, MOST_CALLS = 300_000_000, 5_000_000
READ_ALL = """
import cProfile, json, sys
from pathlib import Path
import openpyxl, psutil, python_calamine
from rorqual.models import find_model
from rorqual.study.config import DataFile
from rorqual.study.reader import read_table

spec = find_model("pella_tomlinson").schema.tables[0]
print(psutil.Process().memory_info().rss, flush=True)
results, calls = {}, {}
for file in Path(sys.argv[1]).iterdir():
    with cProfile.Profile() as profile:
        reading = read_table(file.parent, DataFile(file=file.name), spec)
    calls[file.name] = sum(entry.callcount for entry in profile.getstats())
    results[file.name] = " ".join(reading.problems) or reading.table.frame["catch"].sum()
print(json.dumps([results, calls]))
"""


def read_all(folder):
    """In a process that is watched from outside, and stopped before it can fill the machine."""
    command = [sys.executable, "-c", READ_ALL, folder]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
        watched, at_first = psutil.Process(run.pid), int(run.stdout.readline())
        with ThreadPoolExecutor(1) as pool, suppress(psutil.NoSuchProcess):
            printed = pool.submit(run.stdout.read)
            while not wait([printed], timeout=0.005).done:
                if watched.memory_info().rss > at_first + MOST_BYTES:
                    run.kill()
                    pytest.fail("Reading took too much memory.")
    assert run.returncode == 0
    return json.loads(printed.result())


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
def test_under_a_cap_on_memory_and_work(tmp_path):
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
    results, calls = read_all(tmp_path)
    assert max(calls.values()) < MOST_CALLS, calls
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
