"""Each library program's default fit of its own study, against stock D's.

python -m benchmarks.speed.library_cost [NAME...] [--engine embedded]

Each is measured in a process of its own, after a fit by mle has loaded or compiled the program.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import rorqual
from benchmarks import evidence
from benchmarks.timing import cpu_timed, peak_memory
from rorqual.study.library import LIBRARY, library_names


def cpu_time(study: object, engine: str) -> tuple[rorqual.Fit, float]:
    rorqual.fit(study, method="mle", engine=engine)
    return cpu_timed(rorqual.fit, study, engine=engine)


def measure(name: str, engine: str) -> dict[str, str]:
    baseline = min(cpu_time("humpback-2006", engine)[1] for _ in range(2))
    fit, cost = cpu_time(LIBRARY / name, engine)
    return {
        "Program": f"`{name}`",
        "Converged": f"{evidence.yes_no(fit.converged)}, by `{fit.method}`",
        "Least ESS": f"{fit.diagnostics.get('min_ess_bulk') or fit.diagnostics['ess']:,.0f}",
        "CPU time, over stock D's": f"{cost / baseline:.1f}",
        "Memory": peak_memory(),
    }


if __name__ == "__main__":
    parser = evidence.parser(__doc__)
    parser.add_argument("names", nargs="*", default=library_names())
    parser.add_argument("--engine", default="embedded")
    options = parser.parse_args()
    for program in options.names:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            row = pool.submit(measure, program, options.engine).result()
        evidence.show_table("library-cost", [row], in_part=True)
