"""The checks by name: choosing them, refusing those that cannot be made, and running the rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rorqual.checks import (
    convergence,
    hindcast,
    profile,
    residuals,
    retrospective,
    self_test,
    sensitivity,
)
from rorqual.checks.plan import Plan
from rorqual.checks.replicates import Replicates
from rorqual.checks.verdicts import WARN, Outcome, Verdict, not_computable
from rorqual.inference.caveats import caveats
from rorqual.inference.fit import FitData
from rorqual.support.errors import InputError, suggest


@dataclass(frozen=True)
class Check:
    run: Callable[[FitData, Plan, Replicates], Outcome]
    # Why it cannot be made, if it cannot.
    refusal: Callable[[Plan], str | None] = lambda plan: None


CHECKS = {
    "convergence": Check(convergence.check),
    "residuals": Check(residuals.check),
    "retrospective": Check(retrospective.check, retrospective.refusal),
    "hindcast": Check(hindcast.check, hindcast.refusal),
    "profile": Check(profile.check, profile.refusal),
    "self-test": Check(self_test.check, self_test.refusal),
    "prior-sensitivity": Check(sensitivity.check, sensitivity.refusal),
}


def choose(plan: Plan, only: str | Sequence[str] | None) -> dict[str, str | None]:
    """Each check to make, with the reason if it cannot be. One asked for by name is refused."""
    parts = [only] if isinstance(only, str) else only or ()
    named = [name.strip() for part in parts for name in str(part).split(",")]
    if unknown := [name for name in named if name not in CHECKS]:
        raise InputError(*(f"no check '{name}'; {suggest(name, CHECKS)}" for name in unknown))
    chosen = {name: c.refusal(plan) for name, c in CHECKS.items() if name in named or not named}
    if named and any(chosen.values()):
        raise InputError(*(f"no {name} check: {why}" for name, why in chosen.items() if why))
    return chosen


def needs_refits(plan: Plan, chosen: dict[str, str | None]) -> bool:
    from_the_fit_alone = {"residuals", "prior-sensitivity"}
    if plan.method != "mle":
        from_the_fit_alone.add("convergence")
    return any(name not in from_the_fit_alone and not why for name, why in chosen.items())


def run_checks(
    fit: FitData, plan: Plan, chosen: dict[str, str | None], replicates: Replicates
) -> dict[str, Outcome]:
    unseen = Outcome([Verdict("Not seen by this check", WARN, text) for text in caveats(fit)])
    return {
        name: (not_computable("This fit", why) if why else CHECKS[name].run(fit, plan, replicates))
        | unseen
        for name, why in chosen.items()
    }
