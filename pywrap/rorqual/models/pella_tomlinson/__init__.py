"""The Pella-Tomlinson model with the backwards method (Johnston & Butterworth 2006)."""

from collections.abc import Callable, Mapping

import numpy as np

from rorqual.errors import InputError
from rorqual.models.base import Finding, Importance, Model, Problem, Values
from rorqual.models.pella_tomlinson.depensation_search import search_depensation
from rorqual.models.pella_tomlinson.problem import STAN_FILE, build_problem, is_edited
from rorqual.models.pella_tomlinson.sampler import LARGEST_MISS, Sampler
from rorqual.models.pella_tomlinson.schema import SCHEMA
from rorqual.study.scenario import Scenario

_TABLES = {"abundance": ("abundance", "estimate"), "index": ("indices", "value")}


def _worst_miss(draws: Values) -> float:
    return float(np.abs(draws.get("solver_miss", 0)).max())


class PellaTomlinson(Model):
    name = "pella_tomlinson"
    title = "Pella-Tomlinson"
    stan_file = STAN_FILE
    schema = SCHEMA
    methods = ("nuts", "sir", "mle")
    evidence_settings = ("min_population", "target_range", "target_year")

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

    def importance(self, scenario: Scenario, problem: Problem) -> Importance:
        return Sampler.of(problem.data, {k: scenario.priors[k] for k in problem.priors.values()})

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
        low, high = problem.data["log_target_bounds"]
        position = (draws.get("log_N_target", (low + high) / 2) - low) / (high - low)
        if np.mean(np.abs(position - 0.5) > 0.45) > 0.02:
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
