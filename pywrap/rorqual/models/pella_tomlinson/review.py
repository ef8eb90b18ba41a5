"""What a user must know about a Pella-Tomlinson result."""

import numpy as np

from rorqual.models.base import Finding, Fitted, Values
from rorqual.models.contract import solver
from rorqual.models.pella_tomlinson.decline import unexplained_decline
from rorqual.models.pella_tomlinson.program import is_edited
from rorqual.models.pella_tomlinson.sampler import allowed_miss, presses_on_edge


def worst_miss(draws: Values) -> float:
    return solver.worst_miss(draws, allowed_miss(draws.get("process_sd", 0)))


def is_past_the_edge(fitted: Fitted) -> bool:
    """Of the target's prior, which only a penalty holds where an earlier year is pinned."""
    data = fitted.problem.data
    if data.get("pinned_year", data["target_year"]) == data["target_year"]:
        return False
    low, high = data["log_target_bounds"]
    return not low < fitted.centre["log_N_target"] < high


def findings(fitted: Fitted, method: str, miss: float) -> list[Finding]:
    draws, data = fitted.pooled, fitted.problem.data
    found = []
    if miss:
        message = (
            f"The solver for K missed by up to {miss:.2g} of the abundance. Raise "
            f"settings.solver_steps from {data['solver_steps']}, or narrow the prior on r."
        )
        found.append(Finding(message, failure=True))
    is_plain = not (is_edited(fitted.scenario) or data["n_ratios"] or data["n_process"])
    if is_plain and (decline := unexplained_decline(fitted)):
        found += decline
    elif "target" not in fitted.scenario.priors and presses_on_edge(data, draws):
        found.append(
            Finding(
                "Abundance in the target year presses on the edge of its prior: other data "
                "disagree with that estimate. Raise settings.target_range."
            )
        )
    found += _floor(data["min_population"], draws) + _msyl(fitted)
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
