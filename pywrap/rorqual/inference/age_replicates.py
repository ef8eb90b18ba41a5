"""Age samples replicated from their expected proportions."""

import numpy as np

from rorqual.inference.labels import sample_starts
from rorqual.models.base import Observations


def replicate_samples(
    observations: Observations, expected: np.ndarray, rng: np.random.Generator
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each sample's multinomial counts, and its size: the effective one, rounded.

    The cells run along the last axis of `expected`.
    """
    starts = sample_starts(observations)
    sizes = np.maximum(np.rint(observations.rows["size"].to_numpy()[starts]), 1).astype(int)
    counts = [
        rng.multinomial(size, shares / shares.sum(axis=-1, keepdims=True))
        for size, shares in zip(sizes, np.split(expected, starts[1:], axis=-1), strict=True)
    ]
    return counts, sizes
