"""The command, and the same numbers from a resumed run and from a cluster."""

import pandas as pd
import pytest

import rorqual
from rorqual.closed_loop import runner

FILE = """
replicates = 300
years = 8
[rules."=mine"]
function = "mine.py:limit"
[trials."<b>one</b>"]
stock = "logistic"
depletion = 0.5
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def limit(history):\n    return history.estimates[-1] / 99\n"
    )
    (tmp_path / "trials.toml").write_text(FILE)
    return tmp_path / "trials.toml"


def test_the_command_writes_the_tables_and_a_page(file, rorqual_cli):
    out = file.parent / "out"
    status, text, progress = rorqual_cli("trials", file, "--replicates", 40, "--out", out)
    assert (status, "Trials: 1 of 1" in progress, "<b>one</b>" in text) == (0, True, True)
    table = pd.read_csv(out / "trials.csv").set_index("statistic")
    assert set(table["rule"]) == {"'=mine"}
    each = pd.read_csv(out / "trials_replicates.csv")["final_depletion"].sort_values().to_numpy()
    points = table.loc["final_depletion", ["lower", "median", "upper"]].tolist()
    assert points == pytest.approx([each[1], each[19:21].mean(), each[-2]])
    page = (out / "trials.html").read_text(encoding="utf-8")
    assert "<b>one" not in page
    assert page.index("Catch against depletion") < page.index("<table") < page.index("in single")


def test_a_rule_that_raises_is_named_with_its_line(file, rorqual_cli):
    (file.parent / "mine.py").write_text("def limit(history):\n    return history.truth\n")
    status, _, errors = rorqual_cli("trials", file, "--out", file.parent / "out")
    assert status == 1
    assert "replicate 1, year 0" in errors
    assert "(mine.py, line 2)" in errors
    assert not (file.parent / "out" / "trials.csv").exists()


def test_the_errors_are_the_spread_between_seeds():
    keys = {
        "rules": {"r": {"rule": "pbr"}},
        "trials": {"t": {"stock": "logistic", "depletion": 0.4}},
    }
    runs = [rorqual.trials(keys, replicates=100, years=8, seed=seed) for seed in range(20)]
    table = pd.concat(own.statistics for own in runs).query("statistic != 'lowest_depletion'")
    groups = table.groupby("statistic")
    assert (groups["median"].std() / groups["median_error"].mean()).between(0.6, 1.5).all()


@pytest.mark.parametrize(("change", "rerun"), [(None, 1), ("mine.py", 3), ("trials.toml", 3)])
def test_an_interrupted_run_resumes_unless_it_has_changed(file, monkeypatch, change, rerun):
    def interrupt(what, done, total):
        if done == 2:
            raise KeyboardInterrupt

    out = file.parent / "out"
    with pytest.raises(KeyboardInterrupt):
        rorqual.trials(file, out=out, progress=interrupt)
    if change:
        text = (file.parent / change).read_text()
        (file.parent / change).write_text(text.replace("99", "50").replace("0.5", "0.6"))
    whole, tasks, run_task = rorqual.trials(file).statistics, [], runner.run_task
    monkeypatch.setattr(runner, "run_task", lambda task: tasks.append(task) or run_task(task))
    resumed = rorqual.trials(file, out=out, report=False).statistics
    pd.testing.assert_frame_equal(resumed, whole, check_exact=True)
    assert len(tasks) == rerun
    assert not list(out.rglob("*.npz"))


def test_a_cluster_gives_the_same_numbers(file):
    from distributed import LocalCluster

    options = {
        "processes": False,
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(n_workers=1, threads_per_worker=2, scheduler_port=0, **options) as cluster:
        remote = rorqual.trials(file, cluster=cluster.scheduler_address).statistics
    pd.testing.assert_frame_equal(remote, rorqual.trials(file).statistics, check_exact=True)
