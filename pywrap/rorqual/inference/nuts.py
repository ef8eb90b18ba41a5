"""The No-U-Turn sampler, started around the mode with the inverse Hessian as its metric."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from rorqual.engines.base import Chains, Engine, Sampling
from rorqual.engines.optimiser import Optimum, hessian, maximise, restricted, safe_inverse
from rorqual.engines.program import Program
from rorqual.inference import setup
from rorqual.inference.diagnostics import chain_diagnostics
from rorqual.inference.result import Result, describe_draws, require_room
from rorqual.inference.shortcut import made_good
from rorqual.inference.starts import Screen, jittered
from rorqual.models.base import Finding, Problem, Refine
from rorqual.study.scenario import Scenario
from rorqual.support.errors import FitError

LARGEST_R_HAT = 1.01
LEAST_ESS = 400
LARGEST_DIVERGENT_SHARE = 0.002
# Starts are spread wider than the posterior, so that R-hat can tell when chains disagree.
_DISPERSION = 1.5
# With few parameters, and enough warm-up for each, Stan's estimate of a dense metric is better than
# the inverse Hessian. With more, its first short windows give a metric that slows all that follows.
_FEW_PARAMETERS = 20
_WARMUP_PER_PARAMETER = 20
# Stan's three stages of adaptation need this many iterations.
_SHORTEST_WINDOWED_WARMUP = 150


def fit_nuts(
    scenario: Scenario, problem: Problem, engine: Engine, seed: int, refine: Refine | None
) -> Result:
    has_shortcut = bool(problem.shortcut) and refine is None
    hurried = replace(problem, data=problem.data | problem.shortcut) if has_shortcut else problem
    program = setup.build(scenario, hurried, engine)
    free = ~program.coordinates(problem.held_for_mode)
    find_mode = partial(_mode, free)
    mode = find_mode(program, Optimum(setup.starting_point(scenario, problem, program), 0))
    if problem.starts > 1:
        screen = Screen.of(program, mode.point, problem.jitter, np.random.default_rng(0), True)
        if len(screen.points) and screen.densities[0] > mode.log_density:
            mode = find_mode(program, Optimum(screen.points[0], 0))
    problem, program, mode, findings = setup.settle(
        refine, scenario, problem, program, mode, find_mode
    )
    options = {
        "chains": 4,
        "warmup": 400 if program.size <= _FEW_PARAMETERS else 140,
        "draws": 1000,
        "adapt_delta": 0.8,
        "max_depth": 10,
        "metric": "dense",
        **problem.sampler,
        **scenario.sampler.model_dump(exclude_none=True, exclude={"sir_points"}),
    }
    require_room(scenario, options["chains"] * options["draws"] * len(program.columns))
    chains = engine.sample(program, _sampling(program, mode.point, free, options, seed))
    if has_shortcut and problem.shortcut_flag:
        exact = cache(partial(setup.build, scenario, problem, engine))
        # Where the cheaper density is wrong it can be rough too.
        is_rough = chains.statistics["diverging"].mean() >= LARGEST_DIVERGENT_SHARE
        if is_rough or not made_good(chains, program, problem.shortcut_flag, exact, seed):
            program = exact()
            chains = engine.sample(program, _sampling(program, mode.point, free, options, seed))
    diagnostics = options | _sampler_diagnostics(chains, options["max_depth"])
    if problem.keep_draw in program.layout:
        chains = _kept(chains, chains.outputs[:, :, program.layout[problem.keep_draw][0].start] > 0)
        diagnostics["draws"] = chains.outputs.shape[1]
    labels = setup.label(problem, program)
    draws = program.split(chains.outputs)
    result = Result(
        scenario,
        problem,
        program.source,
        labels,
        program.parameters,
        draws,
        describe_draws(draws, labels, scenario.level),
        sample_stats=chains.statistics,
        diagnostics=diagnostics,
        findings=findings,
    )
    _add_mixing(result, program, chains.outputs)
    findings += _judge(diagnostics)
    return result


def _mode(free: np.ndarray, program: Program, last: Optimum) -> Optimum:
    density = restricted(partial(program.log_density, jacobian=True), last.point, free)
    found = maximise(density, last.point[free], last.covariance)
    point = last.point.copy()
    point[free] = found.point
    return Optimum(point, found.log_density, found.covariance)


def _sampling(
    program: Program, mode: np.ndarray, free: np.ndarray, options: dict[str, Any], seed: int
) -> Sampling:
    curvature = hessian(partial(program.log_density, jacobian=True), mode, central=False)
    # Held parameters are not at a mode, where their cross terms would mean something.
    curvature[np.not_equal.outer(free, free)] = 0
    covariance = safe_inverse(curvature, mode, widest_sd=3.0)
    covariance = (covariance + covariance.T) / 2
    rng = np.random.default_rng(seed)
    spread = _DISPERSION * np.linalg.cholesky(covariance)
    return Sampling(
        starts=np.array([jittered(program, mode, spread, rng) for _ in range(options["chains"])]),
        inverse_metric=covariance if options["metric"] == "dense" else np.diag(covariance).copy(),
        warmup=options["warmup"],
        draws=options["draws"],
        adapt_delta=options["adapt_delta"],
        max_depth=options["max_depth"],
        seed=seed,
        keep_metric=not _can_estimate_metric(program.size, options["warmup"], options["metric"]),
    )


def _can_estimate_metric(size: int, warmup: int, metric: str) -> bool:
    enough = size <= _FEW_PARAMETERS and warmup >= _WARMUP_PER_PARAMETER * size
    return warmup >= _SHORTEST_WINDOWED_WARMUP and (enough or metric != "dense")


def _sampler_diagnostics(chains: Chains, max_depth: int) -> dict[str, Any]:
    energy = chains.statistics["energy"]
    with np.errstate(all="ignore"):
        bfmi = np.mean(np.diff(energy, axis=1) ** 2, axis=1) / energy.var(axis=1)
    return {
        "transitions": energy.size,
        "divergences": int(chains.statistics["diverging"].sum()),
        "max_depth_hits": int(np.sum(chains.statistics["tree_depth"] >= max_depth)),
        "min_bfmi": float(bfmi.min()),
    }


def _kept(chains: Chains, keep: np.ndarray) -> Chains:
    """The draws that the prior allows, with the chains cut to one length."""
    length = keep.sum(axis=1).min()
    if length < 10:
        raise FitError(
            "nearly every draw is one that the model rules out, such as a population below its "
            "floor; the data and the priors conflict"
        )
    rows = np.array([np.flatnonzero(chain)[:length] for chain in keep])
    index = (np.arange(len(keep))[:, None], rows)
    return Chains(chains.outputs[index], {k: v[index] for k, v in chains.statistics.items()})


def _add_mixing(result: Result, program: Program, outputs: np.ndarray) -> None:
    """R-hat and ESS of the parameters and of every quantity in the summary."""
    labels = result.labels
    judged = np.zeros(outputs.shape[2], dtype=bool)
    for stan_name, flags in program.split(judged).items():
        name = labels.names.get(stan_name)
        if name and (stan_name in program.parameters or labels.variables[name].report == "summary"):
            flags[...] = labels.meaningful(name).reshape(flags.shape)
    worst = {}
    for column, values in chain_diagnostics(outputs[:, :, judged]).items():
        row = np.full(len(judged), np.nan)
        row[judged] = values
        result.columns[column] = program.split(row)
        worst[column] = (np.fmax if column == "r_hat" else np.fmin).reduce(values)
    result.diagnostics |= {
        "max_r_hat": float(worst["r_hat"]),
        "min_ess_bulk": float(worst["ess_bulk"]),
        "min_ess_tail": float(worst["ess_tail"]),
    }


def _judge(diagnostics: dict[str, Any]) -> list[Finding]:
    findings = []
    longer = "Raise warmup and draws under [sampler]."
    if not diagnostics["max_r_hat"] <= LARGEST_R_HAT:
        message = f"The chains disagree: R-hat reaches {diagnostics['max_r_hat']:.3f}. {longer}"
        findings.append(Finding(message, failure=True))
    if not diagnostics["min_ess_bulk"] >= LEAST_ESS:
        message = (
            f"The least bulk ESS is {diagnostics['min_ess_bulk']:.0f}, under {LEAST_ESS}. {longer}"
        )
        findings.append(Finding(message, failure=True))
    total = diagnostics["transitions"]
    if count := diagnostics["divergences"]:
        message = f"{count} of {total} transitions diverged. Raise adapt_delta under [sampler]."
        findings.append(Finding(message, failure=count >= LARGEST_DIVERGENT_SHARE * total))
    if count := diagnostics["max_depth_hits"]:
        findings.append(Finding(f"{count} of {total} transitions reached the largest tree depth."))
    if diagnostics["min_bfmi"] < 0.2:
        message = f"E-BFMI is {diagnostics['min_bfmi']:.2f}: the tails may be poorly explored."
        findings.append(Finding(message))
    return findings
