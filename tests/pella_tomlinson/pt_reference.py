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


def general_backwards(r, goal, position, catches, shape, start, ratios, shocks):
    """With a start below K, a K that changes, and process error (Romero et al. 2022)."""

    def run(capacity):
        numbers = [start * capacity]
        for catch, ratio, shock in zip(catches, ratios, shocks, strict=True):
            now = max(numbers[-1], 0)
            numbers.append(
                (now + r * now * (1 - (now / ratio / capacity) ** shape) - catch) * shock
            )
        return np.array(numbers)

    return run(optimize.bisect(lambda k: run(k)[position] - goal, 10, 1e7, xtol=1e-9, rtol=1e-15))


def shape_of(msyl):
    return optimize.brentq(lambda z: (1 + z) ** (-1 / z) - msyl, 0.01, 100, xtol=1e-14)


def with_additional_cv(covariance, cv):
    """The CVs add in quadrature, and each variance of a log is log(1 + cv^2)."""
    variances = np.diag(covariance)
    return covariance + np.diag(np.log(np.exp(variances) + cv**2) - variances)


def correlated_index_log_likelihood(observed, numbers, covariance):
    """With q at its best value."""
    residuals, precision = np.log(np.asarray(observed) / numbers), np.linalg.inv(covariance)
    log_q = precision.sum(axis=0) @ residuals / precision.sum()
    return stats.multivariate_normal(cov=covariance).logpdf(residuals - log_q)
