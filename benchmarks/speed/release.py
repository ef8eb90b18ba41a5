"""The general programs' fits, against the same fits by an earlier commit.

python -m benchmarks.speed.release [--commit 33dba2c] [--repeats 7]

Each side is a process of its own, and they take turns on one core. A fit includes the reading of
its study. It needs Linux.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean, quantiles

from benchmarks import evidence

# The study, the method, and how many times the usual repeats; short fits need more.
FITS = [
    ("humpback-2006", "mle", 5),
    ("humpback-2006", "sir", 3),
    ("humpback-2006", "nuts", 2),
    ("minke-vpa-2005", "mle", 3),
    ("minke-vpa-2006", "mle", 3),
    ("minke-vpa-2005", "nuts", 0.5),
    ("minke-scaa-2016", "mle", 3),
    ("minke-scaa-2016", "nuts", 0.5),
]
# It uses only public names, which every release has.
_SIDE = """
import sys, time, rorqual
for study, method, seed in map(str.split, sys.stdin):
    start = time.process_time()
    rorqual.fit(study, method=method, engine="embedded", seed=int(seed))
    print(time.process_time() - start, flush=True)
"""


def started(checkout: Path) -> subprocess.Popen:
    environment = os.environ | {"PYTHONPATH": str(checkout / "pywrap"), "RORQUAL_CORES": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", _SIDE], cwd=checkout, env=environment, **pipes)


def seconds(side: subprocess.Popen, *request: object) -> float:
    print(*request, file=side.stdin, flush=True)
    return float(side.stdout.readline())


def row(sides: list[subprocess.Popen], study: str, method: str, repeats: int) -> dict[str, object]:
    for side in sides:
        seconds(side, study, "mle" if method == "nuts" else method, 0)  # loads the program
    times = []
    for seed in range(1, repeats + 1):
        turns = {side: seconds(side, study, method, seed) for side in sides[:: (-1) ** seed]}
        times.append([turns[side] for side in sides])
    ratios = [now / then for now, then in times]
    low, middle, high = quantiles(ratios, method="inclusive")
    return {
        "Study": f"`{study}`",
        "Method": f"`{method}`",
        "Pairs": repeats,
        "CPU time": f"{geometric_mean(now for now, _ in times):.2f} s",
        "Over the earlier commit's": f"{middle:.2f}",
        "Quartiles": f"{low:.2f} to {high:.2f}",
    }


if __name__ == "__main__":
    parser = evidence.parser(__doc__)
    parser.add_argument("--commit", default="33dba2c")
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # two cores may differ in speed
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.check_output(["git", "archive", options.commit], cwd=evidence.CHECKOUT)
        subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
        with started(evidence.CHECKOUT) as ours, started(Path(folder)) as theirs:
            rows = [
                row([ours, theirs], study, method, max(round(share * options.repeats), 2))
                for study, method, share in FITS
            ]
    evidence.show_table("speed-release", rows)
