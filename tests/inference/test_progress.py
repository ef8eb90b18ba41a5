"""What a user sees while the chains run."""

import io
import re
import sys
import threading

import numpy as np
import pytest

import rorqual
from editing import configure
from rorqual.support import chain_progress

ENGINES = ["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)]


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def long_fit(stock, monkeypatch):
    monkeypatch.setattr(chain_progress, "PATIENCE", 0)
    monkeypatch.setattr(chain_progress, "INTERVAL", 0)
    monkeypatch.setattr(chain_progress, "LOG_PATIENCE", 1e9)  # compiling can outlast the usual
    # Chains so short fail, and sir would be tried.
    monkeypatch.setattr("rorqual.inference.run.second_opinion", lambda fit, *_: fit)
    return configure(stock, {"sampler": {"chains": 2, "warmup": 40, "draws": 60}})


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_a_terminal_shows_the_chains_and_a_log_does_not_at_first(
    long_fit, engine, capfd, monkeypatch
):
    logged = rorqual.fit(long_fit, engine=engine)
    assert capfd.readouterr() == ("", "")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    watched = rorqual.fit(long_fit, engine=engine)
    lines = [line.strip() for line in terminal.getvalue().split("\r") if line]
    assert any("20 (warm-up)" in line for line in lines)
    assert lines[-2:] == ["Iterations of 100, by chain: 100 | 100", ""]
    assert capfd.readouterr().out == ""
    np.testing.assert_array_equal(watched.draws("r"), logged.draws("r"))


@pytest.mark.slow
def test_the_command_shows_them_beside_its_spinner(long_fit, rorqual_cli, monkeypatch, tmp_path):
    arguments = ("fit", long_fit, "--no-report", "--out", tmp_path / "out")
    assert "Iterations" not in "".join(rorqual_cli(*arguments)[1:])
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    from rich.status import Status

    update = Status.update
    # The spinner is redrawn by the clock, which so short a fit would not wait for.
    monkeypatch.setattr(Status, "update", lambda s, text: (update(s, text), s._live.refresh()))
    rorqual_cli(*arguments)
    assert re.search(r"by chain: 100 \| 100", terminal.getvalue())


def test_a_notebook_has_one_output_that_ends_empty(long_fit, monkeypatch):
    shells = pytest.importorskip("IPython.core.interactiveshell").InteractiveShell
    shell, published = shells.instance(), []
    try:
        shell.kernel = object()
        monkeypatch.setattr(shell.display_pub, "publish", lambda **sent: published.append(sent))
        rorqual.fit(long_fit)
    finally:
        shells.clear_instance()
    assert len({sent["transient"]["display_id"] for sent in published}) == 1
    assert [sent["data"] for sent in published[-2:]] == [
        {"text/plain": "Iterations of 100, by chain: 100 | 100"},
        {"text/plain": ""},
    ]


def test_a_quick_fit_shows_nothing_and_other_threads_still_print(capsys, monkeypatch):
    monkeypatch.setattr(chain_progress, "PATIENCE", 1e9)
    lines, go = [], threading.Event()
    thread = threading.Thread(target=lambda: go.wait() and print("the user's own"))
    thread.start()
    with chain_progress.shown_on(lines.append), chain_progress.following(1):
        print("Chain [1] Iteration: 10 / 20 [ 50%]  (Warmup)")
        go.set()
        thread.join()
    assert (lines, capsys.readouterr().out) == ([], "the user's own\n")


@pytest.mark.slow
def test_a_log_gets_lines_from_a_long_fit_and_an_early_warning(long_fit, rorqual_cli, monkeypatch):
    for name in ("LOG_PATIENCE", "LOG_INTERVAL", "FORECAST_AFTER", "SLOW"):
        monkeypatch.setattr(chain_progress, name, 0)
    arguments = ("fit", long_fit, "--no-report", "--out", long_fit / "out")
    log = rorqual_cli(*arguments)[2]
    assert "Iterations of 100, by chain: 100 | 100\n" in log and "\r" not in log
    assert "This fit is slow" in log.splitlines()[0]
    assert "Points weighed: 32,768\n" in rorqual_cli(*arguments, "--method", "sir")[2]


def test_the_forecast_tells_short_steps_from_many_iterations():
    assert chain_progress.forecast(10, [1000, 0], 1000, 1e-3) is None
    stiff = chain_progress.forecast(12, [20, 0], 1010, 1e-3)
    assert "about 20 min" in stiff and "600 gradients" in stiff and "very short steps" in stiff
    assert "It has 200,000 iterations" in chain_progress.forecast(10, [1000, 0], 100_000, 1e-3)
