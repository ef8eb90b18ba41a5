"""Sampling-importance-resampling (Rubin 1988), in NumPy: the independent check on Stan."""

import numpy as np
from scipy.stats import qmc

from rorqual.inference import setup
from rorqual.inference.labels import Labels
from rorqual.inference.result import Result, describe_draws
from rorqual.inference.reweighting import effective_size, resample
from rorqual.models.base import Finding, Importance, Problem
from rorqual.study.scenario import Scenario
from rorqual.support.errors import FitError

LEAST_ESS = 1000
_WANTED_ESS = 5000
_RESAMPLE = 5000
_FIRST_POINTS = 2**15
_MOST_POINTS = 2**21
_SOLVER_SAMPLE, _MOST_UNSOLVED = 1024, 0.01
# Small enough for a year's arrays to stay in the processor's cache.
_CHUNK = 2**13


def fit_sir(importance: Importance, scenario: Scenario, problem: Problem, seed: int) -> Result:
    rng = np.random.default_rng(seed)
    points, log_weights = _weigh(importance, scenario.sampler.sir_points, rng)
    weights = np.exp(log_weights - log_weights.max())
    log_mean_weight = float(log_weights.max() + np.log(weights.mean()))
    weights /= weights.sum()
    chosen = resample(points[:, 0], weights, scenario.sampler.draws or _RESAMPLE, rng)
    draws = {name: value[None] for name, value in importance.outputs(points[chosen], rng).items()}
    draws = {name: value for name, value in draws.items() if value.size}
    source = setup.source_of(scenario, problem)
    parameters = [name for name in source.declared("parameters") if name in draws]
    labels = Labels.of(problem, source, {k: v.shape[2:] for k, v in draws.items()}, parameters)
    ess = effective_size(log_weights)
    findings = []
    if ess < LEAST_ESS:
        message = (
            f"The importance sample is worth only {ess:.0f} draws, and one has "
            f"{weights.max():.1%} of the weight. Raise sir_points under [sampler], or use nuts."
        )
        findings.append(Finding(message, failure=True))
    if (unsolved := 1 - importance.solved(points[:_SOLVER_SAMPLE]).mean()) > _MOST_UNSOLVED:
        message = (
            f"The solver reached the limit of its work at {unsolved:.0%} of the prior's points, "
            "which were given no weight. Narrow the priors."
        )
        findings.append(Finding(message))
    pooled = {name: values[0] for name, values in draws.items()}
    return Result(
        scenario,
        problem,
        source,
        labels,
        parameters,
        draws,
        describe_draws(draws, labels, scenario.level),
        sample_stats={"log_weight": log_weights[chosen][None]},
        diagnostics={
            "points": len(points),
            "draws": len(chosen),
            "ess": ess,
            "max_weight": float(weights.max()),
            "log_marginal_likelihood": importance.log_evidence(log_mean_weight, pooled),
        },
        findings=findings,
    )


def _weigh(
    importance: Importance, count: int | None, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Scrambled Sobol points of the prior, doubled until they are worth enough draws."""
    sobol = qmc.Sobol(importance.dimensions, rng=rng)
    points, log_weights = np.empty((0, importance.dimensions)), np.empty(0)
    while True:
        # Sobol points are balanced only in powers of two.
        batch = sobol.random(len(points) or 1 << ((count or _FIRST_POINTS) - 1).bit_length())
        batch += 2.0**-31  # the middle of each cell, so never the edge of a prior
        chunks = [
            importance.log_weights(batch[i : i + _CHUNK]) for i in range(0, len(batch), _CHUNK)
        ]
        points, log_weights = np.vstack([points, batch]), np.concatenate([log_weights, *chunks])
        if count or len(points) >= _MOST_POINTS or effective_size(log_weights) >= _WANTED_ESS:
            break
    if log_weights.max() == -np.inf:
        raise FitError(
            "every draw is one that the model rules out, such as a population below its floor; "
            "the data and the priors conflict"
        )
    return points, log_weights
