"""The ADAPT-VPA's entry in the model interface."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from rorqual.compat import adapt_vpa as compat
from rorqual.models.adapt_vpa import (
    curves,
    edits,
    future,
    joint_start,
    review,
    simulation,
    stock_recruit,
    tuning,
)
from rorqual.models.adapt_vpa.forward import Step
from rorqual.models.adapt_vpa.inputs import choose, read_inputs
from rorqual.models.adapt_vpa.problem import STAN_FILE, build_problem
from rorqual.models.adapt_vpa.record import records
from rorqual.models.adapt_vpa.same_step import step_mismatch
from rorqual.models.adapt_vpa.tables import SCHEMA
from rorqual.models.base import (
    Evaluate,
    Fitted,
    Future,
    Problem,
    Runner,
    Shares,
    StockRecord,
    Values,
)
from rorqual.models.contract.extensible import Extensible
from rorqual.models.multinomial import drawing, first_draw, other_age_error
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import StanSource


class AdaptVpa(Extensible):
    name = "adapt_vpa"
    title = "ADAPT-VPA"
    stan_file = STAN_FILE
    follow_up_files = (stock_recruit.STAN_FILE, curves.STAN_FILE)
    schema = SCHEMA
    methods = ("mle", "nuts")
    catch_table = "catch_at_age"

    def choose(self, whole: Scenario) -> dict[str, Any]:
        return choose(whole)

    def prepare(self, scenario: Scenario, method: str) -> Problem:
        return build_problem(scenario, bayesian=method == "nuts")

    def future(
        self, scenario: Scenario, problem: Problem, source: StanSource, shares: Shares | None
    ) -> Future:
        return future.future(scenario, problem, source, shares)

    def step_mismatch(self, problem: Problem, future: Future, evaluate: Evaluate) -> str | None:
        return step_mismatch(problem, future, evaluate)

    def fit(self, scenario: Scenario, runner: Runner) -> Fitted:
        fitted = runner.fit(
            scenario,
            refine=partial(tuning.next_problem, scenario, runner),
            restart=partial(joint_start.from_plain_fit, scenario, runner),
        )
        problem, settings = fitted.problem, scenario.settings
        fitted.findings += review.findings(scenario, problem, fitted.pooled)
        fitted.findings += other_age_error(fitted)
        if not runner.is_whole or not review.worst_miss(fitted.pooled) < review.LARGEST_MISS:
            return fitted
        if stock_recruit.is_wanted(settings, problem.coords["year"][-1]):
            edits.require_same_step_for_recruits(scenario, problem, first_draw(fitted))
            curve = runner.follow_up(
                fitted, stock_recruit.build_problem(scenario, problem, fitted.centre)
            )
            curve.findings += stock_recruit.findings(
                curve.problem, curve.pooled, Step.of(fitted.centre)
            )
        if settings.selectivity_curves:
            edits.require_known_step(
                scenario, problem, first_draw(fitted), "settings.selectivity_curves"
            )
            for own in curves.build_problems(read_inputs(scenario), problem, fitted.centre):
                runner.follow_up(fitted, own)
        return fitted

    def log_lik_is_of_log(self, source: StanSource) -> bool:
        return not compat.is_first_edition(source)

    def programs(self, scenario: Scenario) -> list[str]:
        wanted = {
            STAN_FILE: True,
            stock_recruit.STAN_FILE: scenario.settings.stock_recruit is not None
            and not scenario.settings.joint,
            curves.STAN_FILE: scenario.settings.selectivity_curves,
        }
        return [file for file, is_wanted in wanted.items() if is_wanted]

    def records(self, scenario: Scenario) -> list[StockRecord | str]:
        return records(scenario)

    def data_to_simulate(self, scenario: Scenario, problem: Problem, source: StanSource) -> Values:
        return drawing(source, problem, simulation.sample_sizes(scenario, problem)[1])

    def simulate(
        self, scenario: Scenario, problem: Problem, truth: Values, rng: np.random.Generator
    ) -> tuple[Scenario, Mapping[str, float]]:
        edits.require_simulable(scenario, problem, truth)
        return simulation.simulate(scenario, problem, truth, rng)
