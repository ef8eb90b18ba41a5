"""The arithmetic of the checks, on plain arrays."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


def mohns_rho(peeled: ArrayLike, full: ArrayLike) -> float:
    """The mean relative difference of each peel's last estimate from the full fit's (Mohn 1999)."""
    return float(np.mean(np.asarray(peeled) / np.asarray(full) - 1))


def mase(observed: ArrayLike, predicted: ArrayLike, previous: ArrayLike) -> float:
    """The mean absolute error, over that of forecasting no change (Hyndman and Koehler 2006)."""
    naive = np.abs(np.subtract(observed, previous)).mean()
    return float(np.abs(np.subtract(observed, predicted)).mean() / naive) if naive else math.nan


@dataclass(frozen=True)
class Runs:
    count: int
    expected: float
    # The exact chance of so few runs. NaN if even two runs would not be significant.
    p: float


def runs_test(residuals: ArrayLike) -> Runs:
    """Wald and Wolfowitz's (1940) test of the signs, against too few runs. Zeros are left out."""
    signs = np.sign(residuals)
    signs = signs[signs != 0]
    above, below = int(np.sum(signs > 0)), int(np.sum(signs < 0))
    if not above or not below:
        # Given that all have one sign there is only one order, so the signs themselves are tested.
        p = 2.0 ** (1 - len(signs))
        return Runs(min(len(signs), 1), (len(signs) + 1) / 2, p if p < 0.05 else math.nan)

    def orders(runs: int) -> int:
        more, fewer = (runs + 1) // 2 - 1, runs // 2 - 1
        return sum(
            math.comb(a - 1, more) * math.comb(b - 1, fewer)
            for a, b in ((above, below), (below, above))
        )

    count, total = 1 + int(np.sum(signs[1:] != signs[:-1])), math.comb(len(signs), above)
    p = sum(map(orders, range(2, count + 1))) / total
    return Runs(count, 1 + 2 * above * below / len(signs), p if 2 / total < 0.05 else math.nan)


def sdsr(residuals: ArrayLike) -> tuple[float, float]:
    """The SD of standardised residuals about zero, and the chance of one so large."""
    squares = np.square(residuals)
    return math.sqrt(squares.mean()), float(special.chdtrc(squares.size, squares.sum()))


def trend_test(years: ArrayLike, residuals: ArrayLike) -> tuple[float, float]:
    """The slope of standardised residuals on the year, and its two-sided p-value.

    Their SD is taken as 1, unless they scatter more than that about the line.
    """
    time, values = np.asarray(years, dtype=float), np.asarray(residuals, dtype=float)
    time = time - time.mean()
    if len(np.unique(time)) < 3:
        return math.nan, math.nan
    slope = time @ values / (time @ time)
    scatter = np.sum((values - values.mean() - slope * time) ** 2) / (len(values) - 2)
    score = slope * math.sqrt(time @ time / max(scatter, 1))
    return float(slope), float(2 * special.ndtr(-abs(score)))


def autocorrelation_test(residuals: ArrayLike) -> tuple[float, float]:
    """Von Neumann's (1941) ratio, as a lag-one correlation, and the chance of one so high.

    It uses the sizes of the residuals, and so sees a slow wave that the runs test misses.
    """
    values = np.asarray(residuals, dtype=float)
    n = len(values)
    if n < 6 or not np.ptp(values):
        return math.nan, math.nan
    ratio = np.sum(np.diff(values) ** 2) / np.sum((values - values.mean()) ** 2)
    # A quarter of the ratio is close to the symmetric beta distribution of the same variance.
    shape = ((n**2 - 1) / (n - 2) - 1) / 2
    return float(1 - ratio / 2), float(special.betainc(shape, shape, ratio / 4))
