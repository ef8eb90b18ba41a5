"""The figures on process error in docs/evidence/pella-tomlinson.md.

    python -m benchmarks.calibration.process_error speed|calibration [--replicates 150]

Finished replicates are kept under --out, so a run resumes and a longer one builds on a shorter.
"""

import argparse
import resource
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import rorqual
from rorqual.checks.replicates import Journal
from rorqual.inference.run import run
from rorqual.support.parallel import workers
from simulators import process_error_stock as stock

SD = 0.03
RANKED = ("r", "K", "MSYL", "process_sd", "N[1900]", "N[2019]")
FUTURES = 200


def timed(study):
    start = time.process_time()
    return rorqual.fit(study, engine="embedded"), time.process_time() - start


def speed(options):
    timed("humpback-2006")
    for greatest_sd in (SD, 0.08):
        rng = np.random.default_rng(options.seed)
        before = timed("humpback-2006")[1]
        fit, took = timed(stock.study(stock.truth(rng, greatest_sd), rng, greatest_sd))
        stock_d, d = (before + timed("humpback-2006")[1]) / 2, fit.diagnostics
        print(
            f"SD up to {greatest_sd}: R-hat {d['max_r_hat']:.4f}, ESS {d['min_ess_bulk']:.0f}, "
            f"{d['divergences']} divergences, {fit.problem.data['solver_steps']} steps, "
            f"{took:.0f} s, {took / stock_d:.1f} times stock D, "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB; {fit.warnings}",
            flush=True,
        )


def replicate(task):
    """Ranks (Talts et al. 2018), and the share of true futures inside each model's interval."""
    rng = np.random.default_rng(task)
    true = stock.truth(rng, SD)
    futures, data_seed = stock.futures(true, rng, FUTURES), rng.integers(2**31)
    record = {}
    for name, greatest_sd in (("process error", SD), ("deterministic", None)):
        scenario = stock.study(true, np.random.default_rng(data_seed), greatest_sd).scenario()
        short = scenario.sampler.model_copy(update={"chains": 1, "draws": 400, "warmup": 100})
        fit = run(replace(scenario, sampler=short), "nuts", "embedded", task[1], follow_ups=False)
        end = rorqual.project(fit, 0, last_year=stock.TARGET_YEAR + stock.AHEAD).decisions.iloc[0]
        inside = (end["abundance_lower"] <= futures) & (futures <= end["abundance_upper"])
        record[name] = float(inside.mean())
        values = true | {f"N[{year}]": value for year, value in true["N"].items()}
        for label in RANKED if greatest_sd else ():
            record[label] = float(np.mean(fit.draws(label) < values[label]))
    return record


def calibration(options):
    journal = Journal(options.out / f"{rorqual.__version__}.jsonl")
    tasks = [(options.seed, index) for index in range(options.replicates)]
    waiting = [task for task in tasks if journal.get(str(task)) is None]
    with workers() as pool:
        for position, record in pool.map(replicate, waiting):
            journal.add(str(waiting[position]), record)
    table = pd.DataFrame([journal.get(str(task)) for task in tasks])
    for label in RANKED:
        counts = np.histogram(table[label], np.linspace(0, 1, 11))[0]
        print(f"{label}: {counts}, chi-square p = {stats.chisquare(counts).pvalue:.2f}")
    for name in ("process error", "deterministic"):
        print(f"{name}: coverage {table[name].mean():.1%} (SE {table[name].sem():.1%})")


if __name__ == "__main__":
    runs = {"speed": speed, "calibration": calibration}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", choices=runs)
    parser.add_argument("--replicates", type=int, default=150)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("rorqual-results/process-error"))
    arguments = parser.parse_args()
    runs[arguments.run](arguments)
