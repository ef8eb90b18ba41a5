"""The stocks of the IWC's and PBR's trials. Their dynamics are in stan_models/trials/."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from rorqual.closed_loop.chance import Chance
from rorqual.closed_loop.history import Past
from rorqual.closed_loop.plan import Iwc, Logistic
from rorqual.closed_loop.stock import Batch, Stock, bound
from rorqual.engines.program import Program
from rorqual.models.base import Values
from rorqual.study.stan_source import StanSource, bundled_source
from rorqual.support.errors import InputError

_CATCH_YEARS = 30
# An event halves the stock. To make up for a rate of 0.02, log survival rises by 0.017.
_SPARED, _COMPENSATION = 0.5, 0.017 / 0.02


@dataclass(frozen=True)
class _Dynamics:
    source: StanSource
    data: dict[str, Any]

    def program(self, steps: int) -> Program:
        return bound(self.source, self.data | {"n_steps": steps})

    def constants(self) -> Values:
        program = self.program(0)
        return program.values(np.ones(program.size))


@dataclass(frozen=True)
class StandardStock(Stock):
    dynamics: _Dynamics
    capacity: float
    # At the start of year 0.
    state: np.ndarray
    judged: float
    # What a survey would count at K, in year -1 and in year 0.
    surveyed: tuple[float, float, float]
    capacity_ratio: float
    event_rate: float
    # Rising depletions up to MSYL, and their yields.
    curve: tuple[np.ndarray, np.ndarray]

    def start(self, replicates: range, chance: Chance) -> Batch:
        return _Batch(self, chance)

    @property
    def identity(self) -> str:
        return self.dynamics.source.code_digest

    @property
    def is_relative(self) -> bool:
        return self.capacity_ratio != 1 or self.event_rate > 0

    def sustainable(self, depletion: np.ndarray) -> np.ndarray | None:
        return None if self.is_relative else np.interp(depletion, *self.curve)


class _Batch(Batch):
    def __init__(self, stock: StandardStock, chance: Chance) -> None:
        self._spared = np.where(chance.events(stock.event_rate), _SPARED, 1)
        count, years = self._spared.shape
        # K reaches its new value in the last year with a catch.
        change = (stock.capacity_ratio - 1) * np.arange(1, years + 1) / max(years - 1, 1)
        ratios = np.maximum(1 + change, stock.capacity_ratio / 2 if change[0] < 0 else 0)
        self._next_k = np.tile(stock.capacity * ratios, (count, 1))
        self._dynamics, self._state = stock.dynamics, np.tile(stock.state, (count, 1))
        self._programs: dict[int, Program] = {}
        self.surveyed, self.taken = np.zeros((count, years + 2)), np.zeros((count, years))
        self.unfished = np.full(count, stock.surveyed[0])
        self.surveyed[:, [-1, 0]] = stock.surveyed[1:]
        self.depletion = np.full((count, years + 1), stock.judged / stock.capacity)
        self.capacity, self.by_stock = np.full(count, stock.capacity), {}

    def advance(self, year: int, wanted: np.ndarray) -> None:
        if (steps := wanted.shape[1]) not in self._programs:
            self._programs[steps] = self._dynamics.program(steps)
        now, then = slice(year, year + steps), slice(year + 1, year + steps + 1)
        points = np.hstack([self._state, wanted, self._next_k[:, now], self._spared[:, now]])
        found = self._programs[steps].split(self._programs[steps].outputs(points))
        self._state, self.taken[:, now] = found["after"], found["taken"]
        self.surveyed[:, then] = found["surveyed"][:, 1:]
        self.depletion[:, then] = found["judged"][:, 1:] / self.capacity[:, None]


def standard_stock(trial: Iwc | Logistic, years: int) -> StandardStock:
    if isinstance(trial, Iwc):
        data = {
            "of_mature": int(trial.component == "mature"),
            "msyr": trial.msyr,
            "msyl": trial.msyl,
        }
    else:
        data = {"max_growth": trial.max_growth, "shape": trial.shape}
    source = bundled_source(f"trials/{trial.stock}.stan")
    usual, compensated = (
        _Dynamics(source, data | {"survival_factor": math.exp(_COMPENSATION * rate)})
        for rate in (0, trial.event_rate)
    )
    constants = usual.constants()
    if isinstance(trial, Iwc):
        earlier = compensated if trial.compensate_past else usual
        capacity, run = _depleted(trial, earlier, constants["unfished"])
        past, state, judged = Past(run["taken"]), run["after"], run["judged"][-1]
        first, surveyed = -1, tuple(run["surveyed"][[0, -2, -1]])
    else:
        capacity, judged = trial.capacity, trial.capacity * trial.depletion
        past, state = Past(np.zeros(1)), np.array([judged])
        first, surveyed = 0, (capacity, judged, judged)
    levels, yields = constants["curve_depletion"], constants["curve_yield"]
    kept = np.logical_and.accumulate((levels > 0) & (np.diff(levels, prepend=2) < 0))
    curve = np.append(levels[kept], 0)[::-1], np.append(yields[kept], 0)[::-1]
    faults = trial.capacity_ratio, trial.event_rate
    return StandardStock(
        years, past, first, 0, compensated, capacity, state, judged, surveyed, *faults, curve
    )


def _depleted(trial: Iwc, dynamics: _Dynamics, unfished: np.ndarray) -> tuple[float, Values]:
    """K, and the years in which the loss of one animal a year brought it to its depletion."""
    catches = np.r_[np.ones(_CATCH_YEARS), np.zeros(trial.protection_years)]
    program, ones = dynamics.program(len(catches)), np.ones(len(catches))

    def run(capacity: float) -> Values:
        return program.values(np.r_[capacity * unfished, catches, capacity * ones, ones])

    def excess(log_k: float) -> float:
        return run(math.exp(log_k))["judged"][-1] / math.exp(log_k) - trial.depletion

    if not excess(0) < 0 < excess(20):
        raise InputError(
            f"no K gives a depletion of {trial.depletion:g} after {trial.protection_years} years "
            "of protection; raise the one or lower the other"
        )
    capacity = math.exp(optimize.brentq(excess, 0, 20, xtol=1e-13))
    return capacity, run(capacity)
