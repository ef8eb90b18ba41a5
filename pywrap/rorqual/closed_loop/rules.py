"""The rules for catches, each for a batch of replicates."""

import math
import sys
import types
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from rorqual.advice import cla
from rorqual.advice.limits import n_min
from rorqual.closed_loop import running_cla
from rorqual.closed_loop.history import History, Known, Past
from rorqual.closed_loop.plan import Cla, Constant, Pbr, Python, Rule, Trial
from rorqual.study.text import read_text
from rorqual.support.errors import InputError, suggest

# The limits of each replicate, for the given number of years.
Limits = Callable[[Known, int], np.ndarray]


class RuleFailed(Exception):
    def __init__(self, row: int, cause: str) -> None:
        self.row, self.cause = row, cause


@dataclass(frozen=True)
class Script:
    """A function in a user's file. It travels as text, so that a worker needs no shared disk."""

    file: str
    text: str
    name: str

    @classmethod
    def of(cls, given: str, folder: Path) -> "Script":
        file, _, name = given.rpartition(":")
        if not file or not name.isidentifier():
            raise InputError(f'function should be as in "my_rule.py:limit", not "{given}"')
        script = cls(str(folder / file), read_text(folder / file)[0], name)
        script.load()
        return script

    def load(self) -> Callable[[History], Any]:
        module = sys.modules["rorqual_rule"] = types.ModuleType("rorqual_rule")
        module.__file__ = self.file
        try:
            exec(compile(self.text, self.file, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.file} cannot be run: {_raised(error, self.file)}") from None
        functions = [name for name, own in vars(module).items() if callable(own)]
        if self.name not in functions:
            hint = suggest(self.name, functions)
            raise InputError(f"{self.file} has no function '{self.name}'; {hint}")
        return vars(module)[self.name]

    def __call__(self, history: History) -> Any:
        return self.load()(history)


def _raised(error: BaseException, file: str | None) -> str:
    """With the last line of the user's own file that was reached."""
    place, step = "", error.__traceback__
    while step:
        if step.tb_frame.f_code.co_filename == file:
            place = f" ({Path(file).name}, line {step.tb_lineno})"
        step = step.tb_next
    return f"{type(error).__name__}: {error}{place}"


def period(rule: Rule, survey_interval: int, years: int) -> int:
    """The years from one limit to the next."""
    if isinstance(rule, Constant):
        return years
    return getattr(rule, "valid_years", None) or survey_interval


def prepared(rule: Rule, trial: Trial, past: Past, years: int, origin: int) -> Callable[[], Limits]:
    """What starts the rule afresh for each batch."""
    if isinstance(rule, Cla):
        tuning = cla.Tuning(**rule.model_dump(exclude={"rule", "tune"}))
        grid = running_cla.Grid(past, years, trial.survey_cv, trial.survey_interval)
        return lambda: _algorithm(running_cla.Running(grid, tuning), tuning)
    if isinstance(rule, Pbr):
        return lambda: _pbr(rule)
    if isinstance(rule, Constant):
        return lambda: lambda known, span: np.full((len(known.catches), 1), rule.catch)
    assert isinstance(rule, Python) and callable(rule.function)
    own = rule.function
    return lambda: _users(own.load() if isinstance(own, Script) else own, origin)


def _algorithm(running: running_cla.Running, tuning: cla.Tuning) -> Limits:
    def limits(known: Known, span: int) -> np.ndarray:
        since = known.year + np.arange(span) - known.surveys()[0].max()
        return np.outer(running.limits(known), tuning.phase_out(since))

    return limits


def _pbr(rule: Pbr) -> Limits:
    z = -special.ndtri(rule.quantile)
    # Wade gives the 20th percentile to three places, and `limits` follows him.
    z = round(z, 3) if rule.quantile == 0.2 else z

    def limits(known: Known, span: int) -> np.ndarray:
        years, estimates, cvs = known.surveys()
        least = n_min(estimates, cvs, z)[:, years == years.max()].min(axis=1, keepdims=True)
        return least * rule.max_growth / 2 * rule.recovery_factor

    return limits


def _users(function: Callable[[History], Any], origin: int) -> Limits:
    file = getattr(getattr(function, "__code__", None), "co_filename", None)

    def limit(known: Known, surveys: tuple[np.ndarray, ...], row: int) -> float:
        catches, (years, estimates, cvs) = np.r_[known.past.catches, known.catches[row]], surveys
        now = origin + known.year
        history = History(
            now,
            np.arange(now - len(catches), now),
            catches,
            origin + years,
            estimates[row].copy(),
            cvs[row].copy(),
        )
        try:
            found = function(history)
        except (Exception, SystemExit) as error:
            raise RuleFailed(row, f"raised {_raised(error, file)}") from None
        found = found[()] if isinstance(found, np.ndarray) else found
        if not isinstance(found, Real) or isinstance(found, bool) or not 0 <= found < math.inf:  # type: ignore[operator]
            shown = found if isinstance(found, Real) else repr(found)[:60]
            raise RuleFailed(row, f"returned {shown}, where a limit of zero or more is needed")
        return float(found)

    def limits(known: Known, span: int) -> np.ndarray:
        surveys = known.surveys()
        return np.array([[limit(known, surveys, row)] for row in range(len(known.catches))])

    return limits
