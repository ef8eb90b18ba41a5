"""The Pella-Tomlinson model with the backwards method (Johnston & Butterworth 2006)."""

from collections.abc import Callable, Mapping

import numpy as np

from rorqual.errors import InputError
from rorqual.models.base import (
    Finding,
    Future,
    Model,
    OtherPrior,
    Problem,
    Shares,
    Values,
)
from rorqual.models.pella_tomlinson.depensation_search import search_depensation
from rorqual.models.pella_tomlinson.future import future
from rorqual.models.pella_tomlinson.problem import STAN_FILE, build_problem, is_edited
from rorqual.models.pella_tomlinson.sampler import LARGEST_MISS, Sampler
from rorqual.models.pella_tomlinson.schema import SCHEMA
from rorqual.models.pella_tomlinson.target import other_targets, presses_on_edge
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import StanSource

_PRIOR_POINTS, _MOST_MISSED = 4096, 0.025
_TABLES = {"abundance": ("abundance", "estimate"), "index": ("indices", "value")}


def _worst_miss(draws: Values) -> float:
    return float(np.abs(draws.get("solver_miss", 0)).max())


class PellaTomlinson(Model):
    name = "pella_tomlinson"
    title = "Pella-Tomlinson"
    stan_file = STAN_FILE
    schema = SCHEMA
    methods = ("nuts", "sir", "mle")

    def prepare(self, scenario: Scenario, method: str) -> Problem:
        if method == "sir" and is_edited(scenario):
            raise InputError(
                f"{scenario.source}: sir runs in NumPy and would ignore the edits to the Stan "
                "file; use nuts or mle"
            )
        return build_problem(scenario, method)

    def resolve(self, scenario: Scenario, trial: Callable[[Scenario, str], Values]) -> Scenario:
        if scenario.settings.depensation != "search":
            return scenario
        build_problem(scenario, "nuts")  # so that bad input is refused before the search
        return search_depensation(scenario, trial)

    def importance(self, scenario: Scenario, problem: Problem) -> Sampler:
        priors = {
            problem.priors.get(label, label.replace("[", ".")): prior
            for label, prior in problem.priors_in_force.items()
        }
        return Sampler.of(problem.data, priors)

    def evidence_terms(self, scenario: Scenario, problem: Problem, draws: Values) -> Values:
        data, series = problem.data, set()
        for s, first in enumerate(data["series_first"]):
            used = slice(first - 1, data["series_last_used"][s])
            if data["index_weight"][first - 1]:
                years = np.array(problem.coords["year"])[data["index_year"][used] - 1]
                points = tuple(zip(years, data["index_value"][used], strict=True))
                series.add((points, data["error_is_estimated"][s]))
        is_cut = scenario.settings.target_range < 3 or presses_on_edge(problem, draws)
        return {
            "their indices are split into different series, and each q has a flat prior, under "
            "which one more would gain by an arbitrary factor": {points for points, _ in series},
            'an index has index_error = "estimated" in only some, and so no prior on its error; '
            'use "integrated"': series,
            "settings.min_population differs, which would itself move the weights": (
                scenario.settings.min_population
            ),
            "their priors on the target differ, and one cuts its posterior short; raise "
            "settings.target_range": is_cut and (data["target_year"], *data["log_target_bounds"]),
        }

    def future(
        self, scenario: Scenario, problem: Problem, source: StanSource, shares: Shares | None
    ) -> Future:
        return future(scenario, problem, shares)

    def other_priors(
        self,
        scenario: Scenario,
        problem: Problem,
        draws: Values,
        evaluate: Callable[[Values], Values],
    ) -> list[OtherPrior]:
        return other_targets(scenario, problem, draws, evaluate)

    def remedy(self, scenario: Scenario, problem: Problem, draws: Values) -> Scenario | None:
        if scenario.settings.solver_steps or _worst_miss(draws) < LARGEST_MISS:
            return None
        return scenario.with_settings(solver_steps=min(5 + 3 * problem.data["solver_steps"], 200))

    def review(self, scenario: Scenario, problem: Problem, draws: Values) -> list[Finding]:
        findings = []
        if not (miss := _worst_miss(draws)) < LARGEST_MISS:
            message = (
                f"The solver for K missed its target by up to {miss:.2g} of the abundance. Raise "
                f"settings.solver_steps from {problem.data['solver_steps']}, or narrow the "
                "prior on r."
            )
            findings.append(Finding(message, failure=True))
        if presses_on_edge(problem, draws):
            findings.append(
                Finding(
                    "Abundance in the target year presses on the edge of its prior: other data "
                    "disagree with that estimate. Raise settings.target_range."
                )
            )
        floor, lowest = scenario.settings.min_population, np.min(draws.get("N_min", np.inf))
        # Only ML can end below the floor, since draws that do are dropped.
        if lowest < 0.99 * floor:
            message = (
                f"The stock falls to {lowest:,.0f}, below the floor of {floor:g}: the catches are "
                "more than the abundance estimates and the priors allow."
            )
            findings.append(Finding(message, failure=True))
        elif lowest < floor:
            message = f"The estimate is held up by the floor of {floor:g}; its errors mean little."
            findings.append(Finding(message))
        return findings

    def review_chains(self, scenario: Scenario, problem: Problem, draws: Values) -> list[Finding]:
        """Under a wide prior, fast growth and early recovery is a mode that all chains can miss."""
        if is_edited(scenario):
            return []
        sampler = self.importance(scenario, problem)
        points = np.random.default_rng(0).random((_PRIOR_POINTS, sampler.dimensions))
        log_weights, r = sampler.log_weights(points), sampler.parameters(points)["r"]
        beyond = (r < draws["r"].min()) | (r > draws["r"].max())
        weights = np.exp(log_weights - max(log_weights.max(), -1e300))
        share, heaviest = weights[beyond].sum(), weights[beyond].max(initial=0)
        # A share that rests on a few points could be chance.
        if not share > max(_MOST_MISSED * weights.sum(), 5 * heaviest):
            return []
        message = (
            f"About {share / weights.sum():.0%} of the posterior lies at values of r that the "
            "chains never reached. Narrow the prior on r, or use sir."
        )
        return [Finding(message, failure=True)]

    def simulate(
        self, scenario: Scenario, problem: Problem, truth: Values, rng: np.random.Generator
    ) -> tuple[Scenario, Mapping[str, float]]:
        for observations in problem.observations:
            table, column = _TABLES[observations.name]
            frame = scenario.tables[table].frame
            # Not by row, since a row of a wide table holds several series.
            drawn = observations.rows[["series", "year"]].assign(
                drawn=truth[f"{observations.name}_rep"]
            )
            values = frame.merge(drawn, how="left")["drawn"].fillna(frame[column])
            scenario = scenario.with_table(table, frame.assign(**{column: values}))
        return scenario, {}


MODEL = PellaTomlinson()
