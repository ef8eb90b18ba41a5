"""Turning to sir where NUTS has failed, or may have missed a part of the posterior."""

import logging
import re
from collections.abc import Callable

from rorqual.inference.fit import FitData
from rorqual.inference.mixing import REMEDIES
from rorqual.inference.modes import Spread
from rorqual.inference.reweighting import MOST_DIMENSIONS
from rorqual.models.base import Finding, Importance
from rorqual.study.scenario import Scenario
from rorqual.support.errors import FitError, InputError, NeededToFit


def leaves_method_open(scenario: Scenario) -> bool:
    """Whether the study asks for nothing that sir would ignore."""
    for_nuts = scenario.sampler.model_dump(exclude_none=True, exclude={"sir_points"})
    return not (scenario.method or scenario.start or for_nuts)


def will_converge(importance: Importance, by_sir: Callable[[], FitData]) -> bool:
    try:
        return importance.dimensions <= MOST_DIMENSIONS and by_sir().converged
    except (FitError, InputError):
        return False


def second_opinion(
    fit: FitData, importance: Importance, by_sir: Callable[[], FitData], may_switch: bool
) -> FitData:
    """The fit by NUTS, with all that sir shows of it; or else sir's own."""
    if importance.dimensions > MOST_DIMENSIONS:
        return fit
    chains = Spread.of(fit)
    doubt = _doubt(fit, importance, chains) if fit.converged else None
    if fit.converged and not doubt:
        return fit
    logging.getLogger("rorqual").info("The chains are in doubt, so sir is tried.")
    try:
        other = by_sir()
    except NeededToFit:  # sir is not for this program
        fit.findings += [Finding(doubt, failure=True)] if doubt else []
        return fit
    except (FitError, InputError) as error:
        return _unsettled(fit, doubt, f"sir fails too: {error}.")
    if not other.converged:
        return _unsettled(fit, doubt, "sir was tried too, and did not converge.")
    missed = (whole := Spread.of(other)).missed_by(chains)
    if fit.converged and not missed:
        return fit
    fit.findings += [Finding(missed, failure=True)] if missed else []
    modes = whole.two_modes()
    if may_switch:
        # Their first sentences: the remedies that follow are not needed now.
        faults = [re.split(r"(?<=\.) ", own.message)[0] for own in fit.findings if own.failure]
        opening = "NUTS did not converge, so this fit is by sir, which weighs the whole posterior."
        other.notices.append(" ".join([opening, *([modes] if modes else faults)]))
        return other
    if modes or missed:
        fit.findings = [finding for finding in fit.findings if finding not in REMEDIES]
    fit.findings += [Finding(modes)] if modes else []
    fit.findings.append(Finding("Use the method sir: it was tried, and it converges."))
    return fit


def _doubt(fit: FitData, importance: Importance, chains: Spread) -> str | None:
    """A costly density is climbed from a few points, and a cheap one weighed at many."""
    if importance.is_costly:
        draws = {name: fit.posterior[fit.labels.names[name]] for name in fit.parameters}
        return importance.missed_mode(draws)
    return Spread.glimpsed(importance, fit).missed_by(chains)


def _unsettled(fit: FitData, doubt: str | None, outcome: str) -> FitData:
    if doubt:
        outcome = f"A small importance sample casts doubt on the chains. {doubt} {outcome}"
    fit.findings.append(Finding(outcome, failure=bool(doubt)))
    return fit
