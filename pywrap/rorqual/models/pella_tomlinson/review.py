"""What a user must know about a Pella-Tomlinson result."""

import numpy as np

from rorqual.models.base import Finding, Fitted, Values
from rorqual.models.pella_tomlinson.program import is_edited
from rorqual.models.pella_tomlinson.sampler import Sampler, allowed_miss, presses_on_edge

_PRIOR_POINTS, _MOST_MISSED = 4096, 0.025
# Parts of the prior on r, and how many times lower than a peak on either side a valley is.
_PARTS, _VALLEY = 16, 4


def worst_miss(draws: Values) -> float:
    """Of those that are too large; zero if none is."""
    miss = np.abs(draws.get("solver_miss", 0))
    return float(np.max(np.where(miss < allowed_miss(draws.get("process_sd", 0)), 0, miss)))


def findings(fitted: Fitted, method: str, miss: float) -> list[Finding]:
    draws, data = fitted.pooled, fitted.problem.data
    found = []
    if miss:
        message = (
            f"The solver for K missed by up to {miss:.2g} of the abundance. Raise "
            f"settings.solver_steps from {data['solver_steps']}, or narrow the prior on r."
        )
        found.append(Finding(message, failure=True))
    if "target" not in fitted.scenario.priors and presses_on_edge(data, draws):
        found.append(
            Finding(
                "Abundance in the target year presses on the edge of its prior: other data "
                "disagree with that estimate. Raise settings.target_range."
            )
        )
    found += _floor(data["min_population"], draws) + _msyl(fitted)
    if method == "nuts" and not is_edited(fitted.scenario) and not data["n_process"]:
        sampler = Sampler.of(data, fitted.problem.priors_in_force)
        found += missed_mass(sampler, draws)
        if any(finding.failure for finding in (*fitted.findings, *found)):
            found += _two_modes(sampler)
    return found


def _floor(floor: float, draws: Values) -> list[Finding]:
    """Only ML can end below the floor, since draws that do are dropped."""
    lowest = np.min(draws.get("N_min", np.inf))
    if lowest < 0.99 * floor:
        message = (
            f"The stock falls to {lowest:,.0f}, below the floor of {floor:g}: the catches are "
            "more than the abundance estimates and the priors allow."
        )
        return [Finding(message, failure=True)]
    message = f"The estimate is held up by the floor of {floor:g}; its errors mean little."
    return [Finding(message)] if lowest < floor else []


def _msyl(fitted: Fitted) -> list[Finding]:
    """The shape that gives an MSYL comes from a formula, which edited dynamics need not follow."""
    scenario, draws = fitted.scenario, fitted.pooled
    wanted = draws["free_shape"][:, 0] if "msyl" in scenario.priors else scenario.settings.msyl
    if wanted is None or np.median(np.abs(draws.get("MSYL", wanted) - wanted)) < 1e-3:
        return []
    message = (
        f"msyl was not honoured: these dynamics put MSYL at {np.median(draws['MSYL']):.3g}, not "
        f"{np.median(wanted):.3g}. Give the shape instead."
    )
    return [Finding(message, failure=True)]


def missed_mass(sampler: Sampler, draws: Values) -> list[Finding]:
    """Fast growth and early recovery can be a mode apart, which all chains miss, or stay in."""
    points = np.random.default_rng(0).random((_PRIOR_POINTS, sampler.dimensions))
    r = sampler.parameters(points)["r"]
    beyond = (r < draws["r"].min()) | (r > draws["r"].max())
    is_pinned = sampler.data["pinned_year"] < sampler.data["target_year"]
    if beyond.mean() < 0.01 and not is_pinned:
        return []
    log_weights, lowest = sampler.weigh(points)
    what = "r"
    if is_pinned:
        drawn, what = draws["N_min"] / draws["K"], "r or of the lowest depletion"
        beyond |= (lowest < drawn.min()) | (lowest > drawn.max())
    weights = np.exp(log_weights - max(log_weights.max(), -1e300))
    share = weights[beyond].sum()
    # A share that rests on a few points could be chance.
    if not share > max(_MOST_MISSED * weights.sum(), 5 * weights[beyond].max(initial=0)):
        return []
    message = (
        f"About {share / weights.sum():.0%} of the posterior lies at values of {what} that the "
        "chains never reached. Narrow the prior on r, or use sir."
    )
    return [Finding(message, failure=True)]


def _two_modes(sampler: Sampler) -> list[Finding]:
    """Why the chains disagree, where longer ones would not help."""
    points = np.random.default_rng(0).random((_PRIOR_POINTS, sampler.dimensions))
    log_weights = sampler.log_weights(points)
    weights = np.exp(log_weights - max(log_weights.max(), -1e300))
    mass = np.histogram(points[:, 0], _PARTS, (0, 1), weights=weights)[0]
    lower_peak = np.minimum(np.maximum.accumulate(mass), np.maximum.accumulate(mass[::-1])[::-1])
    # A peak that rests on a few points could be chance.
    is_valley = (lower_peak > _VALLEY * mass) & (lower_peak > 5 * weights.max())
    if not is_valley.any():
        return []
    r = sampler.priors["r"][0].quantile((np.where(is_valley, mass, np.inf).argmin() + 0.5) / _PARTS)
    message = (
        f"The posterior has two modes, with r below and above {r:.2g}, as when level surveys fit "
        "both a stock that hardly grows and one that has recovered. Chains seldom cross from one "
        "to the other, so use sir."
    )
    return [Finding(message)]
