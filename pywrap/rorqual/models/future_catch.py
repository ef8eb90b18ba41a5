"""What the models share about the years after their data, and the split of a catch then."""

import math
from collections.abc import Iterable
from numbers import Real

import numpy as np

from rorqual.models.base import Shares
from rorqual.study.table import Table
from rorqual.support.errors import InputError, suggest

# A projected catch is split as in this many of the last years that had a catch.
RECENT_YEARS = 5


def recent_years(catches: np.ndarray) -> np.ndarray:
    """Positions along the first axis."""
    return np.flatnonzero(catches.reshape(len(catches), -1).any(axis=1))[-RECENT_YEARS:]


def recent_total(catches: np.ndarray) -> np.ndarray:
    return catches[recent_years(catches)].sum(axis=0)


def given_shares(shares: Shares, names: Iterable[str], kind: str) -> np.ndarray:
    """In the order of `names`, and scaled to sum to one. Any left out take nothing."""
    known = [str(name) for name in names]
    if len(known) < 2:
        raise InputError(f"the catches are of one {kind}, so there are no shares to give")
    for name, share in shares.items():
        if name not in known:
            raise InputError(f"shares: no {kind} '{name}' has a catch; {suggest(str(name), known)}")
        if not isinstance(share, Real) or not 0 <= float(share) < math.inf:
            raise InputError(f"the share of '{name}' should be zero or more, not {share!r}")
    values = np.array([shares.get(name, 0) for name in known], dtype=float)
    if not values.any():
        raise InputError("the shares should not all be zero")
    return values / values.sum()


def shares_text(names: Iterable[str], shares: np.ndarray) -> str:
    return ", ".join(f"{name} {s:.1%}" for name, s in sorted(zip(names, shares, strict=True)))


def not_predicted(source: str, years: Iterable[int]) -> str:
    """Years of no catch must not be added to a model for the sake of data that it does not fit."""
    return (
        f"{source}: the rows of {', '.join(map(str, sorted(set(years))))} are not fitted and lie "
        "past the model's last year, so they are left out. Add catches up to then to predict them."
    )


def early_ends(catches: Table, *by: str) -> list[str]:
    ends = catches.frame.groupby(list(by), as_index=False)["year"].max()
    return [
        f"The catches of '{' '.join(filter(None, labels))}' end in {end}; later ones are taken as "
        "zero."
        for *labels, end in ends[ends["year"] < ends["year"].max()].to_numpy()
    ]
