"""Each library program's default fit of its own study, against stock D's.

python -m benchmarks.speed.library_cost [NAME...] [--engine embedded] [--write]

Each is measured in a process of its own, after a fit by mle has loaded or compiled the program.
--write puts the rows in docs/evidence/plain-programs.md.
"""

import argparse
import multiprocessing
import os
import resource
from concurrent.futures import ProcessPoolExecutor

import rorqual
from benchmarks.evidence import show_table
from rorqual.study.library import LIBRARY, library_names


def cpu_time(study: object, engine: str) -> tuple[rorqual.Fit, float]:
    rorqual.fit(study, method="mle", engine=engine)
    before = sum(os.times()[:4])
    return rorqual.fit(study, engine=engine), sum(os.times()[:4]) - before


def measure(name: str, engine: str) -> tuple[str, ...]:
    baseline = min(cpu_time("humpback-2006", engine)[1] for _ in range(2))
    fit, cost = cpu_time(LIBRARY / name, engine)
    peak, found = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, fit.diagnostics
    return (
        f"`{name}`",
        f"{'yes' if fit.converged else 'NO'}, by `{fit.method}`",
        f"{found.get('min_ess_bulk') or found['ess']:,.0f}",
        f"{cost / baseline:.1f}",
        f"{peak:.0f} MB",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=library_names())
    parser.add_argument("--engine", default="embedded")
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    header = ["Program", "Converged", "Least ESS", "CPU time, over stock D's", "Memory"]
    for program in options.names:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            row = pool.submit(measure, program, options.engine).result()
        show_table(
            "plain-programs.md", "library-cost", header, [row], options.write, by_first_cell=True
        )
