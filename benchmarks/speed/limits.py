"""One limit by the catch limit algorithm, against a plain grid over productivity and depletion.

python -m benchmarks.speed.limits
"""

import resource
import time

import numpy as np

from rorqual.advice import cla
from simulators.cla_reference import limit_on_grid

CATCHES = np.repeat([600.0, 100.0], 50)
SURVEYS = np.array([80, 88, 96]), np.array([18_000, 21_000, 20_000.0]), np.diag([0.06, 0.04, 0.02])


def timed(work, repeats):
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        limit = work()
        seconds.append(time.process_time() - start)
    return limit, np.median(seconds)


if __name__ == "__main__":
    tuning = cla.Tuning()
    ours, fast = timed(
        lambda: cla.posterior(CATCHES, *SURVEYS, tuning).quantile(tuning.quantile), 21
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    theirs, slow = timed(lambda: limit_on_grid(CATCHES, *SURVEYS, tuning.quantile, 300), 3)
    print(
        f"{ours:.2f} in {fast:.3f} s and {peak:.0f} MB; the grid gives {theirs:.2f} in {slow:.2f} s"
    )
    print(f"{fast / slow:.3f} of the grid's time")
