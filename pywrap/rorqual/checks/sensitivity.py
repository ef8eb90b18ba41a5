"""Prior sensitivity: how far would the headline quantities move under other priors?

Raising a prior to a power leaves a uniform one as it is, so each prior is
also tilted towards its low and its high values.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rorqual.checks.plan import Plan
from rorqual.checks.priors import priors_of
from rorqual.checks.replicates import Replicates
from rorqual.checks.verdicts import Outcome, Verdict, grade, not_computable, unless_too_little
from rorqual.inference.fit import FitData
from rorqual.inference.reweighting import LEAST_ESS, Move, effective_size, moves
from rorqual.study.priors import Prior
from rorqual.support.wording import number

# The log of how much more a tilted prior gives to one end of its range than to the other.
TILT = 2.0
# By the subject: each other prior, what its draws are worth, and the moves under it.
Trials = dict[str, list[tuple[str, float, list[Move]]]]


def refusal(plan: Plan) -> str | None:
    return "it needs a posterior; fit by nuts" if plan.method == "mle" else None


def _others(prior: Prior, draws: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    position = prior.probability(draws)
    yield "tilted low", -TILT * position
    yield "tilted high", TILT * position
    if prior.family != "uniform" and prior.has_mode:
        yield "flatter", -0.5 * prior.log_density(draws).clip(-700)


def _trials(fit: FitData) -> Trials:
    headline = {q: fit.draws(q) for q in fit.problem.headline if q in fit.table.index}
    trials: Trials = {}
    for label, prior in priors_of(fit).items():
        trials[f"Prior on {fit.labels.title(label)}"] = [
            (how, effective_size(ratio), moves(headline, ratio))
            for how, ratio in _others(prior, fit.draws(label))
        ]
    unmoved = moves(headline, np.zeros(len(next(iter(headline.values()), []))))
    for other in fit.diagnostics.get("other_priors", ()):
        after = other["medians"]
        own = [Move(m.label, m.before, after[m.label], m.sd) for m in unmoved if m.label in after]
        trials.setdefault(other["in_place_of"], []).append((other["prior"], other["ess"], own))
    return trials


def check(fit: FitData, plan: Plan, replicates: Replicates) -> Outcome:
    trials = _trials(fit)
    rows = [
        (subject, how, ess, move.label, move.before, move.after, move.shift)
        for subject, own in trials.items()
        for how, ess, found in own
        for move in found
    ]
    if not rows:
        return not_computable("Priors", "the fit has none that could be varied")
    columns = ["prior", "change", "ess", "quantity", "median", "median_after", "shift"]
    verdicts = [_verdict(subject, own) for subject, own in trials.items()]
    return Outcome(verdicts, {"prior_sensitivity": pd.DataFrame(rows, columns=columns)})


def _verdict(subject: str, trials: list[tuple[str, float, list[Move]]]) -> Verdict:
    found = [(how, move) for how, ess, own in trials if ess >= LEAST_ESS for move in own]
    unsure = ", ".join(how for how, ess, _ in trials if ess < LEAST_ESS)
    reason = f"The draws cannot tell what this would give: {unsure}." if unsure else ""
    if not found:
        return not_computable(subject, reason.rstrip(".")).verdicts[0]
    how, move = max(found, key=lambda pair: (pair[1].is_material, abs(pair[1].shift)))
    detail = (
        f"The largest move is in {move.label} ({how}): from {number(move.before)} to "
        f"{number(move.after)}, which is {abs(move.shift):.2f} posterior SDs."
    )
    verdict = Verdict(subject, grade(False, move.is_material), detail, "shift", move.shift)
    return unless_too_little(verdict, reason)
