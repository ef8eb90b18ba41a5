"""The Pella-Tomlinson model behind the common interface."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from rorqual.compat import pella_tomlinson as compat
from rorqual.models.base import Fitted, Future, Model, Problem, Runner, Shares, StockRecord, Values
from rorqual.models.pella_tomlinson import review
from rorqual.models.pella_tomlinson.depensation_search import search_depensation
from rorqual.models.pella_tomlinson.future import future
from rorqual.models.pella_tomlinson.problem import build_problem
from rorqual.models.pella_tomlinson.program import STAN_FILE, source
from rorqual.models.pella_tomlinson.record import record
from rorqual.models.pella_tomlinson.sampler import Sampler
from rorqual.models.pella_tomlinson.schema import SCHEMA
from rorqual.models.pella_tomlinson.target import other_targets
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import StanSource

# From here Newton's method needs only a few more steps.
_NEAR_MISS = 1e-2
_RENAMED = {"log_N_target": "log_N_pinned"}
_TABLES = {"abundance": ("abundance", "estimate"), "index": ("indices", "value")}


class PellaTomlinson(Model):
    name = "pella_tomlinson"
    title = "Pella-Tomlinson"
    stan_file = STAN_FILE
    schema = SCHEMA
    methods = ("nuts", "sir", "mle")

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
        miss, steps = review.worst_miss(fitted.pooled), fitted.problem.data["solver_steps"]
        if not scenario.settings.solver_steps and miss:
            steps = steps + 3 if miss < _NEAR_MISS else min(5 + 3 * steps, 200)
            fitted = runner.fit(scenario.with_settings(solver_steps=steps))
        fitted.findings += review.findings(fitted, runner.method)
        if runner.is_whole and runner.method != "mle":
            fitted.other_priors = other_targets(fitted, partial(runner.outputs, fitted))
        return fitted

    def importance(self, problem: Problem) -> Sampler:
        return Sampler.of(problem.data, problem.priors_in_force)

    def future(
        self, scenario: Scenario, problem: Problem, source: StanSource, shares: Shares | None
    ) -> Future:
        return future(scenario, problem, shares)

    def records(self, scenario: Scenario) -> list[StockRecord | str]:
        return [record(scenario)]

    def simulate(
        self, scenario: Scenario, problem: Problem, truth: Values, rng: np.random.Generator
    ) -> tuple[Scenario, Mapping[str, float]]:
        for observations in problem.observations:
            table, column = _TABLES[observations.name]
            frame = scenario.tables[table].frame
            # By series and year: the columns of a wide table share their row numbers.
            drawn = observations.rows[["series", "year"]].assign(
                new=truth[f"{observations.name}_rep"]
            )
            values = frame.merge(drawn, "left", ["series", "year"])["new"].fillna(frame[column])
            scenario = scenario.with_table(table, frame.assign(**{column: values}))
        return scenario, {}
