"""Maximum likelihood, with Hessian standard errors."""

import math
from typing import Any

import numpy as np

from rorqual.engines.base import Engine, causes_of
from rorqual.engines.optimiser import Optimum, safe_inverse
from rorqual.engines.program import Program
from rorqual.inference import setup
from rorqual.inference.curvature import WIDEST_SD, Curvature, onto_bounds
from rorqual.inference.delta import Delta
from rorqual.inference.labels import Labels, some
from rorqual.inference.result import Result
from rorqual.inference.starts import other_starts
from rorqual.models.base import Finding, Problem, Refine
from rorqual.study.scenario import Scenario
from rorqual.support.errors import FitError

# In log-likelihood units: what a further step may promise at a converged optimum, and how close
# two optima must be to count as one.
LARGEST_GAIN = 1e-4
SAME_OPTIMUM = 0.01


def fit_mle(
    scenario: Scenario, problem: Problem, engine: Engine, seed: int, refine: Refine | None
) -> Result:
    program = setup.build(scenario, problem, engine)
    optimum, shortfalls, findings = _best_of_starts(scenario, problem, program, engine, seed)
    problem, program, optimum, unsettled = setup.settle(
        refine,
        scenario,
        problem,
        program,
        optimum,
        lambda refined, last: engine.optimise(refined, last.point, last.covariance),
    )
    findings += unsettled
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
    findings += _judge_headline(program, labels, problem, pinned, statistics[1] > 0)
    findings += _judge_errors(program, labels, statistics[1], delta.bounds)
    result = Result(
        scenario,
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
) -> tuple[Optimum, np.ndarray, list[Finding]]:
    """The best optimum, how far short of it each start ended, and whether any was cut off."""
    start, options = setup.starting_point(scenario, problem, program), scenario.optimiser
    count, jitter = options.starts or problem.starts, options.jitter or problem.jitter
    known = [start, *map(program.point, problem.other_starts[: count // 2])]
    others = other_starts(program, start, count - len(known), jitter, bool(options.jitter), seed)
    optima = [engine.optimise(program, point) for point in (*known, *others)]
    values = np.array([optimum.log_density for optimum in optima])
    if values.max() == -math.inf:
        raise FitError(f"the optimiser failed from every start{causes_of(optima)}")
    findings = []
    if stopped := sum(optimum.exhausted for optimum in optima):
        message = (
            f"{stopped} of {len(optima)} starts were stopped at the limit of the optimiser's work, "
            "so a better optimum may exist. Narrower bounds or priors would help."
        )
        findings.append(Finding(message))
    # The first of equals, so that the seed does not move the last digits.
    return optima[int(np.argmax(values > values.max() - 1e-6))], values.max() - values, findings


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


def _judge_headline(
    program: Program, labels: Labels, problem: Problem, pinned: np.ndarray, has_error: np.ndarray
) -> list[Finding]:
    bound, estimated = (set(_cells(program, labels, flags)) for flags in (pinned, has_error))
    if bound.isdisjoint(problem.headline) or not estimated.isdisjoint(problem.headline):
        return []
    message = (
        f"None of {', '.join(problem.headline)} has a standard error: they are set by the bounds, "
        "and not by the data."
    )
    return [Finding(message, failure=True)]


def _judge_errors(
    program: Program, labels: Labels, sd: np.ndarray, bounds: np.ndarray
) -> list[Finding]:
    too_wide = sd > bounds[1] - bounds[0]
    if not too_wide[: program.n_parameter_columns].any():
        return []
    names = _named(program, labels, too_wide[: program.n_parameter_columns], too_wide)
    message = (
        f"The standard error of {some(names)} is wider than the whole range allowed: the data "
        "hardly identify it, and the estimates and errors that follow from it mean little. Add "
        "data, or use priors with the method nuts."
    )
    return [Finding(message)]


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
