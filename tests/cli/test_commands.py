import json
import subprocess
import sys

import pandas as pd
import pytest

from editing import configure, replace_in
from rorqual.models import model_names

QUICK = ("--method", "mle", "--no-report")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_help_loads_nothing_heavy():
    script = "import sys, rorqual.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "pandas", "pydantic", "stanli", "matplotlib", "arviz"} & set(loaded)


def test_list(rorqual_cli):
    assert "minke-scaa-2016" in rorqual_cli("list")[1]
    assert "g_felix_depensation" in rorqual_cli("list", "humpback-2006")[1]
    status, _, error = rorqual_cli("list", "humpback")
    assert status == 2 and "did you mean 'humpback-2006'" in error


@pytest.mark.slow
def test_fit_writes_the_contracted_files(rorqual_cli, stock, tmp_path):
    out = tmp_path / "résultats ici"
    status, printed, _ = rorqual_cli("fit", stock, "--method", "sir", "--seed", 3, "--out", out)
    assert status == 0 and "Converged" in printed and "largest weight" in printed
    assert {"summary.csv", "fit.nc", "run.json", "report.html"} <= set(contents(out))
    summary = pd.read_csv(out / "summary.csv")
    assert list(summary.columns[:5]) == ["quantity", "estimate", "sd", "lower", "upper"]
    assert {"r", "K", "N_min", "N[2006]", "depletion[2020]"} <= set(summary["quantity"])
    run = json.loads((out / "run.json").read_text())
    assert (run["format"], run["seed"], run["converged"]) == (1, 3, True)
    assert run["settings"]["shape"] == 2.39 and set(run["hashes"]) == {"data", "stan_source"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("study.toml", '"catches.csv"', '"catch.csv"', "catch.csv: no such file; did you mean"),
        ("study.toml", "last_year =", "last_yaer =", "did you mean 'last_year'?"),
        ("study.toml", "shape = 2.39", "shape = ", "not valid TOML"),
        ("catches.csv", "1965,", "1965,-", "catches.csv, row 7, column 'catch': -"),
        ("catches.csv", "1965,", "2021,", "catches.csv, row 8, column 'year': no catch for 1965"),
        ("indices.csv", "1984,", "1884,", "indices.csv, row 2, column 'year': 1884 is outside"),
        ("abundance.csv", "0.15", "0", "abundance.csv, row 3, column 'cv': a CV must be above"),
    ],
)
def test_bad_input_is_one_line_and_status_2(rorqual_cli, stock, file, old, new, message):
    assert rorqual_cli("fit", stock, *QUICK, "--out", stock / "out")[0] == 0
    before = contents(stock / "out")
    replace_in(stock / file, old, new)
    status, printed, error = rorqual_cli("fit", stock, *QUICK, "--out", stock / "out")
    assert (status, printed, error.count("\n")) == (2, "", 1) and message in error
    assert contents(stock / "out") == before


@pytest.mark.parametrize(
    "arguments",
    [
        ("--scenario", "x"),
        ("--method", "x"),
        ("--engine", "x"),
        ("--seed", -1),
        ("--out", __file__),
    ],
)
def test_bad_options_are_status_2(rorqual_cli, stock, arguments):
    status, _, error = rorqual_cli("fit", stock, *arguments)
    assert status == 2 and error.startswith("Error: ") and error.count("\n") == 1


@pytest.mark.slow
def test_a_fit_that_did_not_converge_says_so_everywhere(rorqual_cli, stock):
    out = stock / "out"
    rorqual_cli("fit", stock, *QUICK, "--out", out)
    before = contents(out)
    status, printed, _ = rorqual_cli("fit", configure(stock, {"sampler.draws": 20}), "--out", out)
    assert status == 1 and "did not converge" in printed
    assert json.loads((out / "run.json").read_text())["converged"] is False
    assert not pd.read_csv(out / "summary.csv")["converged"].any()
    assert "This fit did not converge" in (out / "report.html").read_text(encoding="utf-8")
    assert {name: (out / f"{name}.bak").read_bytes() for name in before} == before


def test_a_failure_while_writing_leaves_earlier_results(rorqual_cli, stock, monkeypatch):
    rorqual_cli("fit", stock, *QUICK, "--out", stock / "out")
    before = contents(stock / "out")

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("rorqual.report.fit_page.fit_page", interrupt)
    assert rorqual_cli("fit", stock, "--method", "sir", "--out", stock / "out")[0] == 130
    assert contents(stock / "out") == before


def test_a_users_own_file_is_never_overwritten(rorqual_cli, stock):
    (stock / "summary.csv").write_text("mine")
    assert rorqual_cli("fit", stock, *QUICK, "--out", stock)[0] == 0
    assert (stock / "summary.csv.bak").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("model", model_names())
def test_a_new_study_runs_as_it_stands(rorqual_cli, model, tmp_path):
    folder = tmp_path / "new"
    assert rorqual_cli("new", folder, "--model", model, "--with-stan")[0] == 0
    assert (folder / f"{model}.stan").is_file() and (folder / "functions/priors.stan").is_file()
    status, printed, _ = rorqual_cli("validate", folder)
    assert status == 0 and "total" in printed and "No problems" in printed
    assert rorqual_cli("fit", folder, "--no-report", "--out", tmp_path / "out")[0] == 0


def test_new_copies_a_bundled_study_and_never_overwrites(rorqual_cli, tmp_path):
    (tmp_path / "indices.csv").write_text("mine")
    status, _, error = rorqual_cli("new", tmp_path, "--from", "humpback-2006")
    assert status == 2 and "indices.csv: exists already" in error
    assert contents(tmp_path) == {"indices.csv": b"mine"}
    assert rorqual_cli("new", tmp_path / "copy", "--from", "humpback-2006")[0] == 0
    assert "g_felix" in rorqual_cli("list", tmp_path / "copy")[1]


def test_a_prior_that_the_model_supplies_is_named(stock, rorqual_cli, tmp_path):
    printed = rorqual_cli("fit", stock, "--method", "sir", "--out", tmp_path / "out")[1]
    for text in (printed, (tmp_path / "out" / "report.html").read_text(encoding="utf-8")):
        assert "lognormal(log(0.2), 1)" in text and "by default" in text


def test_captured_output_has_no_spinner_though_colour_is_forced(stock, rorqual_cli, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    status, _, errors = rorqual_cli("validate", stock)
    assert status == 0 and "Validating" not in errors and "\x1b[?25l" not in errors
