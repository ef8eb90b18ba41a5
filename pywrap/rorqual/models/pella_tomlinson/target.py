"""The target year as a prior: flat on log numbers in one year is not flat in another."""

from collections.abc import Callable

import numpy as np

from rorqual.models.base import OtherPrior, Problem, Values
from rorqual.study.scenario import Scenario

# Far above the solver's error, and far below the spread of any posterior.
_NUDGE = 1e-4


def presses_on_edge(problem: Problem, draws: Values) -> bool:
    low, high = problem.data["log_target_bounds"]
    position = (draws.get("log_N_target", (low + high) / 2) - low) / (high - low)
    return bool(np.mean(np.abs(position - 0.5) > 0.45) > 0.02)


def other_targets(
    scenario: Scenario, problem: Problem, draws: Values, evaluate: Callable[[Values], Values]
) -> list[OtherPrior]:
    """The ratio of the priors is d log N[other] / d log N[target], with all else held."""
    first = problem.coords["year"][0]
    rows = problem.observations[0].rows.query("fitted").sort_values("cv").drop_duplicates("year")
    own = first + problem.data["target_year"] - 1
    rows = rows[rows["year"] != own].sort_values("year")
    if rows.empty or not {"N", "log_N_target"} <= draws.keys():
        return []
    target, at = draws["log_N_target"], rows["year"].to_numpy() - first
    nudge = _NUDGE * np.where(target > np.mean(problem.data["log_target_bounds"]), -1, 1)
    with np.errstate(all="ignore"):
        numbers = np.log(draws["N"][:, at])
        moved = np.log(evaluate(draws | {"log_N_target": target + nudge})["N"][:, at])
        log_slopes = np.log(np.abs((moved - numbers) / nudge[:, None]))
    reach = scenario.settings.target_range * rows["cv"].to_numpy()
    inside = np.abs(numbers - np.log(rows["observed"].to_numpy())) < reach
    ratios = np.where(inside & ~np.isnan(log_slopes), log_slopes, -np.inf)
    return [
        OtherPrior(
            "The target year",
            f"target_year = {year}",
            f"target_year = {own}",
            {"target_year": year},
            ratio,
        )
        for year, ratio in zip(rows["year"].tolist(), ratios.T, strict=True)
    ]
