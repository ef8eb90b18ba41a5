"""What an engine does: optimise and sample a Stan program."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rorqual.engines.optimiser import Optimum
from rorqual.engines.program import Program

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


@dataclass(frozen=True)
class Chains:
    outputs: np.ndarray  # [chain, draw, column of the program]
    statistics: dict[str, np.ndarray]  # by ArviZ's names


class Engine(Protocol):
    name: str
    version: str

    def optimise(
        self, program: Program, start: np.ndarray, covariance: np.ndarray | None = None
    ) -> Optimum:
        """Maximise the target without the Jacobian. `covariance` is a hint at the curvature."""

    def sample(self, program: Program, sampling: Sampling) -> Chains: ...

    def gradient(self, program: Program, point: np.ndarray) -> np.ndarray:
        """Of the log density with the Jacobian, on the unconstrained scale."""
