"""The Pella-Tomlinson model behind the common interface."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rorqual.compat import pella_tomlinson as compat
from rorqual.models.base import (
    Evidence,
    Fitted,
    Future,
    Importance,
    Longer,
    Problem,
    Runner,
    Shares,
    StockRecord,
    Values,
)
from rorqual.models.contract.extensible import Extensible
from rorqual.models.contract.solver import with_more_steps
from rorqual.models.contract.surveys import survey_rows, with_drawn
from rorqual.models.pella_tomlinson import review
from rorqual.models.pella_tomlinson.bottleneck import Bottleneck, may_hide_its_past
from rorqual.models.pella_tomlinson.depensation_search import search_depensation
from rorqual.models.pella_tomlinson.evidence import FlatPriors
from rorqual.models.pella_tomlinson.future import future, longer
from rorqual.models.pella_tomlinson.inputs import choose
from rorqual.models.pella_tomlinson.problem import build_problem
from rorqual.models.pella_tomlinson.program import STAN_FILE, is_edited, source
from rorqual.models.pella_tomlinson.record import record
from rorqual.models.pella_tomlinson.sampler import Sampler
from rorqual.models.pella_tomlinson.schema import SCHEMA
from rorqual.models.pella_tomlinson.surveys import NAMES
from rorqual.models.pella_tomlinson.target import other_targets
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import StanSource

# From here Newton's method needs only a few more steps.
_NEAR_MISS = 1e-2
_TESTED = 40  # draws
_RENAMED = {"log_N_target": "log_N_pinned"}


class PellaTomlinson(Extensible):
    name = "pella_tomlinson"
    title = "Pella-Tomlinson"
    stan_file = STAN_FILE
    schema = SCHEMA
    methods = ("nuts", "sir", "mle")

    def choose(self, whole: Scenario) -> dict[str, Any]:
        return choose(whole)

    def prepare(self, scenario: Scenario, method: str) -> Problem:
        return build_problem(scenario, method)

    def fit(self, scenario: Scenario, runner: Runner) -> Fitted:
        if "log_N_target" in scenario.start and not compat.is_first_edition(source(scenario)):
            start = {_RENAMED.get(name, name): value for name, value in scenario.start.items()}
            scenario = replace(scenario, start=start)
        if scenario.settings.depensation == "search":
            build_problem(scenario, runner.method)  # so that bad input is refused before the search
            scenario = search_depensation(scenario, runner)
        fitted = runner.fit(scenario)
        if runner.method == "mle" and review.is_past_the_edge(fitted):
            # With a start, the target's own numbers are the parameter, and its bounds are firm.
            middle = float(np.mean(fitted.problem.data["log_target_bounds"]))
            scenario = replace(scenario, start={**scenario.start, "log_N_pinned": middle})
            fitted = runner.fit(scenario)
        miss, steps = _miss(fitted, runner), fitted.problem.data["solver_steps"]
        if miss and not scenario.settings.solver_steps:
            more = steps + 3 if miss < _NEAR_MISS else 5 + 3 * steps
            if again := with_more_steps(scenario, runner, fitted, more):
                fitted, miss = again, _miss(again, runner)
        fitted.findings += review.findings(fitted, runner.method, miss)
        if runner.is_whole and runner.method != "mle":
            fitted.other_priors = other_targets(fitted, partial(runner.outputs, fitted))
        return fitted

    def has_mirror(self, scenario: Scenario) -> bool:
        return not is_edited(scenario)

    def can_weigh(self, scenario: Scenario, problem: Problem) -> bool:
        return not problem.data["n_process"]

    def importance(self, problem: Problem) -> Importance:
        sampler = Sampler.of(problem.data, problem.priors_in_force)
        return Bottleneck(sampler) if may_hide_its_past(sampler) else sampler

    def evidence(self, scenario: Scenario, problem: Problem) -> Evidence:
        return FlatPriors(scenario, problem)

    def future(
        self, scenario: Scenario, problem: Problem, source: StanSource, shares: Shares | None
    ) -> Future:
        return future(scenario, problem, shares)

    def longer(self, problem: Problem, future: Future, catches: np.ndarray) -> Longer:
        return longer(problem, future, catches)

    def records(self, scenario: Scenario) -> list[StockRecord | str]:
        return [record(scenario)]

    def simulate(
        self, scenario: Scenario, problem: Problem, truth: Values, rng: np.random.Generator
    ) -> tuple[Scenario, Mapping[str, float]]:
        tables = {name: table for table, name in NAMES.items()}
        for data in problem.observations:
            # By series and year, since a fit of an earlier release may have had other rows.
            drawn = data.rows[["series", "year"]].assign(drawn=truth[f"{data.name}_rep"])
            rows = survey_rows(scenario, tables[data.name]).merge(drawn)
            scenario = with_drawn(scenario, rows, rows["drawn"])
        return scenario, {}


def _miss(fitted: Fitted, runner: Runner) -> float:
    """The solver's guess follows our dynamics. For others, it is shown to change no number."""
    draws, data = fitted.pooled, fitted.problem.data
    miss = review.worst_miss(draws)
    if miss or not is_edited(fitted.scenario) or "guess_weights" not in data or "N" not in draws:
        return miss
    few = {name: values[:: math.ceil(len(values) / _TESTED)] for name, values in draws.items()}
    other = {"guess_weights": 0.9 * data["guess_weights"], "solver_steps": data["solver_steps"] + 8}
    moved = np.abs(runner.outputs(fitted, few, **other)["N"] - few["N"]).max(axis=1)
    return review.worst_miss(few | {"solver_miss": moved / np.abs(few["N"]).max(axis=1) / 10})
