"""Prior against posterior: did the data say anything, and do they contradict the prior?"""

import numpy as np
import pandas as pd

from rorqual.checks.draws import column_of, program_of
from rorqual.checks.verdicts import Outcome, Verdict, grade, number, sentences
from rorqual.engines.program import AT_BOUND
from rorqual.inference.fit import FitData

# The largest gap between the two distribution functions, below which the prior decides.
LEAST_SHIFT = 0.1
# A posterior median this far into a tail of the prior is in conflict with it.
TAIL = 0.025
_LEVELS = (np.arange(2000) + 0.5) / 2000
_BINS = 40


def check(fit: FitData, engine: str | None = None) -> Outcome:
    program = program_of(fit, engine)
    bounds = [program.constrain(np.full(program.size, side * AT_BOUND)) for side in (-1, 1)]
    verdicts, rows, curves = [], [], []
    for label, key in fit.problem.priors.items():
        prior, title = fit.scenario.priors[key], fit.labels.title(label)
        # A model may cut a prior to bounds of its own.
        if (column := column_of(program, fit.labels, label)) < program.n_parameter_columns:
            prior = prior.truncated(bounds[0][column], bounds[1][column])
        before, after = prior.quantile(_LEVELS), np.sort(fit.draws(label))
        position = float(np.interp(np.median(after), before, _LEVELS))
        shift = float(np.abs(np.searchsorted(after, before) / len(after) - _LEVELS).max())
        conflict, silent = not TAIL < position < 1 - TAIL, shift < LEAST_SHIFT
        ratio = after.std() / before.std()
        detail = sentences(
            f"The posterior median, {number(np.median(after))}, is above {position:.0%} of the "
            f"prior, and its SD is {ratio:.0%} of the prior's.",
            "The data pull it into the prior's tail." * conflict,
            "The data hardly move it: the prior decides." * silent,
        )
        verdict = grade(False, conflict or silent)
        verdicts.append(Verdict(f"Prior: {title}", verdict, detail, "shift", shift))
        rows.append(
            (label, prior.text, np.median(before), np.median(after), position, ratio, shift)
        )
        curves.append(_densities(before, after).assign(quantity=label))
    if not rows:
        return Outcome()
    columns = ["quantity", "prior", "prior_median", "median", "position", "sd_ratio", "shift"]
    densities = pd.concat(curves)[["quantity", "value", "prior", "posterior"]]
    return Outcome(
        verdicts, {"priors": pd.DataFrame(rows, columns=columns), "prior_densities": densities}
    )


def _densities(before: np.ndarray, after: np.ndarray) -> pd.DataFrame:
    ends = np.concatenate([np.quantile(before, [0.002, 0.95]), np.quantile(after, [0.002, 0.99])])
    reach = before[-1] if before[-1] < 1.2 * ends.max() else ends.max()
    edges = np.linspace(ends.min(), max(reach, ends.max()), _BINS + 1)
    return pd.DataFrame(
        {
            "value": (edges[1:] + edges[:-1]) / 2,
            "prior": np.diff(np.interp(edges, before, _LEVELS)) / np.diff(edges),
            "posterior": np.histogram(after, edges)[0] / len(after) / np.diff(edges),
        }
    )
