"""Rorqual's speed as ratios to baselines that are measured in the same run.

    python -m benchmarks.speed.run [--repeats N] [--seed S] [--only GROUP...]

It needs Linux, CmdStan, and R with TMB and jsonlite. Run it on a machine that is otherwise idle.
"""

import argparse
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

from simulators import panel as stocks

HUMPBACK = [f"humpback-2006:{name}" for name in ("base", "g_felix", "g_stevick")]
AGE_STRUCTURED = ["minke-vpa-2005", "minke-scaa-2016"]
MODELS = ["pella_tomlinson", "adapt_vpa", "scaa"]


def measure(case: str, subject: str, repeats: int) -> dict[str, Any]:
    command = [sys.executable, "-m", "benchmarks.speed.cases", case, subject, str(repeats)]
    printed = subprocess.check_output(
        command, preexec_fn=lambda: os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    )
    return json.loads(printed.splitlines()[-1])


def show(work: str, ratio: float, detail: str) -> None:
    print(f"{work}: {ratio:.3g} times\n    {detail}", flush=True)


def versus(ours: dict[str, Any], theirs: dict[str, Any], peak: str = "peak") -> str:
    return (
        f"{ours['seconds']:.3g} s in {ours['peak']:.0f} MB, "
        f"against {theirs['seconds']:.3g} s in {theirs[peak]:.0f} MB"
    )


def sir(repeats: int) -> None:
    for name in HUMPBACK:
        paper, ours, nuts = (
            measure(c, name, repeats) for c in ("paper_sir", "sir", "nuts_to_1000")
        )
        errors = [a / b for a, b in zip(ours["errors"], paper["errors"], strict=True)]
        error = (
            f"Monte Carlo error {geometric_mean(errors):.2f} of its (at worst {max(errors):.2f})"
        )
        ratio = paper["seconds"] / ours["seconds"]
        show(f"{name}, sir over the paper's SIR", ratio, f"{versus(ours, paper)}; {error}")
        ratio = paper["seconds"] / nuts["seconds"]
        show(f"{name}, nuts over the paper's SIR", ratio, versus(nuts, paper))


def panel(repeats: int, seed: int) -> None:
    ratios = {}
    for name in ("gap", *map(str, range(stocks.SIZE))):
        paper = measure("paper_sir", f"panel:{seed}:{name}", 1)
        ours = measure("nuts_to_1000", f"panel:{seed}:{name}", repeats)
        ratios[name] = paper["seconds"] / ours["seconds"]
        detail = (
            f"{versus(ours, paper)}; ESS {ours['ess']:.0f}; median K {ours['K']:.0f} and "
            f"{paper['K']:.0f}; {stocks.design_of(name, seed)}"
        )
        show(f"stock {name}, nuts over the paper's SIR", ratios[name], detail)
    del ratios["gap"]
    worst = f"the worst is {min(ratios.values()):.3g}"
    show(f"the median of the panel of seed {seed}", median(ratios.values()), worst)


def hard(repeats: int, seed: int) -> None:
    """Each repeat is of another stock, since they differ far more than two runs on one do."""
    stock_d = measure("default_fit", HUMPBACK[0], repeats)["seconds"]
    for name in ("long", "recovered"):
        fits = [measure("default_fit", f"panel:{seed + i}:{name}", 1) for i in range(repeats)]
        ratios = [fit["seconds"] / stock_d for fit in fits]
        detail = (
            f"from {min(ratios):.3g} to {max(ratios):.3g} times its {stock_d:.3g} s; "
            f"{sum(fit['converged'] for fit in fits)} of {repeats} converged"
        )
        show(f"the {name} stock's default fit, over stock D's", median(ratios), detail)


