"""Where the likelihood has its peaks along r, as starts for the optimiser.

For a stock that has recovered by the target year, a peak lies on a ridge too thin for random starts
to find. It is broad in numbers just after the heaviest catches, so those are scanned.
"""

import numpy as np

from rorqual.models.base import Values
from rorqual.models.pella_tomlinson.sampler import Sampler

_ALONG_R, _ALONG_NUMBERS = 40, 40
_MOST_PEAKS = 2


def peaks(sampler: Sampler) -> tuple[Values, ...]:
    """The highest first. The other parameters stay at their prior medians."""
    data, prior = sampler.data, sampler.priors["r"][0]
    low, high = data["log_target_bounds"]
    # Closer together at the bottom of the range, where a wide prior has the plausible rates.
    rates = prior.lower + (prior.upper - prior.lower) * np.linspace(0.03, 0.99, _ALONG_R) ** 2
    r, log_low = np.meshgrid(rates, np.linspace(low - 5, high, _ALONG_NUMBERS), indexing="ij")
    grid = sampler.parameters(np.full((r.size, sampler.dimensions), 0.5))
    grid["r"] = r.ravel()
    stocks, target = sampler.stocks(grid), data["target_year"] - 1
    taken = stocks.removals[:target, 0].cumsum()
    year = int(np.searchsorted(taken, 0.8 * taken[-1])) + 1 if len(taken) else target
    with np.errstate(all="ignore"):
        lowest = np.exp(log_low.ravel())
        capacity = stocks.solve_capacity(lowest, lowest, year, tolerance=1e-4)[0]
        logs = np.log(stocks.trajectory(capacity, target + 1))
        grid |= {"log_N_target": logs[-1], "log_N_pinned": logs[data.get("pinned_year", 0) - 1]}
        inside = (grid["log_N_target"] > low) & (grid["log_N_target"] < high)
        heights = np.where(inside, sampler.log_likelihood(grid, capacity), -np.inf)
    heights = heights.reshape(r.shape)
    profile = np.pad(heights.max(axis=1), 1, constant_values=-np.inf)
    tops = np.flatnonzero((profile[1:-1] > profile[:-2]) & (profile[1:-1] >= profile[2:]))
    best = tops[np.argsort(-profile[1:-1][tops])][:_MOST_PEAKS]
    cells = best * _ALONG_NUMBERS + heights[best].argmax(axis=1)
    return tuple({name: values[..., cell] for name, values in grid.items()} for cell in cells)
