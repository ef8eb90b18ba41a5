"""The catch-at-age model behind the common interface."""

from collections.abc import Mapping

import numpy as np

from rorqual.compat import scaa as compat
from rorqual.models.base import (
    Fitted,
    Future,
    Longer,
    Problem,
    Runner,
    Shares,
    StockRecord,
    Values,
)
from rorqual.models.contract.extensible import Extensible
from rorqual.models.multinomial import (
    drawing,
    other_age_error,
    require_drawn_as_fitted,
    whole_sizes,
)
from rorqual.models.scaa.future import future, longer
from rorqual.models.scaa.problem import STAN_FILE, build_problem
from rorqual.models.scaa.record import records
from rorqual.models.scaa.review import moved_reference_points, unfinished_curves, unsupplied_catches
from rorqual.models.scaa.schema import SCHEMA
from rorqual.models.scaa.simulation import simulate_tables
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import StanSource


class CatchAtAge(Extensible):
    name = "scaa"
    title = "Statistical catch-at-age"
    stan_file = STAN_FILE
    schema = SCHEMA
    methods = ("mle", "nuts")

    def prepare(self, scenario: Scenario, method: str) -> Problem:
        return build_problem(scenario, method)

    def future(
        self, scenario: Scenario, problem: Problem, source: StanSource, shares: Shares | None
    ) -> Future:
        return future(scenario, problem, shares)

    def longer(self, problem: Problem, future: Future, catches: np.ndarray) -> Longer:
        return longer(problem, future, catches)

    def fit(self, scenario: Scenario, runner: Runner) -> Fitted:
        fitted = runner.fit(scenario)
        fitted.findings += unsupplied_catches(fitted.problem, fitted.pooled)
        fitted.findings += unfinished_curves(fitted.problem, fitted.pooled)
        fitted.findings += moved_reference_points(fitted.problem, fitted.pooled)
        fitted.findings += other_age_error(fitted, scenario.settings.age_weight)
        return fitted

    def log_lik_is_of_log(self, source: StanSource) -> bool:
        return not compat.is_first_edition(source)

    def records(self, scenario: Scenario) -> list[StockRecord | str]:
        return records(scenario)

    def data_to_simulate(self, scenario: Scenario, problem: Problem, source: StanSource) -> Values:
        return drawing(source, problem, whole_sizes(problem))

    def simulate(
        self, scenario: Scenario, problem: Problem, truth: Values, rng: np.random.Generator
    ) -> tuple[Scenario, Mapping[str, float]]:
        require_drawn_as_fitted(scenario, problem, truth, scenario.settings.age_weight)
        return simulate_tables(scenario, problem, truth, rng), {}
