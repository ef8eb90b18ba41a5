"""Sampling-importance-resampling (Rubin 1988), in NumPy: the independent check on Stan."""

import numpy as np
from scipy.stats import qmc

from rorqual.errors import FitError
from rorqual.inference import setup
from rorqual.inference.labels import Labels
from rorqual.inference.result import Result, describe_draws
from rorqual.models.base import Finding, Importance, Problem
from rorqual.study.scenario import Scenario

LEAST_ESS = 1000
_WANTED_ESS = 5000
_RESAMPLE = 5000
_FIRST_POINTS = 2**15
_MOST_POINTS = 2**21
# Small enough for a year's arrays to stay in the processor's cache.
_CHUNK = 2**13


def fit_sir(importance: Importance, scenario: Scenario, problem: Problem, seed: int) -> Result:
    rng = np.random.default_rng(seed)
    points, log_weights = _weigh(importance, scenario.sampler.sir_points, rng)
    weights = np.exp(log_weights - log_weights.max())
    log_evidence = float(log_weights.max() + np.log(weights.mean()))
    weights /= weights.sum()
    chosen = _resample(points[:, 0], weights, scenario.sampler.draws or _RESAMPLE, rng)
    draws = {name: value[None] for name, value in importance.outputs(points[chosen], rng).items()}
    draws = {name: value for name, value in draws.items() if value.size}
    source = setup.source_of(scenario, problem)
    parameters = [name for name in source.declared("parameters") if name in draws]
    labels = Labels.of(problem, source, {k: v.shape[2:] for k, v in draws.items()}, parameters)
    ess = _effective_size(log_weights)
    findings = []
    if ess < LEAST_ESS:
        message = (
            f"The importance sample is worth only {ess:.0f} draws, and one has "
            f"{weights.max():.1%} of the weight. Raise sir_points under [sampler], or use nuts."
        )
        findings.append(Finding(message, failure=True))
    return Result(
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
            "log_marginal_likelihood": log_evidence,
        },
        findings=findings,
    )


def _effective_size(log_weights: np.ndarray) -> float:
    if log_weights.max() == -np.inf:
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))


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
        if count or len(points) >= _MOST_POINTS or _effective_size(log_weights) >= _WANTED_ESS:
            break
    if log_weights.max() == -np.inf:
        raise FitError(
            "every draw is one that the model rules out, such as a population below its floor; "
            "the data and the priors conflict"
        )
    return points, log_weights


def _resample(
    key: np.ndarray, weights: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Systematic along the first parameter, which adds less noise than independent draws."""
    order = np.argsort(key)
    cumulative = np.cumsum(weights[order])
    positions = (np.arange(count) + rng.random()) / count * cumulative[-1]
    return rng.permutation(order[np.searchsorted(cumulative, positions, side="right")])
