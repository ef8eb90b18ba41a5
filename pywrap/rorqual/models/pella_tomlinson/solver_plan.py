"""A first guess for the Stan program's solver, and how many steps it then needs.

Neither can change a result: Stan reports how far its solution misses, and a miss fails the fit.
"""

from dataclasses import dataclass

import numpy as np

from rorqual.models.base import Values
from rorqual.models.pella_tomlinson.bottleneck import ORDERLY, greatest, may_hide_its_past
from rorqual.models.pella_tomlinson.dynamics import chebyshev
from rorqual.models.pella_tomlinson.pinning import at_target, choose_pin
from rorqual.models.pella_tomlinson.sampler import Sampler, allowed_miss
from rorqual.models.pella_tomlinson.trials import Trials

# Terms along r and along the size. Process error is noise that more terms would only follow.
_TERMS, _TERMS_WITH_NOISE = {"nuts": (12, 9), "mle": (12, 9), "sir": (7, 6)}, (3, 3)
# After sir, Stan only projects.
_TRIALS = {"nuts": 640, "mle": 384, "sir": 144}
_SHAPES = 12
_MOST_STEPS, _STEPS_FOR_EDITED_DYNAMICS = 30, 12
# NUTS may take too few steps for this share of the posterior, if numbers in the years that bear on
# the density are out by under this share on average.
_MOST_HURRIED, _MOST_FELT = 0.25, 3e-5


@dataclass(frozen=True)
class SolverPlan:
    data: Values
    usual_steps: int  # enough for nearly all the posterior
    start: Values


def plan_solver(sampler: Sampler, method: str, is_rough: bool, may_pin: bool) -> SolverPlan:
    """`is_rough` is for other dynamics than ours."""
    data, everywhere, top = sampler.data, method == "mle", greatest(sampler)
    # Numbers in one year must follow from those in the other, everywhere in the prior.
    is_orderly = np.all(top.r * top.shape < ORDERLY)
    may_pin = (
        may_pin and bool(is_orderly) and not (is_rough or data["n_process"] or data["n_ratios"])
    )
    pin, trials = at_target(data), None
    if may_pin and may_hide_its_past(sampler):
        trials = Trials.by_lowest(sampler, _TRIALS["nuts"], is_posterior=method != "mle")
        pin = choose_pin(sampler, trials, is_fast=True, may_wall=method != "mle") if trials else pin
    if trials and pin["pinned_year"] < data["target_year"]:
        method, everywhere = "nuts", False  # every method has the same thin posterior to follow
        trials = trials.filled(sampler, pin["pinned_year"] - 1)
    else:
        trials = Trials.of(sampler, _TRIALS[method], everywhere)
        pin = choose_pin(sampler, trials) if method == "nuts" and may_pin else pin
    parameters, stocks, judged = trials.parameters, trials.stocks, trials.is_plausible | everywhere
    may_overshoot = bool(np.max((stocks.r * stocks.shape)[judged]) > 0.7) or is_rough
    year, goal, start = pin["pinned_year"] - 1, np.exp(parameters["log_N_target"]), {}
    terms = _TERMS_WITH_NOISE if data["n_process"] else _TERMS[method]
    if pin["pinned_year"] < data["target_year"]:
        goal = np.fmax(trials.numbers[year], 1e-9)
        best = trials.weights.argmax()
        start = {"r": stocks.r[best], "log_N_pinned": np.log(goal[best])}
    log_size = np.log(goal) - np.log1p(stocks.removals[: year + 1].sum(axis=0))
    surface, guess = _fit_guess(trials, log_size, terms)
    steps, usual = _count_steps(sampler, trials, judged, guess, goal, year)
    steps += 2 * everywhere
    steps += (steps >= 5) + 4 * (method == "nuts") + (method == "sir")
    usual += usual > 5  # from six on, Stan takes a second cheap step
    if is_rough:
        steps = usual = max(steps, _STEPS_FOR_EDITED_DYNAMICS)
    flags = {"may_overshoot": int(may_overshoot), "step_is_edited": int(is_rough)}
    return SolverPlan({**pin, **surface, **flags, "solver_steps": steps}, usual, start)


def _count_steps(
    sampler: Sampler,
    trials: Trials,
    judged: np.ndarray,
    shares: np.ndarray,
    goal: np.ndarray,
    year: int,
) -> tuple[int, int]:
    """Enough for all the judged trials; and enough for NUTS, whose misses are made good."""
    data, unsolved, enough, usual = sampler.data, judged.copy(), 2, 0
    # With a deviation for every year, the draws reach much further than so few trials.
    tolerance = np.asarray(allowed_miss(sampler.process_sd(trials.parameters) / 20)) / 2
    is_felt = np.full(data["n_years"], data["min_population"] > 0)
    is_felt[np.append(data["abundance_year"], data["index_year"]).astype(int) - 1] = True
    is_felt[year : data["target_year"]] = True
    probed, shares = np.sqrt(trials.weights) / np.sqrt(trials.weights).sum(), shares[:, judged]
    with np.errstate(all="ignore"):
        for step in range(2, _MOST_STEPS):
            stocks = trials.stocks.subset(unsolved)
            shares, numbers, miss = stocks.newton_step(shares, goal[unsolved], year)
            go_on = ~(miss < tolerance[unsolved])
            error = np.abs(numbers[is_felt] / trials.numbers[is_felt][:, unsolved] - 1).max(axis=0)
            unsolved[unsolved], shares = go_on, shares[:, go_on]
            felt = probed[unsolved] @ np.fmin(error[go_on], 1)
            if not usual and trials.weights @ unsolved < _MOST_HURRIED and felt < _MOST_FELT:
                usual = step
            enough = enough if go_on.all() else step
            # A trial that never settles is no guide: more steps would not help it.
            if not go_on.any() or step > max(enough, 8) + 3:
                break
    return enough, usual or enough


def _fit_guess(
    trials: Trials, log_size: np.ndarray, terms: tuple[int, int]
) -> tuple[Values, np.ndarray]:
    """Stan's data, and what they give for each trial."""
    r, shares = trials.stocks.r, trials.numbers / trials.capacity
    is_alive = (shares > 0).all(axis=0)
    sizes = log_size[is_alive] if is_alive.any() else log_size
    ranges = [r.min(), r.max(), sizes.min(), sizes.max()]
    along_r = chebyshev(r, ranges[0], ranges[1], terms[0])
    along_size = chebyshev(log_size, ranges[2], ranges[3], terms[1])
    features = (along_size[:, :, None] * along_r[:, None, :]).reshape(len(r), -1)
    weights = np.where(trials.is_plausible, 1, 0.03) * is_alive
    logs = np.log(np.clip(np.nan_to_num(shares), 1e-4, 7)).T
    weighted = features.T * weights**2
    paths = np.linalg.solve(weighted @ features + 1e-6 * np.eye(len(weighted)), weighted @ logs).T
    shapes = np.linalg.svd(paths, full_matrices=False)[0]
    if terms != _TERMS_WITH_NOISE:
        fitted = paths @ (features.T * weights)
        shapes = np.linalg.eigh(fitted @ fitted.T)[1][:, ::-1][:, :_SHAPES]
    surface = {
        "guess_ranges": ranges,
        "guess_terms": [*terms, shapes.shape[1]],
        "guess_weights": shapes.T @ paths,
        "guess_paths": shapes,
    }
    return surface, np.exp(np.minimum(shapes @ (surface["guess_weights"] @ features.T), 2))
