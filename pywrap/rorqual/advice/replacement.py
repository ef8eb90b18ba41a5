"""Replacement yield: the catch that would leave a stock as large next year as it is."""

from dataclasses import replace

import numpy as np

from rorqual.advice.projection import Part, require_proof, run_option, stocks_of

# The counted animals must fall by this many for each one caught, or the root means nothing.
_LEAST_SLOPE = 0.02
_MOST_UNBRACKETED = 0.02
_MOST_TRIALS = 14
# A root is checked by a trial there, and stands if that moves it by less than this share of it.
_SETTLED = 2e-3


class _Trials:
    """A year of each of several total catches, at every draw."""

    def __init__(self, part: Part, year: int, seed: int) -> None:
        self._run = lambda catch: run_option(part, year, np.array([catch]), seed)
        self.runs = {0.0: self._run(0.0)}
        self.prefix = "stock_" if stocks_of(part.fit) else ""

    def add(self, catch: float) -> None:
        self.runs[catch] = self._run(catch)

    def of(self, stock: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The total catches; and by trial and draw, the stock's own catch and its gain."""
        totals = sorted(self.runs)
        taken, numbers = (
            np.array([np.atleast_3d(self.runs[total][self.prefix + key]) for total in totals])
            for key in ("catch", "abundance")
        )
        return np.array(totals), taken[:, :, 0, stock], np.diff(numbers[..., stock])[..., 0]


def replacement_yields(part: Part, year: int, seed: int) -> dict[str, np.ndarray | str]:
    """By stock, that of each draw with no process error, or why there is none.

    It is negative for a stock that falls unfished.
    """
    quiet = replace(part.future, data=part.future.data | {"future_shocks": 0})
    trials = _Trials(replace(part, future=quiet), year, seed)
    names = stocks_of(part.fit) or [""]
    if not {f"{trials.prefix}{key}" for key in ("catch", "abundance")} <= trials.runs[0].keys():
        return dict.fromkeys(names, "the program does not project each stock's catch and numbers")
    sizes = np.median(np.atleast_3d(trials.runs[0][f"{trials.prefix}abundance"])[:, 0], axis=0)
    require_proof(part, year, [np.array([0.02 * sizes.min()])], seed)
    trials.add(0.02 * sizes.min())
    trials.add(0.08 * sizes.sum())
    return {name: _search(trials, stock, sizes[stock]) for stock, name in enumerate(names)}


def _search(trials: _Trials, stock: int, size: float) -> np.ndarray | str:
    before = np.inf
    for _ in range(_MOST_TRIALS):
        totals, taken, gains = trials.of(stock)
        if not np.median(taken[-1]) > 0:
            return "it takes no part of the catch"
        is_open = gains[-1] > 0
        upper = np.where(is_open, len(totals) - 1, np.maximum((gains <= 0).argmax(axis=0), 1))
        draws = np.arange(gains.shape[1])
        gain, catch = gains[upper - 1, draws], taken[upper - 1, draws]
        fall, more = gain - gains[upper, draws], taken[upper, draws] - catch
        if not np.median(gains[0] - gains[1] - _LEAST_SLOPE * taken[1]) > 0:
            return "a catch, split as of late, hardly changes the next year's count"
        if is_open.mean() > _MOST_UNBRACKETED:
            if np.median(taken[-1]) < 1.01 * np.median(taken[-2]) or totals[-1] > 100 * size:
                break
            trials.add(4 * totals[-1])
            continue
        share = gain / np.where(fall > 0, fall, np.inf)
        roots = catch + share * more
        root, total = (
            np.median(roots),
            np.median(totals[upper - 1] + share * np.diff(totals)[upper - 1]),
        )
        if abs(root - before) <= _SETTLED * abs(root) + 1e-6 * size or total <= 0:
            return roots
        before = root
        trials.add(float(total))
    return "no catch that can be taken was found to stop it growing"
