"""The value of a rule's option at which it meets a goal on one trial."""

import math
from functools import cache
from typing import Any

from scipy import optimize

from rorqual.closed_loop.plan import TUNED, Rule, tuned_option
from rorqual.closed_loop.runner import Runner
from rorqual.support.errors import FitError

_TOLERANCE, _SLOPE_STEP = 1e-4, 0.05


def tune(name: str, rule: Rule, runner: Runner) -> tuple[Rule, dict[str, Any]]:
    """The tuned rule, and a row for the table. Common random numbers make the search smooth."""
    goal = rule.tune
    assert goal is not None
    option = tuned_option(rule)
    least, most = TUNED[rule.rule][option]

    def tuned(value: float) -> Rule:
        return rule.model_copy(update={option: float(value), "tune": None})

    @cache
    def reached(value: float) -> tuple[float, float]:
        what = f"Tuning {name}: {option} {value:.4f}"
        table = runner.run(what, {name: tuned(value)}, [goal.trial])[goal.trial, name].statistics
        row = table[(table["statistic"] == goal.statistic) & (table["stock"] == "")].iloc[0]
        return row[goal.at], row[f"{goal.at}_error"]

    ends = reached(least)[0], reached(most)[0]
    if not min(ends) < goal.goal < max(ends):
        raise FitError(
            f"the rule '{name}' cannot be tuned to {goal.goal:g}: as {option} goes from {least:g} "
            f"to {most:g}, the {goal.at} {goal.statistic} of '{goal.trial}' goes from "
            f"{ends[0]:.3f} to {ends[1]:.3f}"
        )
    value = optimize.brentq(lambda x: reached(x)[0] - goal.goal, least, most, xtol=_TOLERANCE)
    low, high = max(value * (1 - _SLOPE_STEP), least), min(value * (1 + _SLOPE_STEP), most)
    slope = abs(reached(high)[0] - reached(low)[0]) / (high - low)
    return tuned(value), {
        "rule": name,
        "option": option,
        "value": value,
        "error": reached(value)[1] / slope if slope else math.inf,
        **goal.model_dump(exclude={"option"}),
        "reached": reached(value)[0],
    }
