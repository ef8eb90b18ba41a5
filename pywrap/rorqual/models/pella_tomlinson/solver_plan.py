"""A first guess for the Stan program's solver, and how many steps it then needs.

Neither can change a result: Stan reports how far its solution misses, and a miss fails the fit.
"""

import numpy as np

from rorqual.models.base import Values
from rorqual.models.pella_tomlinson.dynamics import chebyshev
from rorqual.models.pella_tomlinson.sampler import LARGEST_MISS, Sampler, allowed_miss

_TRIALS = 384
# Units of log density below the best trial, past which the posterior has nothing to speak of.
_IMPLAUSIBLE = 11
_FEWEST_PLAUSIBLE = 30
# Terms along r and along the target. Process error is noise that more terms would only follow.
_TERMS, _TERMS_WITH_NOISE = (12, 9), (3, 3)
_MOST_STEPS, _STEPS_FOR_EDITED_DYNAMICS = 30, 12


def plan_solver(sampler: Sampler, everywhere: bool, is_rough: bool) -> Values:
    """`everywhere` is for a search of the whole prior; `is_rough`, for other dynamics than ours."""
    data, rng = sampler.data, np.random.default_rng(0)
    points = rng.random((_TRIALS, sampler.dimensions))
    if not everywhere:
        # Again, with r and the target where the first trials say that the posterior may be.
        scouts = points[: _TRIALS // 2]
        plausible = scouts[_try(sampler, scouts, rng)[2], :2]
        margin = np.ptp(plausible, axis=0) / 5
        low, high = np.clip([plausible.min(axis=0) - margin, plausible.max(axis=0) + margin], 0, 1)
        points[:, :2] = low + (high - low) * np.sin(np.pi / 2 * points[:, :2]) ** 2
    parameters, shares, is_plausible = _try(sampler, points, rng)
    r, log_target = parameters["r"], parameters["log_N_target"]
    ranges = [r.min(), r.max(), log_target.min(), log_target.max()]
    terms = _TERMS_WITH_NOISE if data["n_process"] else _TERMS
    along_r = chebyshev(r, ranges[0], ranges[1], terms[0])
    along_target = chebyshev(log_target, ranges[2], ranges[3], terms[1])
    features = (along_target[:, :, None] * along_r[:, None, :]).reshape(len(r), -1)
    weights = np.where(is_plausible, 1, 0.03) * (shares > 0).all(axis=0)
    logs = np.log(np.clip(np.nan_to_num(shares), 1e-4, 7)).T
    weighted = features.T * weights**2
    paths = np.linalg.solve(weighted @ features + 1e-6 * np.eye(len(weighted)), weighted @ logs).T

    stocks = sampler.stocks(parameters)
    judged = is_plausible | everywhere
    may_overshoot = bool(np.max((r * stocks.shape)[judged]) > 0.7) or is_rough
    guess = np.exp(np.minimum(paths @ features.T, 2))[:, judged]
    # With a deviation for every year, the draws reach much further than so few trials.
    tolerance = allowed_miss(sampler.process_sd(parameters)[judged] / 20) / 2
    needed = stocks.subset(judged).newton_steps(
        guess, np.exp(log_target[judged]), data["target_year"] - 1, tolerance, _MOST_STEPS
    )
    # A trial that never settles is no guide: more steps would not help it.
    steps = int(needed[needed < _MOST_STEPS].max(initial=2)) + 2 * everywhere
    steps += steps >= 5  # from six on, Stan takes a second cheap step, which is a margin
    return {
        "guess_ranges": ranges,
        "guess_terms": list(terms),
        "guess_paths": paths,
        "solver_steps": max(steps, _STEPS_FOR_EDITED_DYNAMICS * is_rough),
        "may_overshoot": int(may_overshoot),
    }


def _try(
    sampler: Sampler, points: np.ndarray, rng: np.random.Generator
) -> tuple[Values, np.ndarray, np.ndarray]:
    """The parameters, each year's share of the first K, and which points are plausible."""
    prior, n_years = sampler.priors["r"][0], sampler.data["n_years"]
    # Evenly over r, so that the guess is good in a thin tail too.
    parameters = sampler.parameters(points) | {"r": prior.flattened().quantile(points[:, 0])}
    if sampler.data["n_process"]:
        parameters["standard_shock"] = rng.standard_normal((n_years - 1, len(points)))
    stocks = sampler.stocks(parameters)
    capacity = sampler.solve(parameters, stocks, LARGEST_MISS / 2)[0]
    with np.errstate(all="ignore"):
        shares = stocks.trajectory(capacity, n_years) / capacity
    usual = prior.log_density(prior.quantile(0.5))
    fit = sampler.log_likelihood(parameters, capacity)
    fit += np.minimum(prior.log_density(parameters["r"]), usual)
    least = min(fit.max() - _IMPLAUSIBLE, np.sort(fit)[-_FEWEST_PLAUSIBLE])
    return parameters, shares, (fit >= least) & ((fit > -np.inf) | (fit.max() == -np.inf))
