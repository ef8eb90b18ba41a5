"""One limit by the catch limit algorithm, against a plain grid over productivity and depletion.

python -m benchmarks.speed.limits
"""

import numpy as np

from benchmarks import evidence
from benchmarks.timing import cpu_timed, peak_memory
from rorqual.advice import cla
from simulators.cla_reference import limit_on_grid

CATCHES = np.repeat([600.0, 100.0], 50)
SURVEYS = np.array([80, 88, 96]), np.array([18_000, 21_000, 20_000.0]), np.diag([0.06, 0.04, 0.02])


def timed(work, repeats):
    limits, seconds = zip(*(cpu_timed(work) for _ in range(repeats)), strict=True)
    return limits[0], np.median(seconds)


if __name__ == "__main__":
    evidence.parser(__doc__).parse_args()
    tuning = cla.Tuning()
    ours, fast = timed(
        lambda: cla.posterior(CATCHES, *SURVEYS, tuning).quantile(tuning.quantile), 21
    )
    memory = peak_memory()
    theirs, slow = timed(lambda: limit_on_grid(CATCHES, *SURVEYS, tuning.quantile, 300), 3)
    row = {
        "Limit": f"{ours:.2f}",
        "On the grid": f"{theirs:.2f}",
        "Time, over the grid's": f"{fast / slow:.3f}",
        "Memory": memory,
    }
    evidence.show_table("limit-speed", [row])
