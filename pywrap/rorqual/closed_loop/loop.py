"""The loop itself: survey, limit, catch, growth."""

import threading
from dataclasses import dataclass, replace

import numpy as np

from rorqual.closed_loop import rules
from rorqual.closed_loop.chance import Chance
from rorqual.closed_loop.history import Known, Past
from rorqual.closed_loop.plan import Rule, Trial
from rorqual.closed_loop.stock import Batch, Stock
from rorqual.support.errors import FitError, RorqualError

# Replicates that are stepped together. More gain nothing, once the grids outgrow the cache.
BATCH = 25
_ONE_AT_A_TIME = threading.RLock()
# By replicate: "taken" and "depletion" by year, and "capacity"; and "stock_taken" and so on.
Paths = dict[str, np.ndarray]


@dataclass(frozen=True)
class Task:
    """Some replicates of one rule on one trial."""

    trial_name: str
    rule_name: str
    trial: Trial
    rule: Rule
    stock: Stock
    replicates: range
    seed: int


def run_task(task: Task) -> Paths:
    # The threads of a Dask worker share their Stan programs.
    with _ONE_AT_A_TIME:
        return _run(task)


def _run(task: Task) -> Paths:
    stock = task.stock
    told = replace(stock.past, catches=stock.past.catches * task.trial.reported_share)
    start_rule = rules.prepared(task.rule, task.trial, told, stock.years, stock.origin)
    parts = []
    for first in range(0, len(task.replicates), BATCH):
        replicates = task.replicates[first : first + BATCH]
        chance = Chance(task.seed, replicates, stock.years)
        truth = stock.start(replicates, chance)
        _manage(task, truth, chance, told, start_rule(), replicates)
        paths = {"taken": truth.taken, "depletion": truth.depletion, "capacity": truth.capacity}
        if stock.is_relative:
            spared = stock.start(replicates, chance)
            spared.advance(0, np.zeros(truth.taken.shape))
            paths["depletion"] = truth.depletion / np.maximum(spared.depletion, 1e-300)
        parts.append(paths | {f"stock_{name}": own for name, own in truth.by_stock.items()})
    return joined(parts)


def joined(parts: list[Paths]) -> Paths:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _manage(
    task: Task, truth: Batch, chance: Chance, told: Past, limits: rules.Limits, replicates: range
) -> None:
    trial, stock = task.trial, task.stock
    factors, period = (
        chance.kill_factors(trial),
        rules.period(task.rule, trial.survey_interval, stock.years),
    )
    survey_years = np.arange(stock.first_survey, stock.years, trial.survey_interval)
    estimates, cvs = np.zeros((2, len(replicates), len(survey_years)))
    done = 0
    for year in range(0, stock.years, period):
        due = int(np.sum(survey_years <= year))
        for at in range(done, due):
            numbers = truth.surveyed[:, survey_years[at]]
            estimates[:, at], cvs[:, at] = chance.survey(
                trial, survey_years[at], numbers, truth.unfished
            )
        done, span = due, min(period, stock.years - year)
        surveys = survey_years[:due], estimates[:, :due], cvs[:, :due]
        try:
            allowed = limits(Known(told, truth.taken[:, :year], *surveys), span)
            for row in np.flatnonzero(~np.isfinite(allowed).all(axis=1)):
                raise rules.RuleFailed(int(row), "gave no limit")
        except rules.RuleFailed as failure:
            raise FitError(
                f"trial '{task.trial_name}', replicate {replicates[failure.row] + 1}, year "
                f"{stock.origin + year}: the rule '{task.rule_name}' {failure.cause}"
            ) from None
        try:
            truth.advance(year, allowed * factors[:, year : year + span])
        except RorqualError as error:
            raise type(error)(f"trial '{task.trial_name}': {error}") from None
