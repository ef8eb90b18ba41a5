"""Numbers and years, as they stand in messages."""

from collections.abc import Iterable

import numpy as np


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"


def years_text(years: Iterable[int]) -> str:
    ordered = sorted(set(map(int, years)))
    if len(ordered) > 2 and ordered[-1] - ordered[0] == len(ordered) - 1:
        return f"{ordered[0]} to {ordered[-1]}"
    return ", ".join(map(str, ordered))


def spans_text(years: Iterable[int]) -> str:
    ordered = np.unique(list(years))
    return ", ".join(map(years_text, np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)))
