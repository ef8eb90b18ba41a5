"""From a problem to a Stan program at its starting point, and on to a settled optimum."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rorqual.compat.editions import taken_by_user
from rorqual.engines.base import Engine
from rorqual.engines.optimiser import Optimum
from rorqual.engines.program import Program
from rorqual.inference.labels import Labels
from rorqual.models.base import Finding, Problem, Refine, Values
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import StanSource, bundled_source
from rorqual.support.errors import FitError, InputError, NeededToFit, suggest

_MAX_REFINEMENTS = 60
# A round whose data move by less than this share is likely to be the last, which must be whole.
_NEARLY_SETTLED = 0.015


def source_of(scenario: Scenario, problem: Problem) -> StanSource:
    return scenario.edited.get(problem.stan_file) or bundled_source(problem.stan_file)


def with_user_data(scenario: Scenario, problem: Problem) -> Problem:
    """The problem with the study's [stan_data] that its program declares."""
    declared = source_of(scenario, problem).declared("data")
    later = [key for key in problem.priors.values() if scenario.priors[key].is_of_later_family]
    needs = problem.needs | (
        {"histogram_density": f"the family of priors.{later[0]}"} if later else {}
    )
    for name, setting in needs.items():
        _require_use(scenario, source_of(scenario, problem), name, setting)
    own_names = taken_by_user(source_of(scenario, problem), scenario.stan_data)
    problem = replace(problem, data={k: v for k, v in problem.data.items() if k not in own_names})
    if clashes := sorted(scenario.stan_data.keys() & problem.data.keys()):
        raise InputError(
            f"{scenario.source}: stan_data.{clashes[0]} is filled in from the tables and "
            "settings; give your own data another name"
        )
    known = [*declared, *(name for s in scenario.edited.values() for name in s.declared("data"))]
    for name, value in scenario.stan_data.items():
        if name not in known:
            spare = suggest(name, (key for key in known if key not in problem.data))
            raise InputError(
                f"{scenario.source}: stan_data.{name} is not in the Stan file; {spare}"
            )
        try:
            np.asarray(value, dtype=float)
        except (ValueError, TypeError):
            raise InputError(
                f"{scenario.source}: stan_data.{name} should be a number or an array of numbers"
            ) from None
    extra = {name: value for name, value in scenario.stan_data.items() if name in declared}
    return replace(problem, data={**problem.data, **extra})


def _require_use(scenario: Scenario, source: StanSource, name: str, setting: str) -> None:
    is_declared = name in source.declared("data")
    # Data must be used after their block, and a function somewhere after its definition.
    code = source.code[(source.block("data") or (0, 0))[1] :] if is_declared else source.code
    if len(re.findall(rf"\b{name}\b", code)) >= (1 if is_declared else 2):
        return
    remedy = "carry your edit over to today's files, which 'rorqual new --with-stan' writes"
    raise NeededToFit(
        f"{scenario.source}: {setting} cannot be honoured: the study's Stan program does not use "
        f"{name}. Drop the setting, or {'put that use back' if is_declared else remedy}"
    )


def require_known_starts(scenario: Scenario, problem: Problem) -> None:
    declared = source_of(scenario, problem).declared("parameters") if scenario.start else []
    for name in scenario.start.keys() - set(declared):
        hint = suggest(name, declared)
        raise InputError(f"{scenario.source}: start.{name} is not a parameter; {hint}")


def build(scenario: Scenario, problem: Problem, engine: Engine | None = None) -> Program:
    data = {**scenario.stan_data, **problem.data}
    try:
        return Program(source_of(scenario, problem), data, engine=engine)
    except InputError as error:
        # A program that rejects its data names the culprit as T[i].
        for found in re.finditer(r"(\w+)\[(\d+)\]:? *(.*)", str(error)):
            if 0 < int(found[2]) <= len(names := problem.row_names.get(found[1], ())):
                place = names[int(found[2]) - 1]
                place = f"{scenario.source}: {place}" if place.startswith("settings.") else place
                raise InputError(f"{place}: {found[3]}") from None
        raise


def label(problem: Problem, program: Program) -> Labels:
    shapes = {name: shape for name, (_, shape) in program.layout.items()}
    return Labels.of(problem, shapes, program.parameters)


def starting_point(scenario: Scenario, problem: Problem, program: Program) -> np.ndarray:
    """The model's start with the study's [start] over it, or a point nearby that Stan accepts."""
    given = {name: value for name, value in scenario.start.items() if name in program.parameters}
    try:
        given = {name: np.broadcast_to(v, program.layout[name][1]) for name, v in given.items()}
    except ValueError:
        raise InputError(f"{scenario.source}: a value under [start] has the wrong size") from None
    start = program.point({**problem.start, **given})
    taken = program.split(program.constrain(start))
    for name, value in given.items():
        if not np.allclose(taken[name], value):
            raise InputError(f"{scenario.source}: start.{name} is outside its bounds")
    rng = np.random.default_rng(0)
    for spread in np.linspace(0, 2, 100):
        point = start + spread * rng.standard_normal(program.size)
        if program.log_density(point, jacobian=True)[0] > -math.inf:
            return point
    raise FitError(
        f"no valid starting point: {program.why_rejected(start)}. Give starting values under "
        "[start] in the study"
    )


def settle(
    refine: Refine | None,
    scenario: Scenario,
    problem: Problem,
    program: Program,
    optimum: Optimum,
    optimise: Callable[[Program, Optimum], Optimum],
) -> tuple[Problem, Program, Optimum, list[Finding]]:
    """Run the model's iteration around the optimum, each step starting from the last.

    The rounds bind a program that reports only what the first of them read.
    """
    if refine is None:
        return problem, program, optimum, []
    whole, findings = program.source, []

    def rebuilt(source: StanSource) -> Program:
        new = Program(source, {**scenario.stan_data, **problem.data}, engine=program.engine)
        new.share_transform(program, optimum.point)
        return new

    read: set[str] = set()
    for _ in range(_MAX_REFINEMENTS):
        try:
            refined = refine(problem, _Noting(program.values(optimum.point), read))
        except KeyError:
            if program.source == whole:
                raise
            program = rebuilt(whole)
            continue
        if refined is None:
            break
        is_last, problem = _barely_moved(problem.data, refined.data), refined
        lean = program.engine.reporting_only(whole, frozenset(read))
        program = rebuilt(whole if is_last else lean)
        optimum = optimise(program, optimum)
    else:
        text = f"The iteration around the optimum had not settled after {_MAX_REFINEMENTS} rounds."
        findings.append(Finding(text, failure=True))
    return problem, program if program.source == whole else rebuilt(whole), optimum, findings


def _barely_moved(before: Values, after: Values) -> bool:
    return all(
        np.shape(new) == np.shape(old) and np.allclose(new, old, _NEARLY_SETTLED, 0)
        for name, new in after.items()
        if new is not (old := before.get(name, np.nan))
    )


class _Noting(dict[str, Any]):
    """Values that note the names by which they are sought."""

    def __init__(self, values: Values, read: set[str]) -> None:
        super().__init__(values)
        self._read = read

    def __getitem__(self, name: str) -> Any:
        self._read.add(name)
        return super().__getitem__(name)

    def __contains__(self, name: object) -> bool:
        self._read.add(str(name))
        return super().__contains__(name)

    def get(self, name: str, default: Any = None) -> Any:
        self._read.add(name)
        return super().get(name, default)
