"""Rorqual's speed as ratios to baselines that are measured in the same run.

    python -m benchmarks.speed.run [--repeats N] [--seed S] [--only GROUP...]

It needs Linux, CmdStan, and R with TMB and jsonlite. Run it on a machine that is otherwise idle.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import psutil

from benchmarks import evidence
from benchmarks.evidence import show_table, span
from simulators import panel as stocks

HUMPBACK = {"Stock D": "humpback-2006:base", "Stock G": "humpback-2006:g_felix"}
AGE_STRUCTURED = {"VPA": "minke-vpa-2005", "Catch-at-age": "minke-scaa-2016"}
MODELS = {"Pella-Tomlinson": "pella_tomlinson", "VPA": "adapt_vpa", "Catch-at-age": "scaa"}


def measure(case: str, subject: str, repeats: int) -> dict[str, Any]:
    command = [sys.executable, "-m", "benchmarks.speed.cases", case, subject, str(repeats)]
    printed = subprocess.check_output(
        command, preexec_fn=lambda: os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    )
    return json.loads(printed.splitlines()[-1])


def versus(work: str, ours: float, theirs: float) -> dict[str, str]:
    """From seconds."""
    ratio = theirs / ours
    return {
        "Work": work,
        "Rorqual": f"{ours:.3g} s",
        "Baseline": f"{theirs:.3g} s",
        "Times as fast": f"{ratio:.0f}" if ratio >= 10 else f"{ratio:.2g}",
    }


def sir(repeats: int) -> None:
    """The paper's algorithm is timed once, since it is long and does not vary."""
    rows = []
    for title, name in HUMPBACK.items():
        paper = measure("paper_sir", name, 1)
        ours, nuts = (measure(case, name, repeats) for case in ("sir", "nuts_to_1000"))
        errors = [a / b for a, b in zip(ours["errors"], paper["errors"], strict=True)]
        error = f"{geometric_mean(errors):.2f} (at worst {max(errors):.2f})"
        rows += [
            versus(f"{title}, `sir`", ours["seconds"], paper["seconds"])
            | {"Monte Carlo error, over the baseline's": error},
            versus(f"{title}, `nuts`", nuts["seconds"], paper["seconds"]),
        ]
    show_table("speed-sir", rows)


