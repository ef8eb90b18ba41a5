"""Recognising numbers that only restate others: totals, running totals and row numbers."""

from collections.abc import Mapping
from itertools import combinations
from typing import TypeVar

import numpy as np

K = TypeVar("K")
_MOST_TO_TRY = 10


def _rounding(values: np.ndarray) -> float:
    """Half of the last decimal place shown. Whole animals are exact."""
    values = values[~np.isnan(values)]
    for places in range(4):
        if np.allclose(values, values.round(places), rtol=0, atol=1e-9):
            return 0.5 * 10.0**-places if places else 0.0
    return 5e-5


def differs(total: np.ndarray, parts: list[np.ndarray]) -> np.ndarray:
    """By row: is the total given, and further from the sum than rounding explains?"""
    slack = _rounding(np.concatenate([total, *parts])) * (len(parts) + 1)
    return np.abs(total - np.nansum(parts, axis=0)) > slack + 1e-9 * np.abs(total)


def parts_of(total: np.ndarray, others: Mapping[K, np.ndarray], fewest: int = 2) -> list[K]:
    """Those of the others that add up to the total in every row that has one, if any do."""
    given = ~np.isnan(total)
    total = total[given]
    columns = {key: np.nan_to_num(values[given]) for key, values in others.items()}
    small = [k for k, values in columns.items() if values.any() and (values <= total + 0.1).all()]
    if len(small) < fewest:
        return []
    subsets = [small]
    if np.sum([columns[k] for k in small]) < 0.95 * total.sum():
        return []
    if len(small) <= _MOST_TO_TRY:
        sizes = range(len(small) - 1, fewest - 1, -1)
        subsets += [list(subset) for size in sizes for subset in combinations(small, size)]
    else:
        from scipy.optimize import lsq_linear

        weights = lsq_linear(np.column_stack([columns[k] for k in small]), total, (0, 1)).x
        subsets.append([key for key, weight in zip(small, weights, strict=True) if weight > 0.5])
    amounts, wanted = {key: columns[key].sum() for key in small}, total.sum()
    for subset in subsets:
        is_near = abs(sum(amounts[key] for key in subset) - wanted) <= 0.05 * wanted
        if (
            is_near
            and len(subset) >= fewest
            and not differs(total, [columns[k] for k in subset]).any()
        ):
            return subset
    return []


def runs_along(values: np.ndarray, others: list[np.ndarray]) -> bool:
    """Whether it is the running total of the others, or of one of them."""
    if not others or not ((np.diff(values) >= 0).all() or (np.diff(values) <= 0).all()):
        return False
    return any(
        np.allclose(values[::way], steps[::way].cumsum())
        for steps in np.nan_to_num([np.nansum(others, axis=0), *others])
        # Any ramp is the running total of a constant.
        if np.count_nonzero(steps) >= 3 and np.ptp(steps) > 0
        for way in (1, -1)
    )


def is_row_numbers(values: np.ndarray, headed_so: bool) -> bool:
    """Counting from 0 or 1. A few catches may do so by chance, unless the heading agrees."""
    if np.isnan(values).any() or not (np.diff(np.sort(values)) == 1).all():
        return False
    in_order = len(set(np.diff(values))) == 1
    return headed_so or (values.min() in (0, 1) and len(values) >= (5 if in_order else 10))


def is_coded(values: np.ndarray) -> bool:
    """Whether it looks like the numbers of a few groups, and not like measurements."""
    distinct = np.unique(values)
    return bool((values % 1 == 0).all() and len(distinct) <= min(len(values) / 2, 12))
