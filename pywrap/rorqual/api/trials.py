"""Closed-loop trials of rules for catches."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from rorqual.api import fits
from rorqual.api.pool import Pool, saved_pool
from rorqual.api.results import not_converged
from rorqual.api.trial_results import Trials
from rorqual.closed_loop import plan as plans
from rorqual.closed_loop import reference
from rorqual.closed_loop.fitted_stocks import fitted_stocks
from rorqual.closed_loop.journal import Journal
from rorqual.closed_loop.rules import Script
from rorqual.closed_loop.runner import BLOCK, Ready, Runner
from rorqual.closed_loop.standard_stocks import standard_stock
from rorqual.closed_loop.tuning import tune
from rorqual.inference.fit import FitData
from rorqual.study.study import bundled_studies
from rorqual.support.arguments import as_path, require, require_flag, require_text
from rorqual.support.errors import InputError, suggest
from rorqual.support.output import require_writable
from rorqual.support.parallel import Progress, workers


def trials(
    source: str | Path | Mapping[str, Any] | None = None,
    *,
    rules: Mapping[str, Any] | None = None,
    trials: Mapping[str, Any] | None = None,
    replicates: int | None = None,
    years: int | None = None,
    seed: int | None = None,
    cluster: str | None = None,
    out: str | Path | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Trials:
    """Run every rule on every trial, with common random numbers.

    `source` is a TOML file, a bundled name, or the file's keys as a dict. The other arguments take
    the place of its keys. Here a rule may be a function of the history, and a stock a fit or a
    pool. With `out` the results are saved, and an interrupted run resumes.
    """
    wanted = "a file, a bundled name or a dict"
    require("source", source, str | os.PathLike | Mapping | None, wanted)
    require_text(optional=True, cluster=cluster)
    require_flag(report=report)
    if progress is not None and not callable(progress):
        raise InputError("progress should be a function of (what, done, total)")
    if folder := None if out is None else as_path("out", out):
        require_writable(folder)
    given = dict(rules=rules, trials=trials, replicates=replicates, years=years, seed=seed)  # noqa: C408
    plan = plans.read_plan(source, {key: own for key, own in given.items() if own is not None})
    keys, tell = plan.keys, progress or (lambda what, done, total: None)
    chosen = {name: _loaded(plan, name) for name in plan.rules}
    published = None
    if keys.reference:
        file = plan.folder / keys.reference
        published = reference.read_reference(file, list(plan.trials), list(plan.rules))

    ready, notes, failures = {}, {}, []
    for done, name in enumerate(plan.trials, start=1):
        try:
            ready[name], notes[name], own = _ready(plan, plan.trials[name])
        except InputError as error:
            raise InputError(
                *(f"{plan.source}: trials.{name}: {x}" for x in error.problems)
            ) from None
        failures += [f"Trial '{name}': {failure}" for failure in own]
        if isinstance(plan.trials[name], plans.Fitted):
            tell("Preparing the stocks", done, len(plan.trials))

    journal, tunings = Journal(folder), []
    tasks = math.ceil(keys.replicates / BLOCK) * len(chosen) * len(ready)
    with workers(cluster, tasks) as pool:
        runner = Runner(ready, keys.seed, pool, journal, tell)
        for name in [name for name, rule in chosen.items() if rule.tune]:
            chosen[name], row = tune(name, chosen[name], runner)
            tunings.append(row)
        summaries = runner.run("Trials", chosen, list(ready))
    result = Trials(plan, chosen, summaries, pd.DataFrame(tunings), published, notes, failures)
    if folder:
        result.save(folder, report=report)
        journal.clear()
    return result


def _loaded(plan: plans.Plan, name: str) -> plans.Rule:
    rule = plan.rules[name]
    if not isinstance(rule, plans.Python) or callable(rule.function):
        return rule
    try:
        return rule.model_copy(update={"function": Script.of(rule.function, plan.folder)})
    except InputError as error:
        raise InputError(f"{plan.source}: rules.{name}: {error}") from None


def _ready(plan: plans.Plan, trial: plans.Trial) -> tuple[Ready, list[str], list[str]]:
    """With notes on its stock, and any fits that did not converge."""
    keys, years = plan.keys, trial.years or plan.keys.years
    if isinstance(trial, plans.Iwc | plans.Logistic):
        return Ready(trial, [(range(keys.replicates), standard_stock(trial, years))]), [], []
    assert isinstance(trial, plans.Fitted)
    found = _fit_or_pool(plan, trial)
    if isinstance(found, Pool):
        weighted = {
            n: (own, w)
            for (n, own), w in zip(found.fits.items(), found.weights["weight"], strict=True)
        }
    else:
        weighted = {found.scenario.name: (found, 1.0)}
    is_surveyed = not all(isinstance(rule, plans.Constant) for rule in plan.rules.values())
    stocks, notes = fitted_stocks(weighted, trial, years, keys.replicates, keys.seed, is_surveyed)
    failures = not_converged({name: fit for name, (fit, weight) in weighted.items() if weight})
    # The fit itself need not travel to the workers.
    trial = trial.model_copy(update={"stock": "fit"})
    return Ready(trial, [(own.replicates, own) for own in stocks]), notes, failures


def _fit_or_pool(plan: plans.Plan, trial: plans.Fitted) -> FitData | Pool:
    stock = trial.stock
    if isinstance(stock, str):
        path = plan.folder / Path(stock).expanduser()
        if fits.is_saved_fit(path):
            stock = fits.load_fit(path)
        elif pool := saved_pool(path):
            stock = pool
        elif path.exists() or stock in bundled_studies():
            stock = fits.load_study(path if path.exists() else stock)
        else:
            hint = suggest(stock, [*plans.STOCKS, *bundled_studies()])
            raise InputError(f"the stock '{stock}' is no saved fit, pool or study; {hint}")
    if isinstance(stock, fits.Study):
        return fits.fit(stock, trial.scenario, trial.method, seed=plan.keys.seed)
    require("stock", stock, FitData | Pool, '"iwc", "logistic", a fit, a pool, a study or a folder')
    if trial.scenario or trial.method:
        raise InputError("the stock is already fitted, so its scenario and method are settled")
    return stock
