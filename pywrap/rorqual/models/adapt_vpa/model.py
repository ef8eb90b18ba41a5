"""The ADAPT-VPA's entry in the model interface."""

from collections.abc import Mapping

import numpy as np

from rorqual.models.adapt_vpa import curves, future, review, simulation, stock_recruit, tuning
from rorqual.models.adapt_vpa.inputs import read_inputs
from rorqual.models.adapt_vpa.problem import STAN_FILE, build_problem
from rorqual.models.adapt_vpa.tables import SCHEMA
from rorqual.models.base import Finding, Future, Model, Problem, Shares, Values
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import StanSource


class AdaptVpa(Model):
    name = "adapt_vpa"
    title = "ADAPT-VPA"
    stan_file = STAN_FILE
    schema = SCHEMA
    methods = ("mle", "nuts")
    catch_table = "catch_at_age"

    def prepare(self, scenario: Scenario, method: str) -> Problem:
        return build_problem(scenario, bayesian=method == "nuts")

    def future(
        self, scenario: Scenario, problem: Problem, source: StanSource, shares: Shares | None
    ) -> Future:
        return future.future(scenario, problem, source, shares)

    def refine(self, scenario: Scenario, problem: Problem, optimum: Values) -> Problem | None:
        return tuning.next_problem(scenario, problem, optimum)

    def programs(self, scenario: Scenario) -> list[str]:
        wanted = {
            STAN_FILE: True,
            stock_recruit.STAN_FILE: scenario.settings.stock_recruit is not None,
            "selectivity_curves.stan": scenario.settings.selectivity_curves,
        }
        return [file for file, is_wanted in wanted.items() if is_wanted]

    def follow_ups(self, scenario: Scenario, problem: Problem, estimates: Values) -> list[Problem]:
        problems = []
        if stock_recruit.is_wanted(scenario.settings, problem.coords["year"][-1]):
            problems.append(stock_recruit.build_problem(scenario, problem, estimates))
        if scenario.settings.selectivity_curves:
            problems += curves.build_problems(read_inputs(scenario), problem, estimates)
        return problems

    def review(self, scenario: Scenario, problem: Problem, draws: Values) -> list[Finding]:
        return review.findings(scenario, problem, draws)

    def review_follow_up(
        self, scenario: Scenario, problem: Problem, draws: Values
    ) -> list[Finding]:
        is_stock_recruit = problem.stan_file == stock_recruit.STAN_FILE
        return stock_recruit.findings(problem, draws) if is_stock_recruit else []

    def simulate(
        self, scenario: Scenario, problem: Problem, truth: Values, rng: np.random.Generator
    ) -> tuple[Scenario, Mapping[str, float]]:
        return simulation.simulate(scenario, problem, truth, rng)