def tmb(repeats: int) -> None:
    for name in AGE_STRUCTURED:
        compiled, theirs, embedded = (
            measure(case, name, max(repeats, 15)) for case in ("compiled_mle", "tmb", "mle")
        )
        for engine, ours in (("embedded", embedded), ("cmdstan", compiled)):
            gaps = [abs(ours["estimates"][k] / v - 1) for k, v in theirs["estimates"].items()]
            if abs(ours["objective"] - theirs["objective"]) > 1e-3 or max(gaps) > 1e-3:
                sys.exit(f"{name}: TMB reached another optimum: {theirs}")
            detail = (
                f"{versus(ours, theirs, 'peak_of_children')} (with its compiler); optima agree to "
                f"{max(gaps):.0e}"
            )
            ratio = theirs["seconds"] / ours["seconds"]
            show(f"{name}, mle on {engine} over TMB", ratio, detail)
        rebuild, edit = theirs["compile_seconds"] + theirs["seconds"], embedded["edit_seconds"]
        detail = (
            f"{edit:.3g} s against {rebuild:.3g} s; the study's whole fit takes "
            f"{embedded['whole_seconds']:.3g} s"
        )
        show(f"{name}, edit to estimate over TMB", rebuild / edit, detail)


def nuts(repeats: int) -> None:
    for name in AGE_STRUCTURED:
        ours, theirs = (measure(case, name, repeats) for case in ("nuts", "default_nuts"))
        rate, default = ours["ess_per_second"], theirs["ess_per_second"]
        detail = f"least ESS a second {rate:.3g} in {ours['peak']:.0f} MB, against {default:.3g}"
        show(f"{name}, nuts over CmdStan's defaults", rate / default, detail)


def years(repeats: int) -> None:
    for model in MODELS:
        short, long = (measure("gradient", f"{model}:{times}", repeats) for times in (1, 10))
        detail = f"{1e6 * short['seconds']:.0f} to {1e6 * long['seconds']:.0f} microseconds"
        work = f"{model}, ten times the years"
        show(f"{work}, a gradient's time", long["seconds"] / short["seconds"], detail)
        detail = f"the built program adds {short['megabytes']:.1f} to {long['megabytes']:.1f} MB"
        show(f"{work}, memory", long["megabytes"] / short["megabytes"], detail)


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
    with tempfile.TemporaryDirectory() as out:
        embedded = ("--engine", "embedded", "--out", out)
        fit = ("fit", "minke-vpa-2006", *embedded)
        for arguments in [("--help",), (*fit, "--no-report"), fit]:
            seconds, peaks = zip(*(command(*arguments) for _ in range(repeats)), strict=True)
            words = " ".join(word for word in arguments if word not in embedded)
            print(f"rorqual {words}: {median(seconds):.3g} s, {max(peaks):.0f} MB")


def checks(repeats: int, seed: int) -> None:
    """Once each. A check makes the fit too, and both commands write their report."""
    with tempfile.TemporaryDirectory() as folder:
        studies = {"stock D": HUMPBACK[0].partition(":")[0]}
        for model in MODELS:
            studies[f"the {model} template"] = place = f"{folder}/{model}"
            command("new", place, "--model", model)
        for name in ("gap", *map(str, range(stocks.SIZE))):
            studies[f"stock {name}"] = place = f"{folder}/{name}"
            stocks.study(name, seed).save(place)
        for index, (title, study) in enumerate(studies.items()):
            (fit, _), (check, peak) = (
                command(verb, study, "--engine", "embedded", "--out", f"{folder}/{verb}{index}")
                for verb in ("fit", "check")
            )
            detail = f"{check:.3g} s in {peak:.0f} MB, against {fit:.3g} s"
            show(f"{title}, rorqual check over rorqual fit", check / fit, detail)


def reproduce(repeats: int) -> None:
    """Once, since it is already the sum of many fits."""
    with tempfile.TemporaryDirectory() as out:
        seconds, peak = command("reproduce", "--engine", "embedded", "--out", out)
    print(f"rorqual reproduce: {seconds:.3g} s; the largest process holds {peak:.0f} MB")


if __name__ == "__main__":
    seeded = (panel, hard, checks)
    groups = {g.__name__: g for g in (sir, tmb, nuts, years, *seeded, reproduce, commands)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seed", type=int, default=2, help="of the panel; seed 1 served to tune")
    parser.add_argument("--only", nargs="+", choices=groups, default=list(groups))
    options = parser.parse_args()
    for group in map(groups.get, options.only):
        (partial(group, seed=options.seed) if group in seeded else group)(options.repeats)
