"""Priors that a model chose by itself, and whether another choice would have changed the result."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rorqual.inference.fit import FitData
from rorqual.inference.reweighting import LEAST_ESS, Move, effective_size, moves
from rorqual.models.base import Finding, OtherPrior
from rorqual.study.scenario import Scenario
from rorqual.support.wording import number


def review(
    fit: FitData, others: list[OtherPrior], by_sir: Callable[[Scenario], FitData | None]
) -> list[Finding]:
    """Also records every move in the fit's diagnostics."""
    if not others:
        return []
    headline = {
        label: fit.draws(label) for label in fit.problem.headline if label in fit.table.index
    }
    found = [moves(headline, other.log_ratio) for other in others]
    sizes = [effective_size(other.log_ratio) for other in others]
    unsure = [size < LEAST_ESS for size in sizes]
    farthest = [max((abs(m.shift) for m in own if m.is_material), default=0) for own in found]
    worst = max(range(len(others)), key=lambda i: (farthest[i], unsure[i]))
    # Weights understate a move to where the fit has few draws, so the prior's own are weighed.
    if farthest[worst] or unsure[worst]:
        again = by_sir(fit.scenario.with_settings(**others[worst].settings))
        if again is not None:
            medians = again.table["estimate"]
            found[worst] = [
                replace(move, after=float(medians[move.label]))
                for move in moves(headline, np.zeros(len(others[worst].log_ratio)))
            ]
            sizes[worst], unsure[worst] = again.diagnostics["ess"], False
    fit.diagnostics["other_priors"] = [
        {"prior": other.title, "in_place_of": other.own_title, "ess": size}
        | {"medians": {move.label: move.after for move in own}}
        for other, own, size in zip(others, found, sizes, strict=True)
    ]
    order = sorted(range(len(others)), key=lambda i: (i != worst, -farthest[i]))
    moved = [(others[i], found[i]) for i in order if any(m.is_material for m in found[i])]
    if moved:
        return [Finding(_moved(moved))]
    if unknown := [other.title for other, flag in zip(others, unsure, strict=True) if flag]:
        message = (
            f"This fit has {others[0].own_title}, which is a choice of prior, and its draws cannot "
            f"tell what {' or '.join(unknown[:3])} would give. Fit that too."
        )
        return [Finding(message)]
    return []


def _moved(moved: list[tuple[OtherPrior, list[Move]]]) -> str:
    (other, own), *more = moved
    changes = "; ".join(
        f"{move.label} from {number(move.before)} to {number(move.after)}"
        for move in own
        if move.is_material
    )
    also = f" {len(more)} other such choices matter too." if more[1:] else ""
    also = f" {more[0][0].title} matters too." if len(more) == 1 else also
    return (
        f"{other.choice} is a choice of prior, and here it matters. This fit has "
        f"{other.own_title}; {other.title} would move {changes}.{also} Report both, or pool them."
    )
