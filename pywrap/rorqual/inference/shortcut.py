"""Sampling a cheaper density, and making good the draws at which it was not exact."""

from collections.abc import Callable

import numpy as np

from rorqual.engines.base import Chains
from rorqual.engines.program import Program
from rorqual.models.base import LARGEST_MISS

# The most probability that the cheaper density may have put in the wrong place. It is under the
# Monte Carlo error of the probability of a 2.5% tail, for 6,000 independent draws.
LARGEST_MISPLACED = 0.002


def made_good(
    chains: Chains, cheap: Program, flag: str, build: Callable[[], Program], seed: int
) -> bool:
    """Gives those draws their exact outputs, in place. False if the sample will not do."""
    marks = chains.outputs[:, :, cheap.layout[flag][0].start]
    inexact = ~(np.abs(marks) <= LARGEST_MISS if flag == "solver_miss" else marks > 0)
    if not inexact.any():
        return True
    rows = chains.outputs[inexact][:, : cheap.n_parameter_columns]
    if not np.isfinite(rows).all():
        return False
    exact, points = build(), cheap.unconstrain_all(rows)
    gaps = np.array([exact.log_density(x, True)[0] - cheap.log_density(x, True)[0] for x in points])
    with np.errstate(all="ignore"):
        misplaced = np.abs(np.expm1(gaps)).sum() / inexact.size
    if not misplaced <= LARGEST_MISPLACED:
        return False
    chains.outputs[inexact] = exact.outputs(points, seed)
    return True
