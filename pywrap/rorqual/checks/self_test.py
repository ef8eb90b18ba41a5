"""The simulation self-test: can the model recover a truth that it made itself?"""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from rorqual.checks.plan import Plan
from rorqual.checks.replicates import Origin, Record, Replicates, failures
from rorqual.checks.series import NO_TABLES, fitted_years
from rorqual.checks.verdicts import (
    SIGNIFICANCE,
    Outcome,
    Verdict,
    cannot_fail,
    grade,
    sentences,
    unless_too_little,
)
from rorqual.inference.draws import (
    column_of,
    draw_count,
    posterior_points,
    program_of,
    replicate_seed,
    shared_program,
)
from rorqual.inference.fit import FitData
from rorqual.inference.run import as_fitted
from rorqual.models import find_model
from rorqual.study.scenario import Scenario
from rorqual.support.errors import FitError
from rorqual.support.wording import number

FEWEST_REPLICATES = 10
# It leaves the ends of a 95% interval good to about a tenth of a posterior SD.
ENOUGH_ESS = 700
# Only when they are also beyond chance: a shortfall in coverage that fails, and a bias that warns.
COVERAGE_SHORTFALL = 0.10
LARGEST_BIAS = 0.10
# The shares of failed refits that warn, and that fail.
FAILED_SHARES = (0.1, 0.5)
_COLUMNS = ["replicate", "quantity", "truth", "estimate", "sd", "lower", "upper"]


def refusal(plan: Plan) -> str | None:
    if plan.replicates < FEWEST_REPLICATES:
        return f"coverage cannot be judged from fewer than {FEWEST_REPLICATES} replicates"
    if fitted_years(plan.current).empty:
        return NO_TABLES
    return find_model(plan.scenario.model).obstacle_to_redrawing(
        as_fitted(plan.scenario), plan.current
    )


def simulate(
    fit: FitData, point: np.ndarray, seed: int, engine: str | None = None
) -> tuple[Scenario, dict[str, float]]:
    """New data with `point` as the truth, and the true value of each headline quantity."""
    model = find_model(fit.scenario.model)
    drawing = model.data_to_simulate(fit.scenario, fit.problem, fit.source)
    program = shared_program(fit, engine, **drawing)
    row = program.outputs(point[None], seed)[0]
    truth = {name: values[()] for name, values in program.split(row).items()}
    scenario, moved = model.redraw(
        as_fitted(fit.scenario), fit.problem, truth, np.random.default_rng(seed)
    )
    return scenario, {
        label: moved.get(label, float(row[column_of(program, fit.labels, label)]))
        for label in fit.problem.headline
        if label in fit.table.index
    }


def replicate(origin: Origin, task: tuple[int, np.ndarray]) -> Record:
    index, point = task
    seed = replicate_seed(origin.seed, index)
    scenario, truth = simulate(origin.fit, point, seed, origin.engine)
    # A sampler given the simulation's seed would draw the same random numbers.
    fit = _refit(origin, scenario, replicate_seed(seed, 1))
    known = {label: value for label, value in truth.items() if label in fit.table.index}
    return {"rows": [[q, value, *fit.statistics(q).values()] for q, value in known.items()]}


def _refit(origin: Origin, scenario: Scenario, seed: int) -> FitData:
    """By shorter chains, unless the study sets their number or length, or they do not converge."""
    found, own = origin.fit.diagnostics, scenario.sampler
    if origin.fit.method == "nuts" and origin.fit.converged and not (own.chains or own.draws):
        transitions = found["transitions"] * ENOUGH_ESS / found["min_ess_bulk"]
        if transitions < 0.9 * found["transitions"]:
            short = own.model_copy(update={"chains": 2, "draws": max(int(transitions / 2), 400)})
            with suppress(FitError):
                return origin.refit(replace(scenario, sampler=short), seed)
    return origin.refit(scenario, seed)


def tasks(
    fit: FitData, seed: int, count: int, engine: str | None = None
) -> dict[int, tuple[int, np.ndarray]]:
    """Each replicate's index and truth: the ML estimate, or a draw from the posterior."""
    if fit.mode is not None:
        return {index: (index, fit.mode) for index in range(count)}
    positions = [replicate_seed(seed, index) % draw_count(fit) for index in range(count)]
    return dict(enumerate(enumerate(posterior_points(fit, program_of(fit, engine), positions))))


