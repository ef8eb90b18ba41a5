"""The same numbers from one process, from several, from a Dask cluster, and after a resume."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pandas as pd
import psutil
import pytest

import rorqual
from rorqual.checks.replicates import Journal, Origin, Replicates, failures
from rorqual.inference.run import run
from rorqual.support.parallel import Workers, workers


@pytest.fixture(scope="module")
def fit(template_fit):
    scenario = template_fit("scaa").scenario
    return run(replace(scenario, optimiser=scenario.optimiser.model_copy(update={"starts": 1})))


def self_test(fit, **options):
    return rorqual.check(fit, "self-test", replicates=10, **options).tables["self_test_replicates"]


@pytest.fixture(scope="module")
def local(fit):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RORQUAL_CORES", "2")
        return self_test(fit)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(fit, local, tmp_path):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, scheduler_port=0, **options) as cluster,
        Client(cluster) as client,
    ):
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_worker(what, done, total):
            busy = [address for address, tasks in client.processing().items() if tasks]
            if done >= 2 and busy and not killed:
                killed.append(done)
                psutil.Process(pids[busy[0]]).kill()

        table = self_test(fit, cluster=cluster.scheduler_address, progress=kill_a_busy_worker)
    assert killed and killed[0] < 10
    pd.testing.assert_frame_equal(table, local, check_exact=True)


@pytest.mark.slow
def test_an_interrupted_run_resumes_with_the_same_numbers(fit, local, tmp_path):
    def interrupt(what, done, total):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        self_test(fit, out=tmp_path, progress=interrupt)
    (journal,) = tmp_path.glob(".refits/*")
    journal.write_bytes(journal.read_bytes()[:-20])
    steps = []
    table = self_test(fit, out=tmp_path, progress=lambda what, done, total: steps.append(done))
    assert steps == list(range(3, 11))
    pd.testing.assert_frame_equal(table, local, check_exact=True)


def _halve(origin, number):
    if number % 2:
        raise rorqual.FitError("It is odd.")
    return {"half": number // 2, "seed": origin.seed}


def test_failures_are_counted_and_another_seed_reuses_nothing(fit):
    journal = Journal(None)
    with workers() as pool:
        for seed in (1, 2):
            replicates = Replicates(Origin(fit, "embedded", seed), pool, journal)
            records = replicates.run("Halves", _halve, {n: n for n in range(4)})
            assert failures(records) == {1: "It is odd.", 3: "It is odd."}
            assert records[2] == {"half": 1, "seed": seed}


@pytest.mark.parametrize(
    ("change", "reason"),
    [({"engine": "cmdstan"}, "CmdStan is not installed"), ({"version": "0"}, "it has Rorqual")],
)
def test_a_worker_with_other_software_stops_the_run(fit, monkeypatch, change, reason):
    monkeypatch.setattr("rorqual.engines.install.find_cmdstan", lambda: None)
    origin = replace(Origin(fit, "embedded", 1), **change)
    with workers() as pool, pytest.raises(rorqual.FitError, match=reason):
        Replicates(origin, pool, Journal(None)).run("Halves", _halve, {0: 0})


def test_only_a_few_tasks_are_in_flight():
    drawn = []
    with ThreadPoolExecutor(2) as executor:
        results = Workers(executor, 2).map(abs, (drawn.append(n) or n for n in range(100)))
        ahead = [len(drawn) - finished for finished, _ in enumerate(results)]
    assert len(ahead) == 100 and max(ahead) <= 4
