"""Any Stan program behind the common interface."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from rorqual.models.base import (
    Fitted,
    Future,
    Problem,
    Runner,
    Shares,
    StockRecord,
    Values,
)
from rorqual.models.contract import dimensions, review
from rorqual.models.contract.extensible import Extensible
from rorqual.models.contract.future import future
from rorqual.models.contract.needs import Needs, singular
from rorqual.models.contract.problem import PROGRAM, build_problem, needs_of
from rorqual.models.contract.record import records
from rorqual.models.contract.schema import ProgramSettings, schema_of
from rorqual.models.contract.solver import with_more_steps, worst_miss
from rorqual.study.scenario import Scenario
from rorqual.study.schema import Schema
from rorqual.study.stan_source import StanSource


class Program(Extensible):
    name = "stan"
    title = "Stan program"
    stan_file = PROGRAM
    # Its tables and priors are the program's to say.
    schema = Schema((), ProgramSettings)
    methods = ("nuts", "mle", "sir")

    def needs(
        self,
        source: StanSource,
        settings: Mapping[str, Any],
        tables: Collection[str],
        stan_data: Collection[str],
    ) -> Needs:
        return Needs(source, settings, frozenset(stan_data))

    def schema_for(self, needs: Needs) -> Schema:
        return schema_of(needs)

    def problem_of(self, scenario: Scenario, method: str) -> Problem:
        return self.prepare(scenario, method)

    def choose(self, whole: Scenario) -> dict[str, Any]:
        needs = needs_of(whole)
        inferred = dimensions.from_tables(needs, whole.tables)
        return {"dimensions": {k: v for k, v in inferred.items() if k not in needs.counted}}

    def prepare(self, scenario: Scenario, method: str) -> Problem:
        return build_problem(scenario, method)

    def fit(self, scenario: Scenario, runner: Runner) -> Fitted:
        fitted, needs = runner.fit(scenario), needs_of(scenario)
        steps = fitted.problem.data.get("solver_steps", 0)
        if steps and worst_miss(fitted.pooled) and "solver_steps" not in needs.settings:
            fitted = with_more_steps(scenario, runner, fitted, 2 * int(steps) + 4) or fitted
        fitted.findings += review.findings(needs, fitted)
        return fitted

    def future(
        self, scenario: Scenario, problem: Problem, source: StanSource, shares: Shares | None
    ) -> Future:
        return future(scenario, problem, shares)

    def records(self, scenario: Scenario) -> list[StockRecord | str]:
        needs = needs_of(scenario)
        name = next((own for own in ("stocks", "stock") if own in needs.dimensions), "")
        inferred = dimensions.from_tables(needs, scenario.tables).get(name, [])
        stocks = [*map(str, dimensions.stated_labels(needs, name) or inferred)]
        whole = [x for x in needs.dimensions if len(dimensions.stated_labels(needs, x) or ()) == 1]
        return records(scenario, stocks, [*map(singular, whole)])

    def simulate(
        self, scenario: Scenario, problem: Problem, truth: Values, rng: np.random.Generator
    ) -> tuple[Scenario, Mapping[str, float]]:
        """Nothing beyond the declared tables, which are drawn anew in the same way for all."""
        return scenario, {}


MODEL = Program()
