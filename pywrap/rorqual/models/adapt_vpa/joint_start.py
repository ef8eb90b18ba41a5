"""Where a joint fit starts. From rough cohorts, the curve leads the search to false optima."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rorqual.models.adapt_vpa.cohorts import DEFAULT_SMOOTHING
from rorqual.models.adapt_vpa.part import inside
from rorqual.models.base import Problem, Runner, Values
from rorqual.study.config import Optimiser
from rorqual.study.scenario import Scenario
from rorqual.support.errors import FitError

# A's share of its range, and K1, K2 and K3 over the most adult females that the stock has had.
_CURVES = ((0.15, 1.0, 1.0, 1.0), (0.4, 0.5, 1.2, 1.0))


def from_plain_fit(scenario: Scenario, runner: Runner, problem: Problem) -> Problem:
    """The problem, starting from the cohorts of the same VPA without the curve."""
    if not scenario.settings.joint:
        return problem
    plain = scenario.with_settings(stock_recruit=None, recruitment_smoothing=DEFAULT_SMOOTHING)
    try:
        trial = runner.fit(replace(plain, start={}, optimiser=Optimiser()), "mle")
    except FitError:
        return problem
    data, found = problem.data, trial.centre
    survivors = pd.Series(found["log_survivors"], trial.problem.coords["cohort"])
    survivors = survivors.reindex(problem.coords["cohort"]).ffill()
    start = problem.start | {"log_survivors": survivors.to_numpy()}
    if data["n_M_estimated"]:
        levels = [inside(level, *_near(data["M_bounds"], level)) for level in found["M_estimated"]]
        start["M_estimated"] = with_room_to_grow(np.array(levels), data)
    numbers = found["numbers_at_age"].reshape(data["n_stocks"], -1, data["n_ages"])
    most = (numbers @ data["adult_female"]).max(axis=1)

    def curve(share: float, *levels: float) -> Values:
        bounds = np.log(data["K_bounds"])
        return {"A_share": np.full(len(most), share)} | {
            f"K{number}": np.exp([inside(np.log(level * own), *bounds) for own in most])
            for number, level in enumerate(levels, 1)
        }

    first, *others = (start | curve(*values) for values in _CURVES)
    return replace(problem, start=first, other_starts=tuple(others), starts=len(_CURVES))


def _near(bounds: np.ndarray, level: float) -> tuple[float, float]:
    """A prior's upper bound can be so far off that a margin inside it would be large."""
    return bounds[0], min(bounds[1], max(2 * level, 2 * bounds[0]))


def with_room_to_grow(levels: np.ndarray, data: Values) -> np.ndarray:
    """Levels of M, lowered towards their bound until max_fecundity leaves A a range."""
    for _ in range(20):
        if most_resilience(levels, data) > data["A_bounds"][0] + 0.3:
            break
        levels = data["M_bounds"][0] + 0.8 * (levels - data["M_bounds"][0])
    return levels


def most_resilience(levels: np.ndarray, data: Values) -> float:
    """By equation 1, for the stock that has least room."""
    given = np.tile(data["M_given"], (data["n_stocks"], 1))
    rates = (
        np.hstack([levels.reshape(len(given), data["n_M_estimated"]), given]) @ data["M_basis"].T
    )
    reaching = np.exp(rates - rates.cumsum(axis=1))
    return data["max_fecundity"] * (reaching @ data["adult_female"]).min() - 1
