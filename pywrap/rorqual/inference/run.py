"""Fitting one scenario, from its tables to the numbers of a Fit."""

import math
import platform
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache, cached_property, partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from rorqual.compat.editions import without_unedited_copies
from rorqual.engines import ENGINES, choose_engine, engine_for
from rorqual.engines.base import Engine
from rorqual.engines.program import Program, Unsupported
from rorqual.inference import chosen_priors, cut_priors, laplace, setup
from rorqual.inference.assembly import assemble
from rorqual.inference.caveats import caveats
from rorqual.inference.distributions import describe
from rorqual.inference.fit import FitData
from rorqual.inference.left_out import leave_points_out
from rorqual.inference.mle import fit_mle
from rorqual.inference.nuts import fit_nuts
from rorqual.inference.result import Result
from rorqual.inference.reweighting import LEAST_ESS
from rorqual.inference.second_opinion import leaves_method_open, second_opinion, will_converge
from rorqual.inference.vetting import vet
from rorqual.models import find_model
from rorqual.models.base import Finding, Fitted, Importance, Model, Problem, Refine, Values
from rorqual.study.cut import cut_tables
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError, NeededToFit, RorqualError, suggest
from rorqual.support.version import __version__

LARGEST_SEED = 2**31 - 1
# Of an importance sample that only measures a median.
_AMPLE_ESS, _FEWEST_POINTS, _MOST_POINTS = 800, 2**13, 2**16


def choose_method(scenario: Scenario, method: str | None) -> str:
    model = find_model(scenario.model)
    method = method or scenario.method or model.methods[0]
    if method not in model.methods:
        raise InputError(
            f"{scenario.source}: the model {model.name} has no method '{method}'; "
            f"{suggest(method, model.methods)}"
        )
    return method


def as_fitted(scenario: Scenario) -> Scenario:
    """The scenario resolved: what the fit, each refit, the limits and a projection all take."""
    model, scenario = find_model(scenario.model), without_unedited_copies(scenario)
    if scenario.settings.last_data_year is None:
        return scenario
    return cut_tables(scenario, model.schema_of(scenario), model.choose)


def prepare(scenario: Scenario, method: str) -> Problem:
    scenario = as_fitted(scenario)
    return setup.with_user_data(scenario, find_model(scenario.model).problem_of(scenario, method))


def require_sound(scenario: Scenario, method: str | None = None) -> None:
    """Refuses whatever a fit would, but for what only a fit needs."""
    with suppress(NeededToFit):
        problem = prepare(scenario, choose_method(scenario, method))
        if problem.row_names:  # the program may refuse its data itself
            with suppress(Unsupported):
                setup.build(scenario, problem, engine_for())


def check_run_options(engine: str | None, seed: int) -> None:
    if engine is not None and engine not in ENGINES:
        raise InputError(f"unknown engine '{engine}'; {suggest(engine, ENGINES)}")
    if not isinstance(seed, int | np.integer) or not 0 <= seed <= LARGEST_SEED:
        raise InputError(f"the seed should be a whole number from 0 to {LARGEST_SEED}, not {seed}")


def run(
    scenario: Scenario,
    method: str | None = None,
    engine: str | None = None,
    seed: int = 1,
    follow_ups: bool = True,
    evidence: bool = False,
) -> FitData:
    """Without `follow_ups`, as for a refit, sir finds a marginal likelihood only for `evidence`."""
    check_run_options(engine, seed)
    model, chosen = find_model(scenario.model), choose_method(scenario, method)
    may_switch = chosen == "nuts" and method is None and leaves_method_open(scenario)
    by_sir = cache(partial(run_sir, scenario, seed, follow_ups and may_switch, engine))
    stand_in = by_sir if may_switch and follow_ups else None
    runner = _Runner(model, chosen, engine, int(seed), follow_ups, follow_ups or evidence, stand_in)
    fit = _by_method(runner, scenario)
    # A check's refit is only counted if it fails, and is tested only where that is cheap.
    is_wanted = chosen == "nuts" and (
        follow_ups or (fit.converged and model.has_mirror(fit.scenario))
    )
    if not (is_wanted and model.can_weigh(fit.scenario, fit.problem)):
        return fit
    with _thread_pools().limit(limits=1):
        return second_opinion(fit, runner.importance(fit.scenario, fit.problem), by_sir, may_switch)


