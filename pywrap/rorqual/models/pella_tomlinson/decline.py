"""A stock that falls faster than its catches can explain."""

import numpy as np
from scipy import special

from rorqual.models.base import Finding, Fitted

# The chance of so steep a trend, where there is none.
_CHANCE = 0.01
_COLUMNS = ("series", "year", "observed")


def unexplained_decline(fitted: Fitted) -> list[Finding]:
    """For the model in which nothing but a catch takes a stock below K."""
    seen, left = _trends(fitted)
    if max(seen[1], left[1]) > _CHANCE:
        return []
    message = (
        f"This model cannot follow this stock. The surveys fall by {-np.expm1(seen[0]):.1%} a "
        f"year, {-np.expm1(left[0]):.1%} a year faster than the fit, and in the model only "
        "catches make a stock fall. Check that none is missing. To estimate the decline whatever "
        "its cause, start from 'rorqual new DIR --model trend'."
    )
    return [Finding(message)]


def _trends(fitted: Fitted) -> list[tuple[float, float]]:
    """Of the log surveys, and of their residuals: the yearly slope that all series share, and the
    chance of one so low.
    """
    first, numbers, parts = fitted.problem.coords["year"][0], fitted.centre["N"], []
    for data in fitted.problem.observations:
        names, when, seen = (data.rows[c].to_numpy()[data.fitted] for c in _COLUMNS)
        for name in np.unique(names):
            years, logs = when[names == name], np.log(seen[names == name])
            own = np.array([years, logs, logs - np.log(np.fmax(numbers[years - first], 1e-9))])
            parts.append(own - own.mean(axis=1, keepdims=True))
    years, *series = np.hstack(parts) if parts else np.empty((3, 0))
    freedom, spread = len(years) - len(parts) - 1, years @ years
    if freedom < 1 or not spread:
        return [(0, 1), (0, 1)]
    trends = []
    for values in series:
        slope = years @ values / spread
        error = np.sqrt(np.sum((values - slope * years) ** 2) / freedom / spread) + 1e-12
        trends.append((float(slope), float(special.stdtr(freedom, slope / error))))
    return trends
