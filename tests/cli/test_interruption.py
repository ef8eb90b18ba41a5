import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from editing import configure
from processes import ends


def as_in_a_terminal():
    """A test run in the background inherits ignored signals."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("send", "number"),
    [(os.killpg, signal.SIGINT), (os.kill, signal.SIGINT), (os.killpg, signal.SIGHUP)],
    ids=["terminal", "parent only", "terminal closed"],
)
def test_ctrl_c_stops_every_worker_and_keeps_earlier_results(tmp_path, send, number):
    (tmp_path / "comparison.csv").write_text("earlier")
    process = subprocess.Popen(
        [sys.executable, "-m", "rorqual", "reproduce", "humpback-2006", "--out", tmp_path],
        env=os.environ | {"RORQUAL_CORES": "2"},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=as_in_a_terminal,
    )
    assert process.stderr.readline().startswith("Fitting: 0 of")
    workers = psutil.Process(process.pid).children(recursive=True)
    send(process.pid, number)
    error = process.communicate(timeout=60)[1]
    assert process.returncode == 130 and "Interrupted" in error and "Traceback" not in error
    assert len(workers) >= 2 and all(map(ends, workers))
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("comparison.csv", "earlier")]


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)])
def test_a_request_to_end_stops_the_sampler(stock, tmp_path, engine):
    configure(
        stock, {"sampler.warmup": 100_000, "sampler.chains": 16, "sampler.adapt_delta": 0.999}
    )
    script = f"""
import sys
from rorqual.cli import main
from rorqual.engines import choose_engine
engine = type(choose_engine({engine!r}))
sample = engine.sample
engine.sample = lambda *arguments: print("sampling", flush=True) or sample(*arguments)
main(sys.argv[1:])
"""
    command = [sys.executable, "-c", script, "fit", stock, "--engine", engine, "--out", "out"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        try:
            assert process.stdout.readline() == "sampling\n"
            time.sleep(1.5)
            children = psutil.Process(process.pid).children(recursive=True)
            process.terminate()
            error = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130 and "Interrupted" in error and "Traceback" not in error
    assert all(map(ends, children)) and not (tmp_path / "out").exists()


def with_workers(script):
    opening = "import os, signal, time, loky\nfrom rorqual.support.parallel import workers\n"
    return subprocess.Popen(
        [sys.executable, "-c", opening + script],
        env=os.environ | {"RORQUAL_CORES": "2"},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=as_in_a_terminal,
    )


def test_ctrl_c_while_workers_start_is_not_dropped():
    script = """
submit = loky.ProcessPoolExecutor.submit
loky.ProcessPoolExecutor.submit = lambda *a: (submit(*a), os.killpg(0, signal.SIGINT))[0]
try:
    with workers():
        time.sleep(20)
except KeyboardInterrupt:
    print("heard")
"""
    assert with_workers(script).communicate(timeout=60) == ("heard\n", "")


def test_a_killed_run_leaves_no_worker():
    script = "with workers() as w: print(flush=True); list(w.map(time.sleep, [60, 60]))"
    with with_workers(script) as process:
        process.stdout.readline()
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    assert len(children) >= 2 and all(map(ends, children))
