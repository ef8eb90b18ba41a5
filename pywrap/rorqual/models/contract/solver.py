"""A program that solves for something, and says by how much it missed."""

import numpy as np

from rorqual.models.base import LARGEST_MISS, Fitted, Runner, Values
from rorqual.study.scenario import Scenario

_MOST_STEPS = 200


def worst_miss(draws: Values, allowed: np.ndarray | float = LARGEST_MISS) -> float:
    """Of those that are too large; zero if none is."""
    miss = np.nan_to_num(np.abs(draws.get("solver_miss", 0)), nan=np.inf, posinf=np.inf)
    return float(np.max(np.where(miss > allowed, miss, 0)))


def with_more_steps(
    scenario: Scenario, runner: Runner, fitted: Fitted, steps: int
) -> Fitted | None:
    """The fit again; or None where its chains failed, and sir will take over."""
    has_failed = any(finding.failure for finding in fitted.findings)
    if has_failed and runner.has_stand_in(scenario, fitted.problem):
        return None
    return runner.fit(scenario.with_settings(solver_steps=min(steps, _MOST_STEPS)))