def panel(repeats: int, seed: int) -> None:
    runs = {}
    for name in ("gap", *map(str, range(stocks.SIZE))):
        paper = measure("paper_sir", f"panel:{seed}:{name}", 1)
        ours = measure("nuts_to_1000", f"panel:{seed}:{name}", repeats)
        runs[name] = ours["seconds"], paper["seconds"], abs(ours["K"] / paper["K"] - 1)
        print(name, stocks.design_of(name, seed), runs[name], flush=True)
    gap = runs.pop("gap")
    ranked = sorted(runs.values(), key=lambda run: run[1] / run[0])
    shown = {
        "48 years of catch, then 35 to its one estimate": gap,
        "The panel's best": ranked[-1],
        "Its median (the lower of two)": ranked[len(ranked) // 2 - 1],
        "Its worst": ranked[0],
        "All 12": (*(sum(run[at] for run in ranked) for at in (0, 1)), max(r[2] for r in ranked)),
    }
    rows = (
        versus(work, ours, theirs) | {"Largest gap in median K": f"{apart:.1%}"}
        for work, (ours, theirs, apart) in shown.items()
    )
    show_table("speed-panel", rows)


def hard(repeats: int, seed: int) -> None:
    """Each repeat is of another stock, since they differ far more than two runs on one do."""
    stock_d, rows = measure("default_fit", HUMPBACK["Stock D"], repeats)["seconds"], []
    titles = {
        "recovered": "Back near K in the target year",
        "long": "200 years, a catch range and two loss factors",
    }
    for name, title in titles.items():
        fits = [measure("default_fit", f"panel:{seed + i}:{name}", 1) for i in range(repeats)]
        ratios = [fit["seconds"] / stock_d for fit in fits]
        rows.append(
            {
                "Stocks": title,
                "Converged": f"{sum(fit['converged'] for fit in fits)} of {repeats}",
                "Time, over stock D's": f"{median(ratios):.1f} ({span(ratios, '.1f')})",
            }
        )
    show_table("speed-hard", rows)


def tmb(repeats: int) -> None:
    rows = []
    for title, name in AGE_STRUCTURED.items():
        compiled, theirs, embedded = (
            measure(case, name, max(repeats, 15)) for case in ("compiled_mle", "tmb", "mle")
        )
        for engine, ours in (("embedded", embedded), ("CmdStan", compiled)):
            gaps = [abs(ours["estimates"][k] / v - 1) for k, v in theirs["estimates"].items()]
            if abs(ours["objective"] - theirs["objective"]) > 1e-3 or max(gaps) > 1e-3:
                sys.exit(f"{name}: TMB reached another optimum: {theirs}")
            row = versus(f"{title}, {engine}", ours["seconds"], theirs["seconds"])
            rows.append(row | {"Estimates agree to": f"{max(gaps):.0e}"})
        rebuild = theirs["compile_seconds"] + theirs["seconds"]
        rows.append(versus(f"{title}, after an edit", embedded["edit_seconds"], rebuild))
    show_table("speed-tmb", rows)


def nuts(repeats: int) -> None:
    """CmdStan's defaults are slow, so they run once."""
    rows = []
    for title, name in AGE_STRUCTURED.items():
        runs = measure("nuts", name, repeats), measure("default_nuts", name, 1)
        rows.append(versus(title, *(1000 / run["ess_per_second"] for run in runs)))
    show_table("speed-nuts", rows)


def years(repeats: int) -> None:
    rows = []
    for title, model in MODELS.items():
        short, long = (measure("gradient", f"{model}:{times}", repeats) for times in (1, 10))
        rows.append(
            {
                "Ten times the years": title,
                "A gradient's time": f"{long['seconds'] / short['seconds']:.1f} times",
            }
        )
    show_table("speed-years", rows)


def command(*arguments: str) -> tuple[float, float]:
    """The seconds that a command takes, and the most memory that any of its processes held."""
    start, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([sys.executable, "-m", "rorqual", *arguments], **quiet)
    while process.poll() is None:
        try:
            for member in (process, *process.children(recursive=True)):
                status = Path(f"/proc/{member.pid}/status").read_text()
                peak = max(peak, int((status.partition("VmHWM:")[2] or "0").split()[0]))
        except (OSError, psutil.Error):
            continue  # it has just ended
        time.sleep(0.002 if time.perf_counter() - start < 1 else 0.2)
    # A fit that did not converge has still done all its work.
    if process.returncode and not Path(arguments[-1], "report.html").exists():
        sys.exit(f"rorqual {' '.join(arguments)} failed")
    return time.perf_counter() - start, peak / 1000


def commands(repeats: int) -> None:
    """`reproduce` runs once, since it is already the sum of many fits."""
    rows = []
    with tempfile.TemporaryDirectory() as out:
        fit = ("fit", "minke-vpa-2006")
        for words in [("--help",), (*fit, "--no-report"), fit, ("reproduce",)]:
            more = (
                () if "--help" in words else ("--engine", "embedded", "--out", f"{out}/{words[0]}")
            )
            runs = [command(*words, *more) for _ in range(1 if "reproduce" in words else repeats)]
            seconds, peaks = zip(*runs, strict=True)
            rows.append(
                {
                    "Command": f"`rorqual {' '.join(words)}`",
                    "Time": f"{median(seconds):.2g} s",
                    "Largest process": f"{max(peaks):.0f} MB",
                }
            )
    show_table("speed-commands", rows)


def checks(repeats: int) -> None:
    """Once each. A check makes the fit too, and both commands write their report."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        studies = {"Stock D": "humpback-2006"}
        for title, model in MODELS.items():
            studies[f"{title} template"] = place = f"{folder}/{model}"
            command("new", place, "--model", model)
        for index, (title, study) in enumerate(studies.items()):
            (fit, _), (check, peak) = (
                command(verb, study, "--engine", "embedded", "--out", f"{folder}/{verb}{index}")
                for verb in ("fit", "check")
            )
            rows.append(
                {
                    "Study": title,
                    "`rorqual check`": f"{check:.0f} s",
                    "Over `rorqual fit`": f"{check / fit:.1f}",
                    "Largest process": f"{peak:.0f} MB",
                }
            )
    show_table("speed-checks", rows)


if __name__ == "__main__":
    seeded = (panel, hard)
    groups = {g.__name__: g for g in (sir, tmb, nuts, years, *seeded, commands, checks)}
    parser = evidence.parser(__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seed", type=int, default=2, help="of the panel; seed 1 served to tune")
    parser.add_argument("--only", nargs="+", choices=groups, default=list(groups))
    options = parser.parse_args()
    for group in map(groups.get, options.only):
        (partial(group, seed=options.seed) if group in seeded else group)(options.repeats)
