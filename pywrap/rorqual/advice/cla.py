"""The IWC's catch limit algorithm (Rep. Int. Whal. Commn 44, 1994, Annex H), by quadrature.

Its prior is uniform in productivity, in depletion and in the surveys' bias. The bias integrates in
closed form. Depletion is integrated over K, which spares solving for K at every point.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import interpolate, optimize, special

GREATEST_PRODUCTIVITY, GREATEST_BIAS = 0.05, 5 / 3
# MSY rate to growth rate, and the power to which the likelihood is raised.
GROWTH_FACTOR, DOWN_WEIGHT = 1.4184, 1 / 16
PHASE_OUT_RATE = 0.2
_PRODUCTIVITIES, _STEP, _SUBSTEPS = 48, 0.2, 8


@dataclass(frozen=True)
class Tuning:
    """The defaults are those of June 2001."""

    quantile: float = 0.4020
    slope: float = 3.0
    protection_level: float = 0.54
    # Years after the last survey, and years for which a limit holds.
    phase_out_after: int = 8
    valid_years: int = 5

    def phase_out(self, years_since_survey: np.ndarray) -> np.ndarray:
        return np.clip(1 - PHASE_OUT_RATE * (years_since_survey - self.phase_out_after), 0, 1)


@dataclass(frozen=True)
class Posterior:
    """Of the control rule's catch. A row for each productivity, along which K rises."""

    catches: np.ndarray  # negative below the protection level
    below: np.ndarray  # the probability of that row and of no greater K

    def probability(self, catch: float) -> float:
        """Of a catch no greater than this, which is zero or more."""
        rows = zip(self.catches, self.below, strict=True)
        return float(sum(np.interp(catch, catches, below) for catches, below in rows))

    def quantile(self, level: float) -> float:
        if self.probability(0) >= level:
            return 0.0
        greatest = math.log(self.catches.max())
        return math.exp(
            optimize.brentq(
                lambda x: self.probability(math.exp(x)) - level, greatest - 80, greatest
            )
        )


def posterior(
    catches: np.ndarray,
    survey_years: np.ndarray,
    estimates: np.ndarray,
    covariance: np.ndarray,
    tuning: Tuning,
    fineness: int = 1,
) -> Posterior:
    """For the year after the catches. Years count from that of catches[0], and may be negative."""
    if not catches.any():
        catches = np.eye(1, len(catches))[0]  # the algorithm's own convention
    first = int(np.argmax(catches > 0))
    catches, survey_years = catches[first:], np.maximum(survey_years - first, 0)
    # Closer together near zero, where the catch changes fastest with K.
    nodes, weights = special.roots_legendre(_PRODUCTIVITIES * fineness)
    root = (nodes[:, None] + 1) / 2
    productivity, weights = GREATEST_PRODUCTIVITY * root**2, weights[:, None] * root
    growth = GROWTH_FACTOR * productivity
    precision = DOWN_WEIGHT * np.linalg.inv(covariance)

    # One over K is the logistic of t times its greatest value: even in log K where the stock is
    # large, and in log depletion where it is nearly gone.
    greatest = extinction(catches, growth)
    step = min(_STEP, 0.4 / math.sqrt(np.trace(precision))) / fineness
    # The longer a stock has had to regrow, the nearer to extinction it was if it is still low.
    nearest = min(14 + len(catches) * growth.max(), 32)
    t = np.arange(-nearest, 10 + max(math.log(estimates.max() * greatest.max()), 0), step)
    inverse_k = greatest * special.expit(-t)
    lost, slope, surveyed = _run(catches, growth, inverse_k, survey_years)
    with np.errstate(divide="ignore"):
        log_numbers = np.log(np.maximum(1 - surveyed, 1e-300) / inverse_k)
        log_prior = np.log(np.where(lost < 1, slope * inverse_k * special.expit(t) * weights, 0))
    log_density = log_prior + _log_likelihood(
        np.log(estimates)[:, None, None] - log_numbers, precision
    )

    fine = np.linspace(t[0], t[-1], _SUBSTEPS * len(t))
    density = interpolate.CubicSpline(t, np.exp(log_density - log_density.max()), axis=1)
    below = density.antiderivative()(fine)
    depletion = 1 - interpolate.CubicSpline(t, lost, axis=1)(fine)
    numbers = depletion / (greatest * special.expit(-fine))
    catch = tuning.slope * productivity * (depletion - tuning.protection_level)
    catch = np.maximum.accumulate(
        catch * np.where(catch > 0, numbers, numbers.clip(1 / greatest)), 1
    )
    return Posterior(catch, below / below[:, -1].sum())


def next_lost(lost: np.ndarray, taken: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """The dynamics in terms of 1 - P / K, which keeps its digits however small the catches are."""
    return np.minimum(lost + taken - growth * lost * (1 - lost) * (2 - lost), 1)


def extinction(catches: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """One over the least K that outlives the catches."""
    low, width = (
        np.full_like(growth, -math.log(catches.sum())),
        math.log(2 * catches.sum() / catches.max()),
    )
    for _ in range(13):
        width /= 16
        inverse_k, lost = np.exp(low + width * np.arange(1, 16)), np.zeros(1)
        for catch in catches:
            lost = next_lost(lost, catch * inverse_k, growth)
        low = low + width * (lost < 1).sum(axis=1, keepdims=True)
    return np.exp(low)


def _run(
    catches: np.ndarray, growth: np.ndarray, inverse_k: np.ndarray, survey_years: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The share lost at the end, its slope in one over K, and the share lost at each survey."""
    lost, slope = np.zeros((2, *inverse_k.shape))
    surveyed = np.zeros((len(survey_years), *lost.shape))
    for year, catch in enumerate(catches):
        surveyed[survey_years == year] = lost
        slope = slope * (1 + growth - 3 * growth * (1 - lost) ** 2) + catch
        lost = next_lost(lost, catch * inverse_k, growth)
    return lost, slope, surveyed


def _log_likelihood(residuals: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """With the bias integrated out. The surveys run along the first axis."""
    weighted, total = np.tensordot(precision, residuals, 1), precision.sum()
    level, room = over_bias(total, weighted.sum(axis=0), (residuals * weighted).sum(axis=0))
    return level + special.log_ndtr(room)


def over_bias(total: Any, linear: np.ndarray, square: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From 1'W1, 1'Wd and d'Wd: the likelihood is exp(the first) times Phi(the second)."""
    mean = linear / total
    room = (math.log(GREATEST_BIAS) - 1 / total - mean) * np.sqrt(total)
    return mean - (square - linear * mean) / 2, room
