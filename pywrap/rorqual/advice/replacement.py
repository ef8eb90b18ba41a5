"""Replacement yield: the catch that would leave a stock as large next year as it is."""

from dataclasses import replace

import numpy as np

from rorqual.advice.projection import Part, run_option

# Trial catches, as shares of the stock. The bundled models are linear in a year's catch.
_TRIALS = np.array([0, 0.02, 0.08])


def replacement_yields(part: Part, year: int, seed: int) -> np.ndarray:
    """For each draw, with no process error. It is negative for a stock that falls unfished."""
    part = replace(part, future=replace(part.future, data=part.future.data | {"future_shocks": 0}))
    unfished = run_option(part, year, np.zeros(1), seed)
    trials = _TRIALS * np.median(unfished["abundance"][:, 0])
    runs = [unfished, *(run_option(part, year, np.array([catch]), seed) for catch in trials[1:])]
    gains = np.array([np.diff(run["abundance"])[:, 0] for run in runs])
    taken = np.array([run["catch"][:, 0] for run in runs])
    lower, draws = (gains[1] > 0).astype(int), np.arange(gains.shape[1])
    fall = gains[lower, draws] - gains[lower + 1, draws]
    more = taken[lower + 1, draws] - taken[lower, draws]
    return taken[lower, draws] + gains[lower, draws] * more / np.where(fall > 0, fall, np.inf)
