"""Prior against posterior: did the data say anything, and do they contradict the prior?"""

import numpy as np
import pandas as pd

from rorqual.checks.verdicts import Outcome, Verdict, grade, sentences
from rorqual.inference.fit import FitData
from rorqual.inference.run import prepare
from rorqual.study.priors import Prior
from rorqual.support.wording import number

# The largest gap between the two distribution functions, below which the prior decides.
LEAST_SHIFT = 0.1
# A posterior median this far into a tail of the prior is in conflict with it.
TAIL = 0.025
_LEVELS = (np.arange(2000) + 0.5) / 2000
_BINS = 40


def priors_of(fit: FitData) -> dict[str, Prior]:
    """By summary label. A fit saved by the first release does not hold them."""
    priors = fit.problem.priors_in_force
    if fit.problem.priors and not priors:
        priors = prepare(fit.scenario, fit.method).priors_in_force
    return {label: prior for label, prior in priors.items() if label in fit.table.index}


def check(fit: FitData) -> Outcome:
    verdicts, rows, curves = [], [], []
    for label, prior in priors_of(fit).items():
        title = fit.labels.title(label)
        before, after = prior.quantile(_LEVELS), np.sort(fit.draws(label))
        position = float(np.interp(np.median(after), before, _LEVELS))
        shift = float(np.abs(np.searchsorted(after, before) / len(after) - _LEVELS).max())
        conflict, silent = not TAIL < position < 1 - TAIL, shift < LEAST_SHIFT
        ratio = after.std() / before.std()
        detail = sentences(
            f"The posterior median, {number(np.median(after))}, is above {position:.0%} of the "
            f"prior, and its SD is {ratio:.0%} of the prior's.",
            "The data pull it into the prior's tail." if conflict else "",
            "The data hardly move it: the prior decides." if silent else "",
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
