"""What copies of the first two editions do not draw for themselves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_MOST_REDRAWS = 1000


def ages(expected: np.ndarray, first: np.ndarray, sizes: np.ndarray, rng: Any) -> np.ndarray:
    """`ages_rep`, for samples that start at these cells."""
    samples = zip(sizes, np.split(expected, first[1:]), strict=True)
    return np.concatenate([rng.multinomial(n, own / own.sum()) / n for n, own in samples])


def proportions(truth: Mapping[str, Any], data: Mapping[str, Any], rng: Any) -> np.ndarray:
    """The VPA's `proportion_rep`, by stock, year and area."""
    drawn = np.repeat(truth["mean_proportion"][:, None], data["n_years"], axis=1)
    for stock in np.flatnonzero(data["n_varying"]):
        home = data["stock_areas"][stock, : data["n_stock_areas"][stock]] - 1
        mean = truth["mean_proportion"][stock, home]
        for year in range(data["n_years"]):
            if not data["proportion_log_sd"]:
                drawn[stock, year, home] = rng.dirichlet(truth["concentration"][stock] * mean)
                continue
            tries = rng.normal(0, data["proportion_log_sd"], (_MOST_REDRAWS, len(home) - 1))
            free = mean[:-1] * np.exp(tries)
            kept = free[(free.sum(axis=1) < 1).argmax()]
            drawn[stock, year, home] = np.append(kept, 1 - kept.sum())
    return drawn
