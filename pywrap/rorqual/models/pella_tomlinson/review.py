"""What a user must know about a Pella-Tomlinson result."""

import numpy as np

from rorqual.models.base import Finding, Fitted, Values
from rorqual.models.pella_tomlinson.program import is_edited
from rorqual.models.pella_tomlinson.sampler import Sampler, allowed_miss, presses_on_edge

_PRIOR_POINTS, _MOST_MISSED = 4096, 0.025


def worst_miss(draws: Values) -> float:
    """Of those that are too large; zero if none is."""
    miss = np.abs(draws.get("solver_miss", 0))
    return float(np.max(np.where(miss < allowed_miss(draws.get("process_sd", 0)), 0, miss)))


def findings(fitted: Fitted, method: str) -> list[Finding]:
    draws, data = fitted.pooled, fitted.problem.data
    found = []
    if miss := worst_miss(draws):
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
        found += missed_mass(Sampler.of(data, fitted.problem.priors_in_force), draws["r"])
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


def missed_mass(sampler: Sampler, drawn_r: np.ndarray) -> list[Finding]:
    """Under a wide prior, fast growth and early recovery is a mode that all chains can miss."""
    points = np.random.default_rng(0).random((_PRIOR_POINTS, sampler.dimensions))
    r = sampler.parameters(points)["r"]
    beyond = (r < drawn_r.min()) | (r > drawn_r.max())
    if beyond.mean() < 0.01:
        return []
    log_weights = sampler.log_weights(points)
    weights = np.exp(log_weights - max(log_weights.max(), -1e300))
    share = weights[beyond].sum()
    # A share that rests on a few points could be chance.
    if not share > max(_MOST_MISSED * weights.sum(), 5 * weights[beyond].max()):
        return []
    message = (
        f"About {share / weights.sum():.0%} of the posterior lies at values of r that the chains "
        "never reached. Narrow the prior on r, or use sir."
    )
    return [Finding(message, failure=True)]
