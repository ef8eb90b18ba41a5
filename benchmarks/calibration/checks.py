"""The long simulations behind the figures in docs/evidence/checks.md.

    python -m benchmarks.calibration.checks self-test|intervals|ranks|detection|memory [options]

Finished replicates are kept under --out, so a run resumes and a longer one builds on a shorter.
"""

import os
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from scipy import stats

import rorqual
from benchmarks import evidence
from rorqual.api.scaffold import template_of
from rorqual.checks import self_test
from rorqual.checks.replicates import Journal, Origin, Replicates, failures
from rorqual.checks.storage import journal_file
from rorqual.inference.draws import replicate_seed
from rorqual.inference.run import run
from rorqual.support.parallel import workers
from simulators.calibration_designs import FAULTS, FLAGGING, RANKED, flags, rank, rank_design

MODELS = {"pella_tomlinson": "Pella-Tomlinson", "scaa": "Catch-at-age", "adapt_vpa": "ADAPT-VPA"}
VPA = "minke-vpa-2005"


@contextmanager
def replicates_of(fit, options):
    origin = Origin(fit.without_draws(), "embedded", options.seed)
    with workers(options.cluster) as pool:
        yield Replicates(origin, pool, Journal(journal_file(options.out, fit)))


def fitted(study):
    return rorqual.fit(study, method="mle", engine="embedded")


def show(name, header, rows):
    evidence.show_table(name, (dict(zip(header, row, strict=True)) for row in rows), in_part=True)


def self_tests(options):
    for model in options.models:
        fit = fitted(VPA if model == "adapt_vpa" else template_of(model))
        with replicates_of(fit, options) as replicates:
            work = self_test.tasks(fit, options.seed, options.replicates)
            records = replicates.run("Self-test", self_test.replicate, work)
        count = f"{len(records) - len(failures(records))} of {len(records)}"
        rows = [
            (
                MODELS[model],
                count,
                f"`{row.quantity}`",
                f"{row.median_relative_bias:+.1%}",
                f"{row.coverage:.1%}",
            )
            for row in self_test.judge(fit, records).tables["self_test"].itertuples()
        ]
        show(
            "self-test",
            ["Model", "Converged", "Quantity", "Median bias", "Coverage of the 95% interval"],
            rows,
        )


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
    kinds = {
        "Hessian, estimate ± 1.96 SE": symmetric,
        "Hessian, on the log scale, as in `summary.csv`": on_log,
        "NUTS": sampled,
    }
    rows = [
        (
            name,
            len(t),
            f"{(t['estimate'] / t['truth'] - 1).median():+.1%}",
            f"{t['truth'].between(t['lower'], t['upper']).mean():.1%}",
            f"{(t['upper'] - t['lower']).mean():.4f}",
        )
        for name, t in kinds.items()
    ]
    show("intervals", ["Interval", "Data sets", "Median bias", "Coverage", "Mean width"], rows)


def ranks(options):
    fit = run(rank_design(), "mle", "embedded")
    for method in options.methods:
        work = {index: (index, method) for index in range(options.replicates)}
        with replicates_of(fit, options) as replicates:
            records = replicates.run(f"Ranks by {method}", rank, work)
        table = pd.DataFrame([record for record in records.values() if "failure" not in record])
        counts = (np.histogram(table[label], np.linspace(0, 1, 11))[0] for label in RANKED)
        p_values = (f"{stats.chisquare(own).pvalue:.2f}" for own in counts)
        row = (f"`{method}`", f"{len(table)} of {len(records)}", *p_values)
        show("ranks", ["Method", "Fitted", *(f"`{label}`" for label in RANKED)], [row])


def detection(options):
    for model in options.models:
        fit, rows = fitted(template_of(model)), []
        for fault in FAULTS:
            work = {index: (index, fault) for index in range(options.replicates)}
            with replicates_of(fit, options) as replicates:
                records = replicates.run(f"Flags with {fault}", flags, work)
            table = pd.DataFrame([record for record in records.values() if "failure" not in record])
            fails, warns = table == "fail", table.isin(["fail", "warn"])
            shares = (
                fails.any(axis=1).mean(),
                warns.any(axis=1).mean(),
                *fails[list(FLAGGING)].mean(),
            )
            count = f"{len(table)} of {len(records)}"
            rows.append((MODELS[model], fault, count, *(f"{share:.0%}" for share in shares)))
        header = ["Model", "Data", "Fitted", "Any fails", "Any fails or warns"]
        show("detection", header + [f"`{name}` fails" for name in FLAGGING], rows)


def memory(options):
    os.environ["RORQUAL_CORES"] = "1"  # so that this process does the refits
    held = {}

    def progress(what, done, total):
        if done and done % max(total // 4, 1) == 0:
            held[f"After {done}"] = f"{psutil.Process().memory_info().rss / 1e6:.0f} MB"

    fit = fitted(template_of("scaa"))
    rorqual.check(fit, "self-test", replicates=options.replicates, progress=progress)
    evidence.show_table("check-memory", [{"Self-test": MODELS["scaa"], **held}])


# Each with its usual number of replicates.
RUNS = {
    "self-test": (self_tests, 100),
    "intervals": (intervals, 100),
    "ranks": (ranks, 100),
    "detection": (detection, 10),
    "memory": (memory, 100),
}

if __name__ == "__main__":
    parser = evidence.parser(__doc__)
    parser.add_argument("run", choices=RUNS)
    parser.add_argument("--replicates", type=int)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--methods", nargs="+", choices=("sir", "nuts"), default=("sir", "nuts"))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cluster")
    parser.add_argument("--out", type=Path, default=Path("rorqual-results/calibration"))
    arguments = parser.parse_args()
    work, usual = RUNS[arguments.run]
    arguments.replicates = arguments.replicates or usual
    work(arguments)
