"""A model whose program can declare tables, which are then read, cut and drawn by the contract."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pandas.api.types import is_numeric_dtype

from rorqual.models.base import Model, Problem, Values
from rorqual.models.contract.needs import Needs
from rorqual.models.contract.problem import redrawn, with_extra_tables
from rorqual.models.contract.schema import table_spec
from rorqual.study.scenario import Scenario
from rorqual.study.schema import Schema
from rorqual.study.stan_source import StanSource


class Extensible(Model):
    def needs(
        self,
        source: StanSource,
        settings: Mapping[str, Any],
        tables: Collection[str],
        stan_data: Collection[str],
    ) -> Needs:
        """Confined to those of the study's tables that the general program does not know."""
        own = set(tables) - {spec.name for spec in self.schema.tables}
        starts = tuple(start for name in own for start in (f"{name}_", f"n_{name}_"))
        others = {name for name in source.declared("data") if not f"{name}_".startswith(starts)}
        return Needs(source, {}, frozenset({*others, *stan_data}))

    def schema_for(self, needs: Needs) -> Schema:
        extra = (table_spec(needs, name) for name in needs.tables)
        return replace(self.schema, tables=(*self.schema.tables, *extra))

    def needs_of(self, scenario: Scenario) -> Needs | None:
        """None for a bundled program."""
        if (source := scenario.edited.get(self.stan_file)) is None:
            return None
        tables = {*scenario.tables, *scenario.cut_labels}
        return self.needs(source, scenario.settings.model_extra or {}, tables, scenario.stan_data)

    def schema_of(self, scenario: Scenario) -> Schema:
        """With each column that could be numbers or labels as it turned out."""
        schema = self.schema_for(needs) if (needs := self.needs_of(scenario)) else self.schema
        frames = {name: table.frame for name, table in scenario.tables.items()}
        texts = {k: [c for c in own if not is_numeric_dtype(own[c])] for k, own in frames.items()}
        specs = (spec.with_labels(texts.get(spec.name, ())) for spec in schema.tables)
        return replace(schema, tables=tuple(specs))

    def problem_of(self, scenario: Scenario, method: str) -> Problem:
        needs, problem = self.needs_of(scenario), self.prepare(scenario, method)
        return with_extra_tables(scenario, problem, needs) if needs and needs.tables else problem

    def obstacle_to_redrawing(self, scenario: Scenario, problem: Problem) -> str | None:
        needs = self.needs_of(scenario)
        fitted = [*(own.name for own in problem.observations if own.column), *problem.unseen]
        wanted = dict.fromkeys(f"{name}_rep" for name in fitted)
        if needs and (absent := [name for name in wanted if name not in needs.outputs]):
            return f"the Stan program needs {', '.join(absent)}, to draw new data"
        return self.why_not_simulated(scenario, problem)

    def redraw(
        self, scenario: Scenario, problem: Problem, truth: Values, rng: np.random.Generator
    ) -> tuple[Scenario, Mapping[str, float]]:
        """As `simulate`, for the declared tables too."""
        if (needs := self.needs_of(scenario)) and needs.tables:
            scenario = redrawn(needs, scenario, problem, truth)
        own = tuple(data for data in problem.observations if not data.column)
        return self.simulate(scenario, replace(problem, observations=own), truth, rng)