def check(fit: FitData, plan: Plan, replicates: Replicates) -> Outcome:
    work = tasks(fit, replicates.origin.seed, plan.replicates, replicates.origin.engine)
    return judge(fit, replicates.run("Self-test", replicate, work))


def judge(fit: FitData, records: dict[int, Record]) -> Outcome:
    rows = [[i + 1, *row] for i, record in records.items() for row in record.get("rows", [])]
    table, failed = pd.DataFrame(rows, columns=_COLUMNS), failures(records)
    outcome = Outcome()
    if len(table):
        summary = pd.DataFrame(
            _summary(fit, label, own) for label, own in table.groupby("quantity", sort=False)
        )
        outcome.verdicts = [_verdict(fit, row, len(summary)) for _, row in summary.iterrows()]
        outcome.tables = {"self_test": summary, "self_test_replicates": table}
    detail = f"{len(records) - len(failed)} of {len(records)} converged."
    if failed:
        commonest = Counter(failed.values()).most_common(1)[0][0]
        detail += f" The others are left out of bias and coverage. For example: {commonest}"
        outcome.tables["self_test_failures"] = pd.DataFrame(
            {"replicate": [index + 1 for index in failed], "failure": list(failed.values())}
        )
    many, most = (len(failed) > share * len(records) for share in FAILED_SHARES)
    outcome.verdicts.append(Verdict("Refits", grade(most, many), detail, "failed", len(failed)))
    return outcome


def _summary(fit: FitData, label: str, rows: pd.DataFrame) -> dict[str, object]:
    truth, error = rows["truth"], rows["estimate"] - rows["truth"]
    # A relative error means nothing for a quantity that could as well be zero, such as a trend.
    is_positive = fit.labels.variables[fit.locate(label)[0]].scale in ("log", "logit")
    is_relative = truth.abs().min() > (0 if is_positive else 2 * error.std())
    # A missing interval covers nothing.
    covered = int(((rows["lower"] <= truth) & (truth <= rows["upper"])).sum())
    fewer = min((error > 0).sum(), (error < 0).sum())
    return {
        "quantity": label,
        "replicates": len(rows),
        "truth": truth.mean(),
        "bias": error.mean(),
        "bias_se": error.sem(),
        "median_relative_bias": (error / truth.abs()).median() if is_relative else math.nan,
        "bias_p": min(2 * special.bdtr(fewer, len(rows), 0.5), 1) if error.any() else 1.0,
        "rmse": math.sqrt((error**2).mean()),
        "level": fit.scenario.level,
        "coverage": covered / len(rows),
        "coverage_p": special.bdtr(covered, len(rows), fit.scenario.level),
        "without_interval": int(rows[["lower", "upper"]].isna().any(axis=1).sum()),
    }


def _verdict(fit: FitData, row: pd.Series, tests: int) -> Verdict:
    relative, coverage = row["median_relative_bias"], row["coverage"]
    title = fit.labels.title(row["quantity"])
    if row["rmse"] <= 1e-9 * abs(row["truth"]):
        return cannot_fail(title, "it is fixed, and not estimated")
    is_relative = not math.isnan(relative)
    large = abs(relative) > LARGEST_BIAS if is_relative else abs(row["bias"]) > row["rmse"] / 2
    biased = large and row["bias_p"] * tests < SIGNIFICANCE
    short = coverage < row["level"] - COVERAGE_SHORTFALL
    verdict = grade(
        short and row["coverage_p"] * tests < SIGNIFICANCE,
        biased or row["coverage_p"] < SIGNIFICANCE,
    )
    detail = sentences(
        f"Median bias {relative:+.1%}." if is_relative else f"Mean bias {number(row['bias'])}.",
        "With so few replicates that could be chance." if large and not biased else "",
        f"The {row['level'] * 100:g}% interval held the truth in {coverage:.0%} of "
        f"{row['replicates']} replicates.",
        f"{row['without_interval']} had no interval, and count as misses."
        if row["without_interval"]
        else "",
    )
    # A pass must rule out the shortfall that would fail.
    failing, count = row["level"] - COVERAGE_SHORTFALL, row["replicates"]
    unsure = special.bdtrc(round(coverage * count) - 1, count, max(failing, 0)) > SIGNIFICANCE
    reason = f"That does not rule out a coverage of {failing:.0%}; ask for more replicates."
    return unless_too_little(
        Verdict(title, verdict, detail, "coverage", coverage),
        reason if unsure or count < FEWEST_REPLICATES else None,
    )
