"""Maximum likelihood, with Hessian standard errors."""

import math
from typing import Any

import numpy as np

from rorqual.engines.base import Engine
from rorqual.engines.optimiser import Optimum, safe_inverse, scale_of
from rorqual.engines.program import Program
from rorqual.errors import FitError
from rorqual.inference import setup
from rorqual.inference.curvature import WIDEST_SD, Curvature, onto_bounds
from rorqual.inference.delta import Delta
from rorqual.inference.labels import Labels, some
from rorqual.inference.result import Result
from rorqual.models.base import Finding, Model, Problem
from rorqual.study.scenario import Scenario

# In log-likelihood units: what a further step may promise at a converged optimum, and how close
# two optima must be to count as one.
LARGEST_GAIN = 1e-4
SAME_OPTIMUM = 0.01


def fit_mle(
    model: Model | None, scenario: Scenario, problem: Problem, engine: Engine, seed: int
) -> Result:
    """Without a model, as for a follow-up program, nothing is iterated around the optimum."""
    program = setup.build(scenario, problem, engine)
    optimum, shortfalls = _best_of_starts(scenario, problem, program, engine, seed)
    findings: list[Finding] = []
    if model is not None:
        problem, program, optimum, findings = setup.settle(
            model,
            scenario,
            problem,
            program,
            optimum,
            lambda refined, last: engine.optimise(refined, last.point, last.covariance),
        )
    point, curvature = _polish(program, engine, optimum.point)
    labels = setup.label(problem, program)
    delta = Delta(program, labels, point, ~curvature.free)
    statistics = delta.statistics(curvature, scenario.level)
    log_likelihood, gradient = program.log_density(point, jacobian=False)
    if log_likelihood == -math.inf:
        raise FitError(f"the optimisation failed: {program.why_rejected(point)}")
    unidentified = delta.unidentified(curvature)
    parameter_columns = slice(program.n_parameter_columns)
    pinned = delta.follows_bound & np.isnan(statistics[1]) & ~unidentified
    diagnostics = {
        "objective": -log_likelihood,
        "n_parameters": program.size,
        "max_gradient": float(np.abs(gradient[curvature.free]).max(initial=0)),
        "remaining_gain": curvature.remaining_gain(gradient),
        "hessian_positive_definite": curvature.flat.shape[1] == 0,
        "smallest_eigenvalue": curvature.smallest_eigenvalue,
        "on_bound": _named(program, labels, pinned[parameter_columns], pinned),
        "unidentified": _named(program, labels, unidentified[parameter_columns], unidentified),
        "starts": len(shortfalls),
        "starts_at_optimum": int(np.sum(shortfalls < SAME_OPTIMUM)),
    }
    arbitrary = set(_cells(program, labels, unidentified)) & set(problem.headline)
    findings += _judge(diagnostics, curvature, shortfalls, sorted(arbitrary))
    result = Result(
        problem,
        program.source,
        labels,
        program.parameters,
        draws=program.split(delta.values[None, None]),
        estimates=program.split(statistics),
        sample_stats={"lp": np.array([[log_likelihood]])},
        diagnostics=diagnostics,
        findings=findings,
        mode=point,
        covariance=curvature.covariance,
    )
    if (held := program.coordinates(problem.held_for_errors)).any():
        given = Curvature.of(curvature.hessian, point, curvature.free & ~held)
        rows = delta.statistics(given, scenario.level)[1:]
        for column, row in zip(("sd_held", "lower_held", "upper_held"), rows, strict=True):
            result.columns[column] = program.split(row)
        diagnostics["held"] = [labels.names.get(name, name) for name in problem.held_for_errors]
    return result


def _best_of_starts(
    scenario: Scenario, problem: Problem, program: Program, engine: Engine, seed: int
) -> tuple[Optimum, np.ndarray]:
    """The best optimum, and how far short of it each start ended."""
    start = setup.starting_point(scenario, problem, program)
    spread = (scenario.optimiser.jitter or problem.jitter) * scale_of(start)
    rng = np.random.default_rng(seed)
    optima = [engine.optimise(program, start)]
    for _ in range((scenario.optimiser.starts or problem.starts) - 1):
        optima.append(engine.optimise(program, jittered(program, start, spread, rng)))
    values = np.array([optimum.log_density for optimum in optima])
    if values.max() == -math.inf:
        raise FitError("the optimiser failed from every start")
    # The first of equals, so that the seed does not move the last digits.
    return optima[int(np.argmax(values > values.max() - 1e-6))], values.max() - values


