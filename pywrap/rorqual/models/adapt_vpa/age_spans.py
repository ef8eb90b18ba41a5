"""Ages as settings name them: 7, "7", "7-9" or "35+"."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rorqual.study import limits


def parse_span(span: int | str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,3})(?: ?- ?(\d{1,3})|(\+))?", str(span).strip())
    if match:
        youngest = int(match[1])
        oldest = limits.MAX_AGE if match[3] else int(match[2] or youngest)
        if youngest <= oldest <= limits.MAX_AGE:
            return youngest, oldest
    raise ValueError(f'\'{span}\' is not an age or a span of ages such as "7", "7-9" or "35+"')


def parse_spans(spans: Sequence[int | str]) -> list[tuple[int, int]]:
    parsed = [parse_span(span) for span in spans]
    if any(before[1] >= after[0] for before, after in pairwise(parsed)):
        raise ValueError("the ages must run from young to old and not overlap")
    return parsed


def span_label(youngest: int, oldest: int) -> str:
    return str(youngest) if youngest == oldest else f"{youngest}-{oldest}"


def linear_basis(spans: Sequence[int | str], ages: np.ndarray) -> np.ndarray:
    """Ages by levels: each level holds over its span, with straight lines between the spans."""
    ends = np.ravel(parse_spans(spans))
    return np.column_stack([np.interp(ages, ends, np.repeat(row, 2)) for row in np.eye(len(spans))])
