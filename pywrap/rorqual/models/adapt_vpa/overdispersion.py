"""The factors that turn numbers aged into effective sample sizes (equation 12)."""

from dataclasses import replace

import numpy as np

from rorqual.models.adapt_vpa.compositions import SampledBlock
from rorqual.models.base import Problem

# Mean effective sample sizes of a block: where the iteration starts, and the most it may reach.
START_SIZE = 100.0
LARGEST_SIZE = 10_000.0


def starting_factors(blocks: list[SampledBlock], numbers_aged: bool) -> np.ndarray:
    """Without numbers aged nothing here may depend on the unit of the catches."""
    return np.array(
        [
            block.settings.overdispersion
            if block.settings.overdispersion != "iterated"
            else (1.0 if numbers_aged else START_SIZE / block.sizes.mean())
            for block in blocks
        ]
    )


def implied_factors(
    problem: Problem, expected: np.ndarray, weights: np.ndarray, numbers_aged: bool
) -> np.ndarray:
    """Equation 12 for each block, given the fitted proportions and the blocks' weights."""
    data = problem.data
    block, first = data["sample_block"] - 1, data["first_cell"][:-1] - 1
    aged = data["sample_size"] / (problem.constants["overdispersion"] * weights)[block]
    scatter = np.add.reduceat((data["age_proportion"] - expected) ** 2, first)
    multinomial = np.add.reduceat(expected * (1 - expected), first) / aged
    n_samples = np.bincount(block)
    # The papers admit no underdispersion, which has a meaning only for real numbers aged.
    ceiling = 1.0 if numbers_aged else LARGEST_SIZE * n_samples / np.bincount(block, aged)
    return 1 / np.maximum(np.bincount(block, scatter / multinomial) / n_samples, 1 / ceiling)


def with_factors(problem: Problem, factors: np.ndarray) -> Problem:
    data = problem.data
    change = factors / problem.constants["overdispersion"]
    sizes = data["sample_size"] * change[data["sample_block"] - 1]
    by_cell = np.repeat(sizes, np.diff(data["first_cell"]))
    return replace(
        problem,
        data=data | {"sample_size": sizes},
        constants=problem.constants | {"overdispersion": factors},
        observations=tuple(
            replace(seen, rows=seen.rows.assign(size=by_cell)) if seen.name == "ages" else seen
            for seen in problem.observations
        ),
    )
