"""Stan's samples, cells and terms: how the fitted age groups follow from numbers at true age."""

import numpy as np

from rorqual.models.adapt_vpa.compositions import run_starts
from rorqual.models.adapt_vpa.inputs import Inputs
from rorqual.models.base import Values
from rorqual.support.errors import InputError

# A reading that is less likely than this is left out, which keeps the terms few.
RAREST_READING = 1e-7


def chance_of_groups(inputs: Inputs, edges: np.ndarray) -> np.ndarray:
    """By true age and age group: the chance of being read as in that group."""
    ages = inputs.catches.ages
    inside = ((edges[:-1] <= ages[:, None]) & (ages[:, None] < edges[1:])).astype(float)
    chances = inside if inputs.reading is None else inputs.reading @ inside
    return np.where(chances < RAREST_READING, 0, chances)


def composition_data(inputs: Inputs) -> Values:
    """The sample sizes are weighted numbers aged."""
    blocks, catches = inputs.blocks, inputs.catches
    oldest_assessed = inputs.cohorts.assessed(catches).sum(axis=2)
    parts = []
    n_cells = 0
    for number, block in enumerate(blocks, 1):
        chances = chance_of_groups(inputs, block.edges)
        _require_every_group(inputs, block.edges, chances)
        age, group = np.nonzero(chances)
        cell = n_cells + block.sample[:, None] * block.proportions.shape[1] + group
        columns = np.broadcast_arrays(
            cell,
            block.stock + 1,
            number,
            block.years[:, None] + 1,
            # The oldest cohort stands in for those before it, whose animals can be misread too.
            np.minimum(age + 1, oldest_assessed[block.stock, block.years, None]),
            (block.aged / block.sizes[block.sample])[:, None] * chances[age, group],
        )
        parts.append([column.ravel()[np.argsort(cell.ravel(), stable=True)] for column in columns])
        n_cells += block.proportions.size
    cell, stock, number_of, year, age, weight = map(np.concatenate, zip(*parts, strict=True))
    n_samples = [len(block.sizes) for block in blocks]
    widths = np.repeat([block.proportions.shape[1] for block in blocks], n_samples)
    cell_terms, sample_cells = _run_members(np.bincount(cell)), _run_members(widths)
    return {
        "n_samples": sum(n_samples),
        "n_cells": n_cells,
        "n_terms": len(cell),
        "sample_block": np.repeat(np.arange(len(blocks)) + 1, n_samples),
        "sample_size": np.concatenate([block.sizes * block.settings.weight for block in blocks]),
        "first_cell": run_starts(widths),
        "age_proportion": np.concatenate([block.proportions.ravel() for block in blocks]),
        "first_term": run_starts(np.bincount(cell)),
        "term_stock": stock,
        "term_block": number_of,
        "term_year": year,
        "term_age": age,
        "term_weight": weight,
        "n_groups": len(sample_cells),
        "most_terms": len(cell_terms),
        "term_in_numbers": ((stock - 1) * len(catches.ages) + age - 1) * len(catches.years) + year,
        "term_in_selectivity": (age - 1) * len(blocks) + number_of,
        "cell_terms": cell_terms.ravel(),
        "sample_cells": sample_cells.ravel(),
        "cell_in_place": sample_cells.T.ravel(),
        "cell_sample": np.repeat(np.arange(len(widths)) + 1, widths),
    }


def _require_every_group(inputs: Inputs, edges: np.ndarray, chances: np.ndarray) -> None:
    for youngest in edges[:-1][~chances.any(axis=0)]:
        raise InputError(
            f"{inputs.scenario.tables['ageing_error'].source}: no animal is ever read as age "
            f"{youngest}, which is among the fitted ages; give it a probability, or pool the ages"
        )


def _run_members(lengths: np.ndarray) -> np.ndarray:
    """As in functions/group_sums.stan: a column for each run, padded to point past the end."""
    place = np.arange(lengths.max())[:, None]
    return np.where(place < lengths, run_starts(lengths)[:-1] + place, lengths.sum() + 1)
