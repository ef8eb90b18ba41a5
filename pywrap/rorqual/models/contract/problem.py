"""From a scenario to all that its program declares."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rorqual.models.base import Observations, Problem, Values, Variable
from rorqual.models.contract import dimensions as dims
from rorqual.models.contract import review, settings, yearly
from rorqual.models.contract.needs import FUTURE, YEARS, Needs
from rorqual.models.contract.outputs import Outputs, is_along_rows
from rorqual.models.contract.priors import read_priors
from rorqual.models.contract.schema import schema_of
from rorqual.models.contract.tables import Arranged, empty_table, repeated_rows, usable_rows
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError, collecting

PROGRAM = "program.stan"
_FEW_PARAMETERS = 20


def needs_of(scenario: Scenario) -> Needs:
    own = scenario.settings.model_extra
    return Needs(scenario.edited[PROGRAM], own, frozenset(scenario.stan_data))


@dataclass
class Inputs:
    """The tables that a program declares, with the labels and years that they go by."""

    dimensions: dict[str, list[Any]]
    years: range
    arranged: dict[str, Arranged]
    data: Values
    observations: tuple[Observations, ...] = ()
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, needs: Needs, scenario: Scenario, years: range) -> "Inputs":
        found, tables = cls({}, years, {}, {YEARS: len(years)}), {}
        is_cut = bool(scenario.cut_labels or scenario.held_out)
        for name in (name for name in needs.tables if name in scenario.tables):
            tables[name], remarks = usable_rows(needs, scenario, name)
            (found.notices if is_cut else found.warnings).extend(remarks)
            found.warnings += repeated_rows(tables[name], needs.tables[name])
        inferred = dims.from_tables(needs, scenario.tables | tables)
        inferred |= scenario.chosen.get("dimensions", {})
        found.dimensions = dims.resolve(needs, inferred, scenario.source)
        found.notices += [
            f"settings.{name} is not given, so it is taken from the tables: {', '.join(labels)}."
            for name, labels in inferred.items()
            if name not in needs.counted
        ]
        for name in needs.dimensions:
            axis = needs.axis(f"n_{name}")
            found.data[f"n_{name}"] = len(dims.labels_of(axis, found.dimensions)) if axis else 0
        with collecting() as attempt:
            for name in needs.tables:
                found.data |= empty_table(needs, name, found.dimensions)
                if name in tables and len(tables[name].frame):
                    own = Arranged(needs, name, tables[name], found.dimensions, years)
                    found.arranged[name] = own
                    found.data |= attempt(lambda: own.data(found.data)) or {}  # noqa: B023
        observed = (own.observations(found.data) for own in found.arranged.values())
        found.observations = tuple(filter(None, observed))
        return found

    @property
    def row_names(self) -> dict[str, list[str]]:
        rows = {
            name: [own.table.where(row) for row in own.heads["row"]]
            for name, own in self.arranged.items()
        }
        return rows | {
            name: [f"settings.{name}, '{label}'" for label in labels]
            for name, labels in self.dimensions.items()
        }


def build_problem(scenario: Scenario, method: str) -> Problem:
    needs = needs_of(scenario)
    settings.require_known(needs, scenario)
    if scenario.settings.last_index_year and "indices" not in needs.tables:
        raise InputError(f"{scenario.source}: settings.last_index_year needs the table indices")
    years = yearly.model_years(needs, scenario)
    inputs = Inputs.of(needs, scenario, years)
    last_data = yearly.last_data_year(scenario, inputs.observations)
    dimensions, data = inputs.dimensions, inputs.data
    now = min((last_data or years[-1]) + 1, years[-1])
    data |= {FUTURE: 0, "future_start": now - years[0] + 1, "future_shocks": 1}
    data["with_jacobians"] = int(method != "mle")
    catches, notices = yearly.catch_array(needs, scenario, dimensions, years)
    if "catches" in needs.data:
        data["catches"] = yearly.as_declared(catches, needs.data["catches"], YEARS)
    specs = dict(schema_of(needs).priors)
    with collecting() as attempt:
        covariates = attempt(lambda: yearly.covariate_data(needs, scenario, dimensions, years))
        data |= (
            attempt(lambda: settings.setting_data(needs, scenario, dimensions, years, data)) or {}
        )
        priors = attempt(
            lambda: read_priors(needs, scenario, specs, dimensions, data, method == "mle")
        )
    data |= covariates[0] | priors.data
    for name, declared in needs.data.items():
        if name.startswith("future_") and name not in data:
            data[name] = np.zeros([size or 0 for size in declared.shape(data)], int)
    outputs = Outputs(needs, dimensions, years, data, inputs.observations)
    constants = _catches(needs, scenario, outputs, catches)
    parameters = [needs.outputs.get(name) for name in needs.source.declared("parameters")]
    size = sum(math.prod(n or 1 for n in own.shape(data)) for own in parameters if own)
    return Problem(
        PROGRAM,
        {name: value for name, value in data.items() if name in needs.data},
        priors.start,
        outputs.coords,
        outputs.variables,
        inputs.observations,
        constants,
        headline=outputs.headline(now),
        trajectories=outputs.trajectories,
        components="",
        priors=priors.keys,
        priors_in_force=priors.in_force,
        charts=outputs.charts(last_data),
        last_data_year=last_data,
        notices=(*inputs.notices, *notices, *covariates[1]),
        warnings=(
            *inputs.warnings,
            *review.unused(needs, scenario),
            *review.of_method(needs, method),
        ),
        starts=3 if size <= _FEW_PARAMETERS else 1,
        sampler={"metric": "suitable"},
        shortcut=_fewer_steps(needs),
        shortcut_flag="solver_miss",
        row_names=inputs.row_names,
        unseen=dict(review.unseen(needs, inputs.arranged)),
    )


def _fewer_steps(needs: Needs) -> Values:
    """NUTS tries the @quick number. Any draw that it leaves unsolved is worked out again."""
    quick = own.tag("quick") or "" if (own := needs.data.get("solver_steps")) else ""
    is_tested = "solver_miss" in needs.outputs and "solver_steps" not in needs.settings
    return {"solver_steps": int(quick)} if quick.isdigit() and is_tested else {}


def _catches(needs: Needs, scenario: Scenario, outputs: Outputs, catches: np.ndarray) -> Values:
    """As a result, for the figure. The years after the table are no zeros, but unknown."""
    if "catches" not in scenario.tables or "catches" not in needs.data:
        return {}
    axes = needs.axes(needs.data["catches"], YEARS)
    ages = tuple(at for at, axis in enumerate(axes, start=1) if axis.name == "age")
    kept = [axis for axis in axes if axis.name != "age"]
    for axis in kept:
        outputs.add_axis(axis)
    last = scenario.tables["catches"].frame["year"].max()
    is_known = (np.array(outputs.coords["year"]) <= last).reshape(-1, *[1] * len(kept))
    along = ("year", *(axis.name for axis in kept))
    outputs.variables["catches"] = Variable("Catch", along, "animals", report="file", mask=is_known)
    return {"catches": catches.sum(axis=ages)}


def _years_of(problem: Problem) -> range:
    """Position 1 is the first of n_years, though a VPA reports its cohorts from before that."""
    years = problem.coords["year"]
    return range(problem.coords.get("catch_year", years)[0], years[-1] + 1)


def with_extra_tables(scenario: Scenario, problem: Problem, needs: Needs) -> Problem:
    """For an edited general program: the tables of its own, which `needs` is confined to."""
    inputs = Inputs.of(needs, scenario, _years_of(problem))
    observed = {own.name: own for own in inputs.observations}
    for declared in needs.outputs.values():
        is_along_rows(needs, declared, observed)
    latest = [int(own.rows["year"].max()) for own in inputs.observations]
    return replace(
        problem,
        data=problem.data | {k: v for k, v in inputs.data.items() if k in needs.data},
        observations=(*problem.observations, *inputs.observations),
        last_data_year=max([problem.last_data_year or 0, *latest]) or None,
        notices=(*problem.notices, *inputs.notices),
        warnings=(*problem.warnings, *inputs.warnings, *review.unused(needs, scenario, True)),
        row_names=inputs.row_names,
        unseen=dict(review.unseen(needs, inputs.arranged)),
    )


def redrawn(needs: Needs, scenario: Scenario, problem: Problem, truth: Values) -> Scenario:
    """With each table's T_rep in the place of its observations."""
    inputs = Inputs.of(needs, scenario, _years_of(problem))
    for own in inputs.observations:
        drawn = np.asarray(truth[f"{own.name}_rep"])
        scenario = inputs.arranged[own.name].redrawn(scenario, own.column, drawn)
    return scenario