def _by_method(runner: "_Runner", scenario: Scenario) -> FitData:
    model, method, seed = runner.model, runner.method, runner.seed
    # The matrices are small, and one thread gives the same digits on any number of cores.
    with _thread_pools().limit(limits=1):
        result = model.fit(as_fitted(scenario), runner)
        assert isinstance(result, Result)
        if runner.is_whole and any(own.column for own in result.problem.observations):
            describe(result, runner.program(result.scenario, result.problem), seed)
        in_numpy = method == "sir" and model.has_mirror(result.scenario)
        fit = assemble(result, method, "numpy" if in_numpy else runner.engine.name, seed)
        leave_points_out(fit)
        cut_priors.review(fit)
        fit.findings += map(Finding, caveats(fit))
        fit.findings += chosen_priors.review(fit, result.other_priors, partial(_by_sir, seed))
    engine_version = f"NumPy {np.__version__}" if in_numpy else runner.engine.version
    fit.provenance = {
        "versions": {**_versions(), "engine": engine_version},
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    return fit


def run_sir(
    scenario: Scenario,
    seed: int,
    follow_ups: bool = False,
    engine: str | None = None,
    evidence: bool = False,
) -> FitData:
    # A number of draws chosen for NUTS says nothing about what SIR needs.
    sampler = scenario.sampler.model_copy(update={"draws": None})
    return run(replace(scenario, sampler=sampler), "sir", engine, seed, follow_ups, evidence)


def _by_sir(seed: int, scenario: Scenario) -> FitData | None:
    """None if the model or an edit rules that out, or if a modest sample is not enough."""
    if not find_model(scenario.model).has_mirror(scenario):
        return None
    points = _FEWEST_POINTS
    while True:
        sampler = scenario.sampler.model_copy(update={"sir_points": points})
        try:
            fit = run_sir(replace(scenario, sampler=sampler), seed)
        except RorqualError:
            return None
        shortfall = _AMPLE_ESS / max(fit.diagnostics["ess"], 1)
        if shortfall <= 1.25 or points == _MOST_POINTS:
            break
        points = min(points << math.ceil(math.log2(shortfall)), _MOST_POINTS)
    return fit if fit.diagnostics["ess"] >= LEAST_ESS else None


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _versions() -> dict[str, str]:
    libraries = {}
    for name in ("stanli", "cmdstanpy", "numpy", "scipy"):
        with suppress(PackageNotFoundError):  # either engine is enough
            libraries[name] = version(name)
    return {"rorqual": __version__, "python": platform.python_version(), **libraries}


@dataclass
class _Runner:
    model: Model
    method: str
    engine_name: str | None
    seed: int
    is_whole: bool
    wants_evidence: bool
    by_sir: Callable[[], FitData] | None  # if its fit may be returned in place of one by NUTS
    _built: tuple[Values, Program] | None = None

    @cached_property
    def engine(self) -> Engine:
        return choose_engine(self.engine_name)

    def fit(
        self,
        scenario: Scenario,
        method: str | None = None,
        refine: Refine | None = None,
        restart: Callable[[Problem], Problem] | None = None,
    ) -> Result:
        method = method or self.method
        problem = prepare(scenario, method)
        problem = restart(problem) if restart else problem
        is_vetted = self.is_whole and any(own.column for own in problem.observations)
        doubts = vet(scenario, problem, self.program(scenario, problem)) if is_vetted else []
        if method == "sir":
            from rorqual.inference.sir import fit_sir

            importance = self.importance(scenario, problem)
            evidence = self.model.evidence(scenario, problem) if self.wants_evidence else None
            result = fit_sir(importance, evidence, scenario, problem, self.seed)
        else:
            setup.require_known_starts(scenario, problem)
            stand_in = partial(self.has_stand_in, scenario, problem) if self.by_sir else None
            nuts = partial(fit_nuts, has_stand_in=stand_in)
            infer = fit_mle if method == "mle" else nuts
            result = infer(scenario, problem, self.engine, self.seed, refine)
        result.findings += map(Finding, result.problem.warnings)
        result.diagnostics |= {"caveats": doubts} if doubts else {}
        return result

    def program(self, scenario: Scenario, problem: Problem) -> Program:
        """The last one is kept, for the several tests that are made of a fit."""
        if self._built is None or self._built[0] is not problem.data:
            self._built = problem.data, setup.build(scenario, problem, self.engine)
        return self._built[1]

    def importance(self, scenario: Scenario, problem: Problem) -> Importance:
        if self.model.has_mirror(scenario):
            return self.model.importance(problem)
        from rorqual.inference.stan_importance import StanImportance

        return StanImportance(scenario, problem, self.program(scenario, problem))

    def has_stand_in(self, scenario: Scenario, problem: Problem) -> bool:
        if self.by_sir is None or not self.model.can_weigh(scenario, problem):
            return False
        return will_converge(self.importance(scenario, problem), self.by_sir)

    def follow_up(self, fitted: Fitted, problem: Problem) -> Result:
        assert isinstance(fitted, Result)
        fitted.follow_ups.append(fit_mle(fitted.scenario, problem, self.engine, self.seed, None))
        return fitted.follow_ups[-1]

    def marginal_optimum(
        self, scenario: Scenario, problem: Problem, of: str, over: str
    ) -> tuple[np.ndarray, np.ndarray]:
        program = setup.build(scenario, problem, self.engine)
        return laplace.marginal_optimum(program, program.point(problem.start), of, over)

    def outputs(self, fitted: Fitted, draws: Values, **data: Any) -> Values:
        if self.method == "sir" and self.model.has_mirror(fitted.scenario):
            return self.model.importance(fitted.problem).outputs_at(draws)
        problem = replace(fitted.problem, data=fitted.problem.data | data)
        program = setup.build(fitted.scenario, problem, self.engine)
        return program.split(program.outputs(program.points(draws)))
