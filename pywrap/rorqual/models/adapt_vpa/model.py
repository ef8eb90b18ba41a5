"""The ADAPT-VPA's entry in the model interface."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from rorqual.models.adapt_vpa import curves, future, review, simulation, stock_recruit, tuning
from rorqual.models.adapt_vpa.inputs import read_inputs
from rorqual.models.adapt_vpa.problem import STAN_FILE, build_problem
from rorqual.models.adapt_vpa.record import records
from rorqual.models.adapt_vpa.tables import SCHEMA
from rorqual.models.base import Fitted, Future, Model, Problem, Runner, Shares, StockRecord, Values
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

    def fit(self, scenario: Scenario, runner: Runner) -> Fitted:
        fitted = runner.fit(scenario, refine=partial(tuning.next_problem, scenario))
        problem, settings = fitted.problem, scenario.settings
        fitted.findings += review.findings(scenario, problem, fitted.pooled)
        if runner.is_whole and stock_recruit.is_wanted(settings, problem.coords["year"][-1]):
            curve = runner.follow_up(
                fitted, stock_recruit.build_problem(scenario, problem, fitted.centre)
            )
            curve.findings += stock_recruit.findings(curve.problem, curve.pooled)
        if runner.is_whole and settings.selectivity_curves:
            for own in curves.build_problems(read_inputs(scenario), problem, fitted.centre):
                runner.follow_up(fitted, own)
        return fitted

    def programs(self, scenario: Scenario) -> list[str]:
        wanted = {
            STAN_FILE: True,
            stock_recruit.STAN_FILE: scenario.settings.stock_recruit is not None,
            "selectivity_curves.stan": scenario.settings.selectivity_curves,
        }
        return [file for file, is_wanted in wanted.items() if is_wanted]

    def records(self, scenario: Scenario) -> list[StockRecord | str]:
        return records(scenario)

    def simulate(
        self, scenario: Scenario, problem: Problem, truth: Values, rng: np.random.Generator
    ) -> tuple[Scenario, Mapping[str, float]]:
        return simulation.simulate(scenario, problem, truth, rng)
