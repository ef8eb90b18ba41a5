"""The long simulations behind the figures in docs/checks.md.

    python benchmarks/calibration.py self-test|intervals|ranks|detection|memory [options]

Finished replicates are kept under --out, so a run resumes and a longer one builds on a shorter.
"""

import argparse
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from calibration_designs import FAULTS, flags, rank, rank_design
from scipy import stats

import rorqual
from rorqual.api.scaffold import template_of
from rorqual.checks import self_test
from rorqual.checks.replicates import Journal, Origin, Replicates, failures
from rorqual.checks.storage import journal_file
from rorqual.inference.draws import replicate_seed
from rorqual.inference.run import run
from rorqual.support.parallel import workers

MODELS = ("pella_tomlinson", "scaa", "adapt_vpa")
VPA = "minke-vpa-2005"


@contextmanager
def replicates_of(fit, options):
    origin = Origin(fit.without_draws(), "embedded", options.seed)
    with workers(options.cluster) as pool:
        yield Replicates(origin, pool, Journal(journal_file(options.out, fit)))


def fitted(study):
    return rorqual.fit(study, method="mle", engine="embedded")


def self_tests(options):
    for model in options.models:
        fit = fitted(VPA if model == "adapt_vpa" else template_of(model))
        with replicates_of(fit, options) as replicates:
            work = self_test.tasks(fit, options.seed, options.replicates)
            outcome = self_test.judge(fit, replicates.run("Self-test", self_test.replicate, work))
        print(model, outcome.verdicts[-1].detail)
        print(outcome.tables["self_test"].to_string(index=False), flush=True)


def by_nuts(origin, task):
    """The self-test's data, with short chains: only M is read, and it mixes well."""
    seed = replicate_seed(origin.seed, task[0])
    scenario, truth = self_test.simulate(origin.fit, task[1], seed)
    short = scenario.sampler.model_copy(update={"chains": 1, "draws": 600})
    seed = replicate_seed(seed, 1)
    fit = run(replace(scenario, sampler=short), "nuts", origin.engine, seed, follow_ups=False)
    return {"truth": truth["M"], **fit.table.loc["M"], "diverged": fit.diagnostics["divergences"]}


def intervals(options):
    """The coverage of three intervals for the VPA's M, on the same simulated data."""
    fit = fitted(VPA)
    work = self_test.tasks(fit, options.seed, options.replicates)
    with replicates_of(fit, options) as replicates:
        ml = replicates.run("Self-test", self_test.replicate, work)
        nuts = replicates.run("NUTS", by_nuts, work)
    print("failed:", len(failures(ml)), "by mle,", len(failures(nuts)), "by nuts")
    rows = [row for record in ml.values() for row in record.get("rows", []) if row[0] == "M"]
    on_log = pd.DataFrame(rows, columns=["quantity", "truth", "estimate", "sd", "lower", "upper"])
    reach = stats.norm.ppf((1 + fit.scenario.level) / 2) * on_log["sd"]
    symmetric = on_log.assign(lower=on_log["estimate"] - reach, upper=on_log["estimate"] + reach)
    sampled = pd.DataFrame([record for record in nuts.values() if "failure" not in record])
    for name, t in {"Hessian, log": on_log, "Hessian, +-": symmetric, "NUTS": sampled}.items():
        print(
            f"{name}: n {len(t)}, "
            f"coverage {t['truth'].between(t['lower'], t['upper']).mean():.1%}, "
            f"median bias {(t['estimate'] / t['truth'] - 1).median():+.1%}, "
            f"mean width {(t['upper'] - t['lower']).mean():.4f}"
        )
    print(sampled[["r_hat", "ess_bulk", "diverged"]].describe().to_string())


def ranks(options):
    fit = run(rank_design(), "mle", "embedded")
    for method in options.methods:
        work = {index: (index, method) for index in range(options.replicates)}
        with replicates_of(fit, options) as replicates:
            records = replicates.run(f"Ranks by {method}", rank, work)
        table = pd.DataFrame([record for record in records.values() if "failure" not in record])
        print(f"{method}: {len(failures(records))} of {len(records)} failed")
        for label, column in table.items():
            counts = np.histogram(column, np.linspace(0, 1, 11))[0]
            print(f"  {label}: {counts}, chi-square p = {stats.chisquare(counts).pvalue:.2f}")


def detection(options):
    for model in options.models:
        fit = fitted(template_of(model))
        for fault in FAULTS:
            work = {index: (index, fault) for index in range(options.replicates)}
            with replicates_of(fit, options) as replicates:
                records = replicates.run(f"Flags with {fault}", flags, work)
            table = pd.DataFrame([record for record in records.values() if "failure" not in record])
            fails, warns = table == "fail", table.isin(["fail", "warn"])
            print(
                f"{model}, {fault}: {len(table)} of {len(records)} fitted;",
                f"any check fails {fails.any(axis=1).mean():.0%},",
                f"fails or warns {warns.any(axis=1).mean():.0%};",
                ", ".join(f"{name} fails {share:.0%}" for name, share in fails.mean().items()),
                flush=True,
            )


def memory(options):
    """Run with RORQUAL_CORES=1, so that this process does the refits."""

    def progress(what, done, total):
        if done and done % (total // 4) == 0:
            print(f"{done} replicates: {psutil.Process().memory_info().rss / 1e6:.0f} MB")

    for model in options.models:
        fit = fitted(template_of(model))
        rorqual.check(fit, "self-test", replicates=options.replicates, progress=progress)


RUNS = {
    "self-test": self_tests,
    "intervals": intervals,
    "ranks": ranks,
    "detection": detection,
    "memory": memory,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", choices=RUNS)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--methods", nargs="+", choices=("sir", "nuts"), default=("sir", "nuts"))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cluster")
    parser.add_argument("--out", type=Path, default=Path("rorqual-results/calibration"))
    arguments, start = parser.parse_args(), time.perf_counter()
    RUNS[arguments.run](arguments)
    print(f"{time.perf_counter() - start:.0f} s")
