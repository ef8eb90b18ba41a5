"""What an engine does: evaluate, optimise and sample a Stan program."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rorqual.engines.optimiser import Optimum
from rorqual.engines.program import Evaluator, Program
from rorqual.study.stan_source import StanSource

# Stan's names for the sampler's statistics, and ArviZ's.
SAMPLER_STATISTICS = {
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}


@dataclass(frozen=True)
class Sampling:
    starts: np.ndarray  # [chain, unconstrained]
    inverse_metric: np.ndarray  # a matrix if dense, a vector if diagonal
    warmup: int
    draws: int
    adapt_delta: float
    max_depth: int
    seed: int
    # Whether warm-up tunes only the step size, or also estimates the metric anew.
    keep_metric: bool = True


@dataclass(frozen=True)
class Chains:
    outputs: np.ndarray  # [chain, draw, column of the program]
    statistics: dict[str, np.ndarray]  # by ArviZ's names


@dataclass(frozen=True)
class Failure(Optimum):
    """A search that broke down, with a log density of minus infinity."""

    cause: str = ""


def causes_of(optima: Iterable[Optimum]) -> str:
    """The engine's own words on the first failure, as the end of a message."""
    return next((f": {found.cause}" for found in optima if isinstance(found, Failure)), "")


class Engine(Protocol):
    name: str
    version: str

    def prepare(self, sources: Iterable[StanSource]) -> None:
        """Do now, side by side, any slow work that these programs would need once."""

    def check_syntax(self, source: StanSource) -> None: ...

    def reporting_only(self, source: StanSource, wanted: frozenset[str]) -> StanSource:
        """The same density with at least these outputs, in the form that is quickest to bind."""

    def bind(self, source: StanSource, data_json: str, seed: int) -> Evaluator: ...

    def optimise(
        self, program: Program, start: np.ndarray, covariance: np.ndarray | None = None
    ) -> Optimum:
        """Maximise the target without the Jacobian. `covariance` is a hint at the curvature."""

    def sample(self, program: Program, sampling: Sampling) -> Chains: ...

    def gradient(self, program: Program, point: np.ndarray) -> np.ndarray:
        """Of the log density with the Jacobian, on the unconstrained scale."""
