"""A replicate under the catch limit algorithm, against a plain loop over `cla.posterior`.

python -m benchmarks.speed.trials_speed [--replicates 6]

For each trial, both are asked for a limit from the same histories.
"""

import argparse
import os
import resource
import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

import rorqual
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


def seconds(work, *arguments):
    start = time.process_time()
    found = work(*arguments)
    return found, time.process_time() - start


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=6)
    count = parser.parse_args().replicates
    for name, keys in TRIALS.items():
        task = task_of(keys, count)
        asked = limits_asked(task)
        plain, slow = seconds(lambda asked: np.array([plain_limits(k) for k, _ in asked]), asked)
        errors = (np.array([limits for _, limits in asked]) - plain) / plain.mean()
        fast = seconds(loop.run_task, replace(task, replicates=range(200)))[1] / 200
        print(
            f"{name}: {1000 * fast:.1f} ms against {1000 * slow / count:.0f} ms, or "
            f"{fast / slow * count:.4f}. As shares of the mean limit, the bias is "
            f"{errors.mean():+.2%}, the mean error {abs(errors).mean():.2%} and the "
            f"worst {abs(errors).max():.1%}"
        )


def scaling():
    keys = {
        "rules": {"a": {"rule": "cla"}},
        "trials": {"a": {"stock": "iwc", "msyr": 0.01} | TRIALS["D1"]},
    }
    rorqual.trials(keys, replicates=25)  # for the imports
    few, many = (seconds(lambda n: rorqual.trials(keys, replicates=n), n)[1] for n in (400, 4000))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(f"Ten times the replicates cost {many / few:.1f} times the time, in {peak:.0f} MB")


if __name__ == "__main__":
    os.environ["RORQUAL_CORES"] = "1"
    with threadpool_limits(1):
        scaling()  # first, so that the peak of memory is its own
        main()
