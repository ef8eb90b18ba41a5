"""Sampling-importance-resampling (Rubin 1988): from the prior, or else from near the posterior."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from rorqual.inference import setup
from rorqual.inference.labels import Labels
from rorqual.inference.proposal import Proposal, Weigh, adapt, centred
from rorqual.inference.result import Result, describe_draws
from rorqual.inference.reweighting import effective_size, resample
from rorqual.models.base import Evidence, Finding, Importance, Problem
from rorqual.study.room import require_room
from rorqual.study.scenario import Scenario
from rorqual.support.chain_progress import counting
from rorqual.support.errors import FitError, NeededToFit

LEAST_ESS = 1000
_RESAMPLE = 5000
_SOLVER_SAMPLE, _MOST_UNSOLVED = 1024, 0.01
# Small enough for a year's arrays to stay in the processor's cache.
_CHUNK = 2**13


@dataclass(frozen=True)
class Effort:
    wanted_ess: int = 5000
    first_points: int = 2**15
    # If the prior would need more points than this, they come from a fitted proposal.
    most_from_prior: int = 2**19
    most_points: int = 2**20


# For a density that is worked out one point at a time.
COSTLY = Effort(3000, 2**12, 2**14, 2**17)


@dataclass(frozen=True)
class _Sample:
    points: np.ndarray
    log_weights: np.ndarray
    is_adapted: bool


def fit_sir(
    importance: Importance,
    evidence: Evidence | None,
    scenario: Scenario,
    problem: Problem,
    seed: int,
) -> Result:
    if obstacle := importance.obstacle():
        raise NeededToFit(f"{scenario.source}: {obstacle}")
    rng, asked = np.random.default_rng(seed), scenario.sampler.sir_points
    wanted = scenario.sampler.draws or _RESAMPLE
    one = importance.outputs(np.full((1, importance.dimensions), 0.5), np.random.default_rng(0))
    require_room(scenario, wanted * sum(values.size for values in one.values()))
    require_room(scenario, (asked or 0) * (importance.dimensions + 2), "sir_points")
    effort = COSTLY if importance.is_costly else Effort()
    sample = _weigh(importance.log_weights, importance.dimensions, effort, asked, rng)
    if not effective_size(sample.log_weights):
        raise FitError(_why_no_weight(importance, sample.points))
    points, log_weights = sample.points, sample.log_weights
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    chosen = resample(points[:, 0], weights, wanted, rng)
    draws = {name: value[None] for name, value in importance.outputs(points[chosen], rng).items()}
    draws = {name: value for name, value in draws.items() if value.size}
    source = setup.source_of(scenario, problem)
    parameters = [name for name in source.declared("parameters") if name in draws]
    labels = Labels.of(problem, {k: v.shape[2:] for k, v in draws.items()}, parameters)
    ess = effective_size(log_weights)
    findings = []
    if ess < LEAST_ESS:
        message = (
            f"The importance sample is worth only {ess:.0f} draws, and one has "
            f"{weights.max():.1%} of the weight."
        )
        advice = " Leave out sir_points under [sampler], so that sir can choose its points."
        if not asked:
            advice = f" It could not find the posterior's shape in {points.shape[1]} dimensions."
        findings.append(Finding(message + advice, failure=True))
    of_prior = centred(qmc.Sobol(importance.dimensions, rng=0).random(_SOLVER_SAMPLE))
    if (unsolved := 1 - importance.solved(of_prior).mean()) > _MOST_UNSOLVED:
        message = (
            f"The solver reached the limit of its work at {unsolved:.0%} of the prior's points, "
            "which were given no weight. Narrow the priors."
        )
        findings.append(Finding(message))
    pooled = {name: values[0] for name, values in draws.items()}
    log_evidence = np.nan
    if evidence and np.isfinite(log_prior := importance.log_prior_mass(evidence)):
        log_evidence = _log_mean(log_weights) - log_prior + evidence.log_scale(pooled)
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
            "proposal": "adapted" if sample.is_adapted else "prior",
            "draws": len(chosen),
            "ess": ess,
            "max_weight": float(weights.max()),
            "log_marginal_likelihood": log_evidence,
        },
        findings=findings,
    )


def log_mass(weigh: Weigh, dimensions: int, effort: Effort) -> float:
    """The log of the mean weight over the unit cube."""
    log_weights = _weigh(weigh, dimensions, effort, None, np.random.default_rng(0)).log_weights
    if (ess := effective_size(log_weights)) < LEAST_ESS:
        raise FitError(f"the importance sample is worth only {ess:.0f} draws")
    return _log_mean(log_weights)


def _log_mean(log_weights: np.ndarray) -> float:
    return float(log_weights.max() + np.log(np.exp(log_weights - log_weights.max()).mean()))


def _weigh(
    log_weights_of: Weigh,
    dimensions: int,
    effort: Effort,
    count: int | None,
    rng: np.random.Generator,
) -> _Sample:
    """Scrambled Sobol points, doubled until they are worth enough draws."""
    with counting("Points weighed") as advance:

        def weigh(points: np.ndarray) -> np.ndarray:
            chunks = []
            for start in range(0, len(points), _CHUNK):
                chunks.append(log_weights_of(points[start : start + _CHUNK]))
                advance(len(chunks[-1]))
            return np.concatenate(chunks)

        sobol = qmc.Sobol(dimensions, rng=rng)
        points, log_weights = np.empty((0, dimensions)), np.empty(0)
        while True:
            # Sobol points are balanced only in powers of two.
            size = len(points) or 1 << ((count or effort.first_points) - 1).bit_length()
            batch = centred(sobol.random(size))
            points, log_weights = np.vstack([points, batch]), np.append(log_weights, weigh(batch))
            ess = effective_size(log_weights)
            is_hopeless = not ess and len(points) >= effort.most_from_prior
            if count or ess >= effort.wanted_ess or is_hopeless:
                return _Sample(points, log_weights, is_adapted=False)
            if ess and ess / len(points) < effort.wanted_ess / effort.most_from_prior:
                return _from_proposal(adapt(weigh, points, log_weights, rng), weigh, effort, rng)


def _from_proposal(
    proposal: Proposal, weigh: Weigh, effort: Effort, rng: np.random.Generator
) -> _Sample:
    """Fresh points: those that shaped the proposal would bias the weights."""
    size = proposal.means.shape[1]
    sobol, points, log_weights = qmc.Sobol(size + 1, rng=rng), np.empty((0, size)), np.empty(0)
    while len(points) < effort.most_points:
        uniform = centred(sobol.random(len(points) or effort.first_points))
        drawn = [proposal.draw(part) for part in np.split(uniform, max(len(uniform) // _CHUNK, 1))]
        batch, density = map(np.concatenate, zip(*drawn, strict=True))
        points = np.vstack([points, batch])
        log_weights = np.append(log_weights, weigh(batch) - density)
        ess = effective_size(log_weights)
        if ess >= effort.wanted_ess or ess / len(points) < LEAST_ESS / effort.most_points:
            break
    return _Sample(points, log_weights, is_adapted=True)


def _why_no_weight(importance: Importance, points: np.ndarray) -> str:
    unsolved = 1 - importance.solved(points[:_SOLVER_SAMPLE]).mean()
    if unsolved > 0.5:
        return f"no point of the prior has any weight: the solver gave up at {unsolved:.0%} of them"
    return (
        f"each of {len(points):,} points of the prior is one that the model rules out, such as a "
        "population below its floor; the data and the priors conflict"
    )
