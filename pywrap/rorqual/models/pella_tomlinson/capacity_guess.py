"""For sir, a first guess at K, from which its own solver mostly needs one step."""

from dataclasses import replace

import numpy as np

from rorqual.models.base import LARGEST_MISS, Values
from rorqual.models.pella_tomlinson.dynamics import MOST_STEPS, chebyshev
from rorqual.models.pella_tomlinson.sampler import Sampler

# Terms along r, and along the target. So many are cheap, and mostly leave one Newton step to take.
_SURFACE = (64, 48)
_TRIALS = 512
_FEW_STEPS = 3
# Log-likelihood units below the best trial, past which the posterior has nothing to speak of.
_IMPLAUSIBLE = 20


def plan_capacity(sampler: Sampler) -> Values:
    """The data that describe the guess, and the steps that are then needed."""
    rng, prior = np.random.default_rng(0), sampler.priors["r"][0]
    trials = rng.random((_TRIALS, sampler.dimensions))
    flat = {name: [p.flattened() for p in priors] for name, priors in sampler.priors.items()}
    anywhere = replace(sampler, priors=flat).parameters(np.vstack([trials[:64].round(), trials]))
    plan = _plan(sampler, prior.lower, prior.upper, anywhere)
    if plan["solver_steps"] <= _FEW_STEPS:
        return plan
    # The far tails of a wide prior can be chaotic, so plan only for where the posterior may be.
    weights = sampler.with_data(plan).log_weights(trials)
    plausible = trials[weights > weights.max() - _IMPLAUSIBLE]
    if len(plausible) < 30:
        return plan
    parameters = sampler.parameters(plausible)
    low, high = parameters["r"].min(), parameters["r"].max()
    margin = (high - low) / 5
    narrow = _plan(
        sampler, max(low - margin, prior.lower), min(high + margin, prior.upper), parameters
    )
    narrow["solver_steps"] += 1  # the draws will reach further than so few trials
    return min(plan, narrow, key=lambda option: option["solver_steps"])


def _plan(sampler: Sampler, least_r: float, greatest_r: float, trials: Values) -> Values:
    ranges = ([least_r, greatest_r], sampler.data["log_target_bounds"])
    nodes = [
        low + (high - low) * (0.5 + np.cos(np.pi * (np.arange(n) + 0.5) / n) / (2 * 0.999))
        for (low, high), n in zip(ranges, _SURFACE, strict=True)
    ]
    r, log_goal = (axis.ravel() for axis in np.meshgrid(*nodes, indexing="ij"))
    # The other parameters stay at their prior medians.
    on_grid = sampler.parameters(np.full((len(r), sampler.dimensions), 0.5))
    goal, target_year = np.exp(log_goal), sampler.data["target_year"] - 1
    with np.errstate(all="ignore"):
        capacity = sampler.stocks(on_grid | {"r": r}).solve_capacity(goal, goal, target_year)[0]
    surface = np.log(np.where(capacity > 0, capacity, goal)).reshape(_SURFACE)
    for axis, (low, high) in zip(nodes, ranges, strict=True):
        surface = np.linalg.solve(chebyshev(axis, low, high, len(axis)), surface).T
    plan = {
        "guess_r_range": ranges[0],
        "n_guess_r": _SURFACE[0],
        "n_guess_target": _SURFACE[1],
        "guess_surface": surface,
    }
    guided = sampler.with_data(plan)
    steps = guided.solve(trials, guided.stocks(trials), LARGEST_MISS / 10)[1]
    # With kinks or bisection the count varies from point to point, so allow for worse ones.
    spare = steps // 4 + bool(sampler.data["depensation"])
    return plan | {"solver_steps": min(max(steps + spare, 1), MOST_STEPS)}
