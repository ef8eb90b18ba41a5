"""The catch limit algorithm on a plain grid, with K by bisection; it shares no product code."""

import numpy as np
from scipy import special


def limit_on_grid(catches, years, estimates, covariance, quantile, steps):
    middles = (np.arange(steps) + 0.5) / steps
    mu, v = (axis.ravel() for axis in np.meshgrid(0.05 * middles, middles))
    depletion = 1 - v**5

    def run(capacity):
        numbers, seen = capacity, {}
        for year, catch in enumerate(catches):
            if year in years:
                seen[year] = numbers
            numbers = numbers - catch + 1.4184 * mu * numbers * (1 - (numbers / capacity) ** 2)
            numbers = np.maximum(numbers, 1e-30)
        return numbers, seen

    low, high = np.full(len(v), np.log(max(catches) / 2)), np.log(sum(catches) / v**5)
    for _ in range(30):
        middle = (low + high) / 2
        too_low = run(np.exp(middle))[0] < depletion * np.exp(middle)
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    numbers, seen = run(np.exp(high))
    d = np.log(estimates) - np.log([seen[year] for year in years]).T
    weight = np.linalg.inv(covariance) / 16
    w, m = weight.sum(), d @ weight.sum(axis=0) / weight.sum()
    log_density = m - (np.sum(d @ weight * d, axis=1) - w * m**2) / 2 + 4 * np.log(v)
    log_density += special.log_ndtr((np.log(5 / 3) - m - 1 / w) * np.sqrt(w))
    limits = np.maximum(3 * mu * (depletion - 0.54) * numbers, 0)
    order = np.argsort(limits)
    return limits[order][np.searchsorted(special.softmax(log_density[order]).cumsum(), quantile)]
