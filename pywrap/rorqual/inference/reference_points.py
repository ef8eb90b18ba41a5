"""A maximum of the yield is given only where the search for it found one."""

import numpy as np

from rorqual.inference.result import Result
from rorqual.models.base import Finding

_NAMES = ("MSYL", "MSY", "MSYR")
# Shares of K. A search that ends outside them ran off the end of the curve.
_INSIDE = (0.005, 0.995)
# Fewer draws than this cannot move an interval's end.
_MOST_UNBRACKETED = 0.025


def withhold_unbracketed(result: Result) -> list[str]:
    """Returns the names of what is withheld."""
    withheld: list[str] = []
    for own in (result, *result.follow_ups):
        level = own.draws.get("MSYL")
        if level is None or "MSYL" in own.parameters:
            continue
        share = np.mean(~((level > _INSIDE[0]) & (level < _INSIDE[1])))
        if share <= _MOST_UNBRACKETED and not np.isnan(level).any():
            continue
        names = [name for name in _NAMES if name in own.estimates and name not in own.parameters]
        for name in names:
            own.draws[name] = np.full(own.draws[name].shape, np.nan)
            own.estimates[name] = np.full(own.estimates[name].shape, np.nan)
        where = f" at {share:.1%} of the draws" if share < 1 else ""
        message = (
            f"No {', '.join(names)}: the sustainable yield has no peak between 0 and K{where}. "
            "Either growth does not depend on density, or no catch can be sustained."
        )
        own.findings.append(Finding(message))
        withheld += names
    return withheld
