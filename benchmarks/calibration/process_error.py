"""The figures on process error in docs/evidence/pella-tomlinson.md.

    python -m benchmarks.calibration.process_error speed|calibration [--replicates 90]

Finished replicates are kept under --out, so a run resumes and a longer one builds on a shorter.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import rorqual
from benchmarks import evidence
from benchmarks.timing import cpu_timed, peak_memory
from rorqual.checks.replicates import Journal
from rorqual.inference.run import run
from rorqual.support.parallel import workers
from simulators import process_error_stock as stock

SD = 0.03
RANKED = ("r", "K", "MSYL", "process_sd", "N[1900]", "N[2019]")
FUTURES = 200


def timed(study):
    return cpu_timed(rorqual.fit, study, engine="embedded")


def speed(options):
    timed("humpback-2006")
    rows = []
    for greatest_sd in (SD, 0.08):
        rng = np.random.default_rng(options.seed)
        before = timed("humpback-2006")[1]
        fit, took = timed(stock.study(stock.truth(rng, greatest_sd), rng, greatest_sd))
        stock_d, d = (before + timed("humpback-2006")[1]) / 2, fit.diagnostics
        rows.append(
            {
                "Process SD up to": greatest_sd,
                "R-hat": f"{d['max_r_hat']:.3f}",
                "Least bulk ESS": f"{d['min_ess_bulk']:,.0f}",
                "Divergences": d["divergences"],
                "CPU time, over stock D's": f"{took / stock_d:.1f}",
                "Memory": peak_memory(),
            }
        )
    evidence.show_table("process-speed", rows)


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
    counts = {label: np.histogram(table[label], np.linspace(0, 1, 11))[0] for label in RANKED}
    p_values = {f"`{k}`": f"{stats.chisquare(own).pvalue:.2f}" for k, own in counts.items()}
    evidence.show_table("process-ranks", [{"Stocks": len(table), **p_values}])
    rows = (
        {
            "Model": name.capitalize(),
            "True futures held": f"{table[name].mean():.1%}",
            "Standard error": f"{table[name].sem():.1%}",
        }
        for name in ("process error", "deterministic")
    )
    evidence.show_table("process-futures", rows)


if __name__ == "__main__":
    runs = {"speed": speed, "calibration": calibration}
    parser = evidence.parser(__doc__)
    parser.add_argument("run", choices=runs)
    parser.add_argument("--replicates", type=int, default=90)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("rorqual-results/process-error"))
    arguments = parser.parse_args()
    runs[arguments.run](arguments)
