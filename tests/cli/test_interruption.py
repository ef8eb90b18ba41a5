import os
import signal
import subprocess
import sys
import time

import psutil
import pytest


def ends(process):
    for _ in range(200):
        try:
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


@pytest.mark.parametrize("send", [os.killpg, os.kill], ids=["terminal", "parent only"])
def test_ctrl_c_stops_every_worker_and_keeps_earlier_results(tmp_path, send):
    (tmp_path / "comparison.csv").write_text("earlier")
    process = subprocess.Popen(
        [sys.executable, "-m", "rorqual", "reproduce", "humpback-2006", "--out", tmp_path],
        env=os.environ | {"RORQUAL_CORES": "2"},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert process.stderr.readline().startswith("Fitting: 0 of")
    workers = psutil.Process(process.pid).children(recursive=True)
    send(process.pid, signal.SIGINT)
    error = process.communicate(timeout=60)[1]
    assert process.returncode == 130 and "Interrupted" in error and "Traceback" not in error
    assert len(workers) >= 2 and all(map(ends, workers))
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("comparison.csv", "earlier")]
