"""A replicate under the catch limit algorithm, against a plain loop over `cla.posterior`.

python -m benchmarks.speed.trials_speed [--replicates 6]

For each trial, both are asked for a limit from the same histories.
"""

import os
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

import rorqual
from benchmarks import evidence
from benchmarks.timing import cpu_timed, peak_memory
from rorqual.advice import cla
from rorqual.closed_loop import loop, running_cla
from rorqual.closed_loop.plan import Cla, Iwc
from rorqual.closed_loop.standard_stocks import standard_stock

TRIALS = {
    "D1": {"depletion": 0.99},
    "R1": {"depletion": 0.3},
    "R1, rested 60 years": {"depletion": 0.3, "protection_years": 60},
    "S4, rested 60 years": {
        "depletion": 0.6,
        "msyr": 0.04,
        "component": "mature",
        "protection_years": 60,
    },
    "D1, bias 1.5, CV 0.05": {"depletion": 0.99, "survey_bias": 1.5, "survey_cv": 0.05},
}


def task_of(keys, replicates):
    trial = Iwc(**{"stock": "iwc", "msyr": 0.01} | keys)
    stock = standard_stock(trial, 100)
    return loop.Task("", "", trial, Cla(rule="cla"), stock, range(replicates), 1)


def limits_asked(task):
    """What the rule was told at each limit, and its answers."""
    asked, original = [], running_cla.Running.limits

    def spy(self, known):
        asked.append((known, original(self, known)))
        return asked[-1][1]

    running_cla.Running.limits = spy
    try:
        loop.run_task(task)
    finally:
        running_cla.Running.limits = original
    return asked


def plain_limits(known):
    past, tuning = known.past.catches, cla.Tuning()
    return [
        cla.posterior(
            np.r_[past, catches],
            known.survey_years + len(past),
            estimates,
            np.diag(np.log1p(cvs**2)),
            tuning,
        ).quantile(tuning.quantile)
        if estimates.all()
        else 0.0
        for catches, estimates, cvs in zip(known.catches, known.estimates, known.cvs, strict=True)
    ]


def row(name, count):
    task = task_of(TRIALS[name], count)
    asked = limits_asked(task)
    plain, slow = cpu_timed(lambda: np.array([plain_limits(known) for known, _ in asked]))
    errors = (np.array([limits for _, limits in asked]) - plain) / plain.mean()
    fast = cpu_timed(loop.run_task, replace(task, replicates=range(200)))[1] / 200
    return {
        "Trial": name,
        "Time": f"{1000 * fast:.1f} ms",
        "Of the plain loop's": f"{fast / slow * count:.3f}",
        "Bias": f"{errors.mean():+.2%}",
        "Mean error": f"{abs(errors).mean():.2%}",
        "Worst": f"{abs(errors).max():.1%}",
    }


def scaling():
    keys = {
        "rules": {"a": {"rule": "cla"}},
        "trials": {"a": {"stock": "iwc", "msyr": 0.01} | TRIALS["D1"]},
    }
    rorqual.trials(keys, replicates=25)  # for the imports
    for count in (400, 4000):
        seconds = cpu_timed(rorqual.trials, keys, replicates=count)[1]
        yield {"Replicates": f"{count:,}", "CPU time": f"{seconds:.1f} s", "Memory": peak_memory()}


if __name__ == "__main__":
    parser = evidence.parser(__doc__)
    parser.add_argument("--replicates", type=int, default=6)
    replicates, os.environ["RORQUAL_CORES"] = parser.parse_args().replicates, "1"
    with threadpool_limits(1):
        evidence.show_table("trials-scaling", scaling())  # first, for its own peak of memory
        evidence.show_table("trials-speed", (row(name, replicates) for name in TRIALS))
