"""The year whose numbers Stan samples. It changes the speed, and not the posterior.

Where a stock may be back at K, a hair's breadth fewer animals in the target year mean a quite other
past, so the posterior has a cliff. Along numbers in an earlier year that cliff is a slope.
"""

import numpy as np
from scipy import special

from rorqual.models.base import Values
from rorqual.models.pella_tomlinson.sampler import Sampler
from rorqual.models.pella_tomlinson.trials import Trials

# The share of the catch that comes before the year, or a second boom could bring a second cliff.
_TAKEN, _TAKEN_IF_FAST = 0.95, 0.05
# How many times less stiff an earlier year must be.
_WORTH_IT, _WORTH_A_WALL = 1.5, 20
# The most of the posterior that may be at the edge of the target's prior, which becomes a wall.
_MOST_AT_EDGE = 0.02
# NUTS also probes where the posterior is thin, so those trials count for more than their weight.
_TEMPERING = 0.5
_NUDGE = 1e-5


def at_target(data: Values) -> Values:
    return {"pinned_year": data["target_year"], "log_pinned_bounds": data["log_target_bounds"]}


def choose_pin(
    sampler: Sampler, trials: Trials, is_fast: bool = False, may_wall: bool = False
) -> Values:
    """A fast stock may level off under a steady harvest, so any year of the hunt will do for it.

    `may_wall` allows that even where the edge of the target's prior matters.
    """
    data = sampler.data
    target, (low, high) = data["target_year"] - 1, data["log_target_bounds"]
    position = (trials.parameters["log_N_target"] - low) / (high - low)
    taken = trials.stocks.removals[:target].mean(axis=1).cumsum()
    is_at_edge = trials.weights @ (np.abs(position - 0.5) > 0.45) > _MOST_AT_EDGE
    if not taken.any() or (is_at_edge and not may_wall):
        return at_target(data)
    with np.errstate(all="ignore"):
        stiffness = _stiffness(sampler, trials)
    first = int(np.searchsorted(taken, (_TAKEN_IF_FAST if is_fast else _TAKEN) * taken[-1])) + 1
    year = first + int(np.argmin(stiffness[first:]))
    if not (_WORTH_A_WALL if is_at_edge else _WORTH_IT) * stiffness[year] < stiffness[target]:
        return at_target(data)
    # Wide enough for every stock that the priors allow: none grows faster than r.
    least = low - (target - year) * np.log1p(sampler.priors["r"][0].upper) - 1
    most = np.log(np.exp(high) + data["catch_parts"].sum()) + 10
    return {"pinned_year": year + 1, "log_pinned_bounds": [least, most]}


def _stiffness(sampler: Sampler, trials: Trials) -> np.ndarray:
    """For each year to the target's, were its log numbers sampled: the mean square of the log
    density's slope, times the variance that a dense metric leaves. For a normal that is one.
    """
    kept = trials.is_plausible & (trials.weights > 0)
    parameters = {name: values[..., kept] for name, values in trials.parameters.items()}
    stocks, data = trials.stocks.subset(kept), sampler.data
    n, prior = data["target_year"], sampler.priors["log_N_target"][0]

    def at(capacity: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        numbers = stocks.trajectory(capacity, data["n_years"])
        logs, elasticity = np.log(numbers[:n]), stocks.elasticity(numbers[:n], capacity)
        density = sampler.log_likelihood(parameters | {"log_N_target": logs[-1]}, capacity, numbers)
        density += prior.log_density(numbers[n - 1]) + logs[-1]
        return logs, elasticity, density + np.log(elasticity[-1] / elasticity)

    logs, elasticity, density = at(trials.capacity[kept])
    moved, _, changed = at(trials.capacity[kept] * (1 + _NUDGE / elasticity.max(axis=0)))
    slopes = np.nan_to_num((changed - density) / (moved - logs), nan=0, posinf=0, neginf=0)
    others = [
        special.logit((values - own.lower) / (own.upper - own.lower)).clip(-30, 30)
        for name, priors in sampler.priors.items()
        for own, values in zip(priors, np.atleast_2d(parameters[name]), strict=True)
        if name != "log_N_target"
    ]
    weights = trials.weights[kept]
    design, root = np.column_stack([np.ones(kept.sum()), *others]), np.sqrt(weights)[:, None]
    if not len(weights) or not np.isfinite(logs).all():
        return np.ones(n)
    left = root * (logs.T - design @ np.linalg.lstsq(root * design, root * logs.T)[0])
    tempered = weights**_TEMPERING
    return (slopes**2 @ tempered) / tempered.sum() * np.sum(left**2, axis=0)
