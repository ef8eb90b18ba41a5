"""Priors that were cut to the range that the model allows."""

import numpy as np

from rorqual.inference.fit import FitData
from rorqual.models.base import Finding
from rorqual.study.priors import Prior

# A result presses on a cut if this share of its draws lies in that share of the prior next to it.
_PRESSING, _NEXT_TO_CUT = 0.25, 0.05


def in_force(fit: FitData) -> dict[str, Prior]:
    """By summary label, those that the study file has a key for."""
    return {
        label: fit.problem.priors_in_force.get(label) or fit.scenario.priors[key]
        for label, key in fit.problem.priors.items()
    }


def review(fit: FitData) -> None:
    """Adds a notice for each cut, and a warning where the result presses on it."""
    for label, prior in in_force(fit).items():
        for end in prior.cut_at:
            cut = (
                f"The prior on {fit.problem.priors[label]} was cut at {end:g}, where the model's "
                f"range ends, so it is {prior.text}."
            )
            if label in fit.table.index and _presses(fit.draws(label), prior, end):
                more = f"{label} presses on that bound: the data ask for values beyond it."
                fit.findings.append(Finding(f"{cut} {more}"))
            elif cut not in fit.notices:
                fit.notices.append(cut)


def _presses(draws: np.ndarray, prior: Prior, end: float) -> bool:
    distance = np.abs(prior.probability(draws) - (end == prior.upper))
    return bool(np.mean(distance < (_NEXT_TO_CUT if len(draws) > 1 else 1e-3)) > _PRESSING)
