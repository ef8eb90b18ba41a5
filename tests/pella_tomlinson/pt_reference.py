"""Johnston & Butterworth (2006), written straight from the paper; it shares no product code."""

import numpy as np
from scipy import optimize, stats


def trajectory(capacity, r, catches, shape=2.39, depensation=0.0):
    numbers = [capacity]
    for catch in catches:
        now = numbers[-1]
        if now <= 0:
            numbers.append(-1.0)
            continue
        slowing = min(1.0, now / (depensation * capacity)) if depensation else 1.0
        numbers.append(now + r * now * (1 - (now / capacity) ** shape) * slowing - catch)
    return np.array(numbers)


def backwards(r, goal, position, catches, **dynamics):
    """The trajectory that passes through `goal` at this position, by bisection on K."""

    def miss(capacity):
        return trajectory(capacity, r, catches[:position], **dynamics)[-1] - goal

    capacity = optimize.bisect(miss, goal, goal + sum(catches) + 1, xtol=1e-12, rtol=1e-15)
    return trajectory(capacity, r, catches, **dynamics)


def abundance_log_likelihood(observed, cv, numbers):
    return stats.norm.logpdf(np.log(observed), np.log(numbers), cv).sum()


def index_log_likelihood(observed, numbers, sigma=None):
    """Up to a constant. Without `sigma`, it is estimated."""
    residuals = np.log(np.asarray(observed) / numbers)
    if sigma is None:
        return -len(residuals) / 2 * np.log(np.sum((residuals - residuals.mean()) ** 2))
    return stats.norm.logpdf(residuals, np.average(residuals, weights=sigma**-2), sigma).sum()
