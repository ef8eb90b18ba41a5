"""What a posterior would be under another prior, from the draws that it has."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

# A median that moves by more than both of these has moved materially: posterior SDs, and a share.
MATERIAL_SHIFT, MATERIAL_SHARE = 0.25, 0.01
# Reweighted draws that are worth fewer than this say nothing for sure.
LEAST_ESS = 100
# With more, an importance sample is seldom worth anything.
MOST_DIMENSIONS = 20


def effective_size(log_weights: np.ndarray) -> float:
    if log_weights.max() == -np.inf:
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, levels: list[float]) -> np.ndarray:
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return np.interp(levels, (cumulative - weights[order] / 2) / cumulative[-1], values[order])


def resample(
    key: np.ndarray, weights: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Systematic along `key`, which adds less noise than independent draws."""
    order = np.argsort(key)
    cumulative = np.cumsum(weights[order])
    positions = (np.arange(count) + rng.random()) / count * cumulative[-1]
    return rng.permutation(order[np.searchsorted(cumulative, positions, side="right")])


@dataclass(frozen=True)
class Move:
    """Of one quantity's median."""

    label: str
    before: float
    after: float
    sd: float

    @property
    def shift(self) -> float:
        return (self.after - self.before) / self.sd

    @property
    def is_material(self) -> bool:
        far = abs(self.after - self.before) > MATERIAL_SHARE * abs(self.before)
        return far and abs(self.shift) > MATERIAL_SHIFT


def moves(draws: Mapping[str, np.ndarray], log_ratio: np.ndarray) -> list[Move]:
    """For each quantity that varies. There are none if the other prior rules out every draw."""
    if (kept := log_ratio > -np.inf).sum() == 0:
        return []
    weights = np.exp(log_ratio[kept] - log_ratio.max())
    return [
        Move(
            label,
            float(np.median(values)),
            float(weighted_quantiles(values[kept], weights, [0.5])[0]),
            float(values.std()),
        )
        for label, values in draws.items()
        if values.std() > 1e-9 * np.abs(values).max()
    ]
