"""Each library program's default fit of its own study, against stock D's.

python -m benchmarks.library_cost [NAME...] [--engine embedded]

Each is measured in a process of its own, after a fit by mle has loaded or compiled the program.
"""

import argparse
import multiprocessing
import os
import resource

import rorqual
from rorqual.study.library import LIBRARY, library_names


def cpu_time(study: object, engine: str) -> tuple[rorqual.Fit, float]:
    rorqual.fit(study, method="mle", engine=engine)
    before = sum(os.times()[:4])
    return rorqual.fit(study, engine=engine), sum(os.times()[:4]) - before


def measure(name: str, engine: str) -> None:
    baseline = min(cpu_time("humpback-2006", engine)[1] for _ in range(2))
    fit, cost = cpu_time(LIBRARY / name, engine)
    peak, found = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, fit.diagnostics
    cells = (
        f"`{name}`",
        f"{'yes' if fit.converged else 'NO'}, by `{fit.method}`",
        f"{found.get('min_ess_bulk') or found['ess']:,.0f}",
        f"{cost / baseline:.1f}",
        f"{peak:.0f} MB",
    )
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=library_names())
    parser.add_argument("--engine", default="embedded")
    options = parser.parse_args()
    print(
        "| Program | Converged | Least ESS | CPU time, over stock D's | Memory |\n"
        + "|---" * 5
        + "|"
    )
    for program in options.names:
        process = multiprocessing.get_context("spawn").Process(
            target=measure, args=(program, options.engine)
        )
        process.start()
        process.join()
