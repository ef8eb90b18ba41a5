"""The No-U-Turn sampler, started around the mode with the inverse Hessian as its metric."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from rorqual.engines.base import Chains, Engine, Sampling
from rorqual.engines.optimiser import Optimum, hessian, maximise, restricted, safe_inverse
from rorqual.engines.program import Program
from rorqual.inference import setup
from rorqual.inference.diagnostics import chain_diagnostics
from rorqual.inference.mixing import LARGEST_DIVERGENT_SHARE, Mixing
from rorqual.inference.result import Result, describe_draws
from rorqual.inference.shortcut import made_good
from rorqual.inference.starts import Screen, jittered
from rorqual.models.base import Finding, Problem, Refine
from rorqual.study.room import has_room, require_room
from rorqual.study.scenario import Scenario

_FEWEST_KEPT, _WORST_QUANTITIES = 10, 12
# Starts are spread wider than the posterior, so that R-hat can tell when chains disagree.
_DISPERSION = 1.5
# With few parameters, and enough warm-up for each, Stan's estimate of a dense metric is better than
# the inverse Hessian. With more, its first short windows give a metric that slows all that follows.
_FEW_PARAMETERS = 20
_WARMUP_PER_PARAMETER, _VERY_FEW = 20, 4
# Stan's three stages of adaptation need this many iterations.
_SHORTEST_WINDOWED_WARMUP = 150
# In log density for each parameter, between the posterior and the normal about its mode.
_LARGEST_GAP = 0.25
# As with many deviations whose SD is estimated.
_FAR_FROM_NORMAL = {"metric": "diagonal", "warmup": 500, "adapt_delta": 0.9}


def fit_nuts(
    scenario: Scenario,
    problem: Problem,
    engine: Engine,
    seed: int,
    refine: Refine | None,
    has_stand_in: Callable[[], bool] | None = None,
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
    given = scenario.sampler.model_dump(exclude_none=True, exclude={"sir_points"})
    options = {
        "chains": 4,
        "warmup": 400 if program.size <= _FEW_PARAMETERS else 140,
        "draws": 1000,
        "adapt_delta": 0.8,
        "max_depth": 10,
        "metric": "dense",
        **problem.sampler,
    }
    covariance = cache(partial(_covariance, mode.point, free))
    if options["metric"] == "suitable":
        is_few = program.size <= _FEW_PARAMETERS
        is_normal = is_few or _is_nearly_normal(program, mode.point, covariance(program))
        options |= {"metric": "dense"} if is_normal else _FAR_FROM_NORMAL
        # A posterior that needs longer paths in so few dimensions is sooner weighed by sir.
        options |= {"max_depth": 5} if has_stand_in and program.size <= _VERY_FEW else {}
    options |= given
    size = options["chains"] * len(program.columns)
    require_room(scenario, size * options["draws"])
    exact = cache(partial(setup.build, scenario, problem, engine))

    def sample(options: dict[str, Any]) -> Chains:
        nonlocal program, has_shortcut
        chains = engine.sample(
            program, _sampling(program, mode.point, covariance(program), options, seed)
        )
        if not (has_shortcut and problem.shortcut_flag):
            return chains
        # Where the cheaper density is wrong it can be rough too.
        is_rough = chains.statistics["diverging"].mean() >= LARGEST_DIVERGENT_SHARE
        if is_rough and problem.shortcut_flag == "solver_miss" and has_stand_in and has_stand_in():
            return chains
        if not is_rough and made_good(chains, program, problem.shortcut_flag, exact, seed):
            return chains
        del chains
        program, has_shortcut = exact(), False
        return sample(options)

    def attempt(options: dict[str, Any]) -> tuple[Result, Mixing]:
        chains = sample(options)
        return _described(scenario, problem, program, chains, options)

    result, mixing = attempt(options)
    other = {} if given.keys() & {"warmup", "draws", "adapt_delta"} else mixing.second_try()
    # A longer run mends chains that are only short; for others it is slow, and often fails too.
    is_wanted = other and (mixing.is_only_short or not (has_stand_in and has_stand_in()))
    if is_wanted and has_room(size * other.get("draws", 0)):
        changes = ", ".join(f"{key} = {value}" for key, value in other.items())
        notice = f"A first run of NUTS did not converge, so it was run again with {changes}."
        logging.getLogger("rorqual").info(notice)
        del result, mixing
        result, mixing = attempt(options | other)
        result.problem = replace(problem, notices=(*problem.notices, notice))
    result.findings = [*findings, *result.findings, *mixing.findings()]
    return result


def _described(
    scenario: Scenario, problem: Problem, program: Program, chains: Chains, options: dict[str, Any]
) -> tuple[Result, Mixing]:
    diagnostics = options | _sampler_diagnostics(chains, options["max_depth"])
    statistics, findings = chains.statistics, list[Finding]()
    if problem.keep_draw in program.layout:
        keep = chains.outputs[:, :, program.layout[problem.keep_draw][0].start] > 0
        chains, findings = _kept(chains, keep)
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
    return result, Mixing(diagnostics, statistics, _add_mixing(result, program, chains.outputs))


def _mode(free: np.ndarray, program: Program, last: Optimum) -> Optimum:
    density = restricted(partial(program.log_density, jacobian=True), last.point, free)
    found = maximise(density, last.point[free], last.covariance)
    point = last.point.copy()
    point[free] = found.point
    return Optimum(point, found.log_density, found.covariance)


def _covariance(mode: np.ndarray, free: np.ndarray, program: Program) -> np.ndarray:
    curvature = hessian(partial(program.log_density, jacobian=True), mode, central=False)
    # Held parameters are not at a mode, where their cross terms would mean something.
    curvature[np.not_equal.outer(free, free)] = 0
    covariance = safe_inverse(curvature, mode, widest_sd=3.0)
    return (covariance + covariance.T) / 2


def _is_nearly_normal(program: Program, mode: np.ndarray, covariance: np.ndarray) -> bool:
    """Whether the curvature at the mode describes the posterior, so that it can be the metric."""
    density = partial(program.log_density, jacobian=True)
    noise = np.random.default_rng(0).standard_normal((20, len(mode)))
    points = mode + noise @ np.linalg.cholesky(covariance).T
    gaps = np.array([density(x)[0] for x in points]) - density(mode)[0] + (noise**2).sum(1) / 2
    return bool(np.median(np.abs(gaps)) < _LARGEST_GAP * len(mode))


def _sampling(
    program: Program, mode: np.ndarray, covariance: np.ndarray, options: dict[str, Any], seed: int
) -> Sampling:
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


def _kept(chains: Chains, keep: np.ndarray) -> tuple[Chains, list[Finding]]:
    """The draws that the prior allows, with the chains cut to one length; or all, if too few."""
    length = keep.sum(axis=1).min()
    if length < _FEWEST_KEPT:
        empty = np.flatnonzero(keep.sum(axis=1) < _FEWEST_KEPT) + 1
        which = f"chain{'s' if len(empty) > 1 else ''} {', '.join(map(str, empty))}"
        message = (
            f"{1 - keep[empty - 1].mean():.0%} of the draws of "
            f"{which if len(empty) < len(keep) else 'every chain'} are ones that the priors rule "
            "out, such as a population below its floor. They are left in, to be looked at."
        )
        return chains, [Finding(message, failure=True)]
    rows = np.array([np.flatnonzero(chain)[:length] for chain in keep])
    index = (np.arange(len(keep))[:, None], rows)
    return Chains(chains.outputs[index], {k: v[index] for k, v in chains.statistics.items()}), []


def _add_mixing(result: Result, program: Program, outputs: np.ndarray) -> np.ndarray:
    """R-hat and ESS of the parameters and all in the summary. Gives the draws of the worst few."""
    labels = result.labels
    judged = np.zeros(outputs.shape[2], dtype=bool)
    for stan_name, flags in program.split(judged).items():
        name = labels.names.get(stan_name)
        if name and (stan_name in program.parameters or labels.variables[name].report == "summary"):
            flags[...] = labels.meaningful(name).reshape(flags.shape)
    worst = {}
    for column, values in (found := chain_diagnostics(outputs[:, :, judged])).items():
        row = np.full(len(judged), np.nan)
        row[judged] = values
        result.columns[column] = program.split(row)
        worst[column] = (np.fmax if column == "r_hat" else np.fmin).reduce(values)
    result.diagnostics |= {
        "max_r_hat": float(worst["r_hat"]),
        "min_ess_bulk": float(worst["ess_bulk"]),
        "min_ess_tail": float(worst["ess_tail"]),
    }
    order = np.argsort(-found["r_hat"])[:_WORST_QUANTITIES]
    return outputs[:, :, np.flatnonzero(judged)[order]]
