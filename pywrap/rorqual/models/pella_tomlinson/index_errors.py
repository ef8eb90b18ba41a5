"""For sir: an index's q and sigma integrated out, so that they cost no dimension."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rorqual.study.priors import Prior

_LEAST_CELLS = 120


@dataclass(frozen=True)
class IntegratedError:
    """A flat log q integrates in closed form; sigma is summed over cells of its prior."""

    prior: Prior
    points: int
    has_flat_q: bool
    edges: np.ndarray
    log_mass: np.ndarray

    @classmethod
    def of(cls, prior: Prior, points: int, has_flat_q: bool = True) -> "IntegratedError":
        # The likelihood of log sigma has an SD of 1 / sqrt(2 n), and no cell may be wider.
        count = math.ceil(math.log(prior.upper / prior.lower) * math.sqrt(2 * points))
        edges = np.geomspace(prior.lower, prior.upper, max(count, _LEAST_CELLS) + 1)
        with np.errstate(divide="ignore"):
            log_mass = np.log(np.maximum(np.diff(prior.probability(edges)), 0))
        return cls(prior, points, has_flat_q, edges, log_mass)

    def _terms(self, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By cell and parameter set, over the largest; and the log of that."""
        variance = (self.edges[1:] * self.edges[:-1])[:, None]
        freedom = self.points - self.has_flat_q
        level = self.log_mass[:, None] - freedom / 2 * np.log(2 * math.pi * variance)
        terms = level - squares / (2 * variance)
        largest = terms.max(axis=0)
        return np.exp(terms - largest), largest

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        """The integral depends on one number, and smoothly, so it is worked out only at these."""
        ends = np.log([self.edges[0] ** 2 / 1e4, self.edges[-1] ** 2 * self.points * 4])
        logs = np.linspace(ends[0], ends[1], 4000)
        terms, largest = self._terms(np.exp(logs))
        return logs, largest + np.log(terms.sum(axis=0))

    def log_likelihood(self, squares: np.ndarray) -> np.ndarray:
        """`squares` is the sum of squared log residuals, about their mean if q is flat."""
        logs = np.log(np.maximum(squares, 1e-300))
        inside = np.minimum(logs, self._table[0][-1])
        # Past the table only the widest cell counts.
        beyond = np.maximum(squares - np.exp(inside), 0) / (2 * self.edges[-1] * self.edges[-2])
        return (
            np.interp(inside, *self._table) - beyond - self.has_flat_q * math.log(self.points) / 2
        )

    def draw_sd(self, squares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        below = self._terms(squares)[0].cumsum(axis=0)
        cell = (below < rng.random(len(squares)) * below[-1]).sum(axis=0)
        return self.edges[cell] * (self.edges[1] / self.edges[0]) ** rng.random(len(squares))