def jittered(
    program: Program, centre: np.ndarray, spread: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A random point that Stan accepts. `spread` is SDs, or the root of a covariance."""
    for shrink in 0.8 ** np.arange(50):
        noise = rng.standard_normal(len(centre))
        point = centre + shrink * (spread @ noise if spread.ndim == 2 else spread * noise)
        if program.log_density(point, jacobian=True)[0] > -math.inf:
            return point
    return centre


def _polish(program: Program, engine: Engine, point: np.ndarray) -> tuple[np.ndarray, Curvature]:
    """Measure the curvature, and go on optimising if it shows that there is more to gain."""
    for rounds_left in range(4, -1, -1):
        point, on_bound, pulled_back = onto_bounds(program, point)
        hint = None
        if not pulled_back or not rounds_left:
            curvature = Curvature.at(program, point, ~on_bound)
            gain = curvature.remaining_gain(program.log_density(point, jacobian=False)[1])
            if gain < 1e-3 * LARGEST_GAIN or not rounds_left:
                break
            hint = safe_inverse(curvature.hessian, point, 10 * WIDEST_SD)
        further = engine.optimise(program, point, hint)
        point = further.point if further.log_density > -math.inf else point
    return point, curvature


def _cells(program: Program, labels: Labels, flags: np.ndarray, shown: bool = False) -> list[str]:
    return [
        cell
        for stan_name, marked in program.split(flags).items()
        if (name := labels.names.get(stan_name)) and marked.any()
        if not shown or labels.variables[name].report == "summary"
        for cell, flag in zip(
            labels.cells(name), marked.ravel() & labels.meaningful(name), strict=True
        )
        if flag
    ]


def _named(
    program: Program, labels: Labels, parameters: np.ndarray, outputs: np.ndarray
) -> list[str]:
    """Flagged parameters; for those that the summary does not show, the outputs that it does."""
    own, shown = _cells(program, labels, parameters), _cells(program, labels, outputs, shown=True)
    return own if set(own) <= set(shown) or not shown else shown


def _judge(
    diagnostics: dict[str, Any], curvature: Curvature, shortfalls: np.ndarray, arbitrary: list[str]
) -> list[Finding]:
    findings = []
    if diagnostics["remaining_gain"] > LARGEST_GAIN:
        message = (
            "The optimiser stopped short of the optimum: the largest gradient is "
            f"{diagnostics['max_gradient']:.2g}."
        )
        findings.append(Finding(message, failure=True))
    if not curvature.is_maximum:
        message = "The Hessian has a negative eigenvalue: this is no maximum, so it has no errors."
        findings.append(Finding(message, failure=True))
    elif arbitrary:
        message = (
            f"The data do not identify {some(arbitrary)}: other values fit equally well. "
            "Add data, or use priors with the method nuts."
        )
        findings.append(Finding(message, failure=True))
    elif not diagnostics["hessian_positive_definite"]:
        findings.append(
            Finding(
                "The Hessian is singular: the data do not identify "
                f"{some(diagnostics['unidentified']) or 'every parameter'}. "
                "These have no standard error; the others' still hold."
            )
        )
    if diagnostics["on_bound"]:
        findings.append(
            Finding(
                f"On a bound, so without a standard error: {some(diagnostics['on_bound'])}. "
                "Other errors take the bound as known."
            )
        )
    if worse := np.count_nonzero(shortfalls >= SAME_OPTIMUM):
        nearest = shortfalls[shortfalls >= SAME_OPTIMUM].min()
        how = (
            f"at least {nearest:.3g} log-likelihood units lower" if nearest < math.inf else "failed"
        )
        findings.append(
            Finding(
                f"{worse} of {len(shortfalls)} starts did not reach the same optimum ({how}). "
                "The best is reported."
            )
        )
    return findings
