"""What the loop needs of a stock."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from rorqual.closed_loop.chance import Chance
from rorqual.closed_loop.history import Past
from rorqual.engines import engine_for
from rorqual.engines.program import Program, Unsupported, to_json
from rorqual.study.stan_source import StanSource


class Batch(ABC):
    """The truth of some replicates, by replicate and year. It holds as far as they have run."""

    # Animals that a survey counts, with year -1 last; and as many as there would be at K.
    surveyed: np.ndarray
    unfished: np.ndarray
    taken: np.ndarray
    depletion: np.ndarray
    # What catches are shares of.
    capacity: np.ndarray
    # With a last axis of stocks, if there are several: "taken", "depletion" and "capacity".
    by_stock: dict[str, np.ndarray]

    @abstractmethod
    def advance(self, year: int, wanted: np.ndarray) -> None:
        """Try to take these catches, by replicate, in the years from this one."""


@dataclass(frozen=True)
class Stock(ABC):
    """All that a worker needs to run some replicates of one trial."""

    years: int
    # The true catches, and any real estimates.
    past: Past
    # Of the first simulated survey.
    first_survey: int
    # The calendar year of the first limit, or else 0.
    origin: int

    @abstractmethod
    def start(self, replicates: range, chance: Chance) -> Batch: ...

    @property
    @abstractmethod
    def identity(self) -> str:
        """It changes with anything that would change the numbers, bar the trial's keys."""

    @property
    def names(self) -> list[str]:
        """Of the stocks, if there are several."""
        return []

    @property
    def is_relative(self) -> bool:
        """Whether depletion is judged against the same replicate with no catch."""
        return False

    def sustainable(self, depletion: np.ndarray) -> np.ndarray | None:
        """The equilibrium yield as a share of K, and MSY above MSYL; if that is known."""
        return None

    def only(self, replicates: range) -> "Stock":
        """Without what the other replicates need."""
        return self


def bound(source: StanSource, data: Mapping[str, Any]) -> Program:
    """Built once in each worker, on the engine that needs no compiling if that can run it."""
    return _bound(source, to_json({k: v for k, v in data.items() if k in source.words}))


@lru_cache(maxsize=8)
def _bound(source: StanSource, data: str) -> Program:
    try:
        return Program(source, json.loads(data), engine=engine_for("embedded"))
    except Unsupported:
        return Program(source, json.loads(data), engine=engine_for("cmdstan"))
