"""Did the optimiser or the sampler do its job?"""

import math

import numpy as np
import pandas as pd

from rorqual.checks.plan import Plan
from rorqual.checks.replicates import Origin, Record, Replicates
from rorqual.checks.verdicts import FAIL, WARN, Outcome, Verdict, grade, sentences
from rorqual.inference import mixing, mle, setup, sir
from rorqual.inference.draws import replicate_seed, shared_program
from rorqual.inference.fit import FitData
from rorqual.inference.labels import some
from rorqual.inference.starts import other_starts
from rorqual.support.errors import FitError

STARTS = 20


def check(fit: FitData, plan: Plan, replicates: Replicates) -> Outcome:
    outcome = Outcome({"mle": _optimum, "nuts": _chains, "sir": _weights}[fit.method](fit))
    if fit.method == "mle":
        outcome |= _jitter(fit, replicates)
    if fit.warnings:
        verdict = WARN if fit.converged else FAIL
        outcome.verdicts.append(
            Verdict("The fit's own warnings", verdict, sentences(*fit.warnings))
        )
    return outcome


def _optimum(fit: FitData) -> list[Verdict]:
    d = fit.diagnostics
    gain, flat, bound = d["remaining_gain"], d["unidentified"], d["on_bound"]
    definite = d["hessian_positive_definite"]
    return [
        Verdict(
            "Gradient",
            grade(not gain <= mle.LARGEST_GAIN),
            f"The largest is {d['max_gradient']:.1e}; a further step would gain {gain:.1e} in "
            "log-likelihood.",
            "remaining gain",
            gain,
        ),
        Verdict(
            "Hessian",
            grade(not definite and not fit.converged, not definite),
            sentences(
                "Positive definite." if definite else "Not positive definite.",
                f"The data do not identify {some(flat)}." if flat else "",
            ),
            "smallest eigenvalue",
            d["smallest_eigenvalue"],
        ),
        Verdict(
            "Bounds",
            grade(False, bool(bound)),
            f"On a bound: {some(bound)}." if bound else "No estimate is on a bound.",
            "on a bound",
            len(bound),
        ),
    ]


def _chains(fit: FitData) -> list[Verdict]:
    d = fit.diagnostics
    r_hat, bulk, tail, diverged = (
        d[key] for key in ("max_r_hat", "min_ess_bulk", "min_ess_tail", "divergences")
    )
    return [
        Verdict(
            "R-hat",
            grade(not r_hat <= mixing.LARGEST_R_HAT),
            f"The largest is {r_hat:.3f}; the limit is {mixing.LARGEST_R_HAT}.",
            "R-hat",
            r_hat,
        ),
        Verdict(
            "Effective sample size",
            grade(not bulk >= mixing.LEAST_ESS, not tail >= mixing.LEAST_ESS),
            f"At least {bulk:,.0f} in the bulk and {tail:,.0f} in the tails; "
            f"{mixing.LEAST_ESS} are needed.",
            "bulk ESS",
            bulk,
        ),
        Verdict(
            "Divergences",
            grade(diverged >= mixing.LARGEST_DIVERGENT_SHARE * d["transitions"], diverged > 0),
            f"{diverged} of {d['transitions']:,} transitions diverged.",
            "divergences",
            diverged,
        ),
    ]


def _weights(fit: FitData) -> list[Verdict]:
    ess, largest = fit.diagnostics["ess"], fit.diagnostics["max_weight"]
    detail = (
        f"Worth {ess:,.0f} draws, where {sir.LEAST_ESS:,} are needed; the largest weight is "
        f"{largest:.3%}."
    )
    return [Verdict("Importance sample", grade(not ess >= sir.LEAST_ESS), detail, "ESS", ess)]


def _from_start(origin: Origin, start: np.ndarray) -> Record:
    program = shared_program(origin.fit, origin.engine)
    optimum = program.engine.optimise(program, start)
    if optimum.log_density == -math.inf:
        raise FitError("The optimiser failed.")
    return {"objective": -optimum.log_density, "stopped": optimum.exhausted}


def _jitter(fit: FitData, replicates: Replicates) -> Outcome:
    program, given = shared_program(fit, replicates.origin.engine), fit.scenario.optimiser.jitter
    # From the model's start: one beside the optimum could hardly fail to return to it.
    centre = setup.starting_point(fit.scenario, fit.problem, program)
    seed = replicate_seed(replicates.origin.seed, 0)
    starts = other_starts(program, centre, STARTS, given or fit.problem.jitter, bool(given), seed)
    records = replicates.run("Jittered starts", _from_start, dict(enumerate(starts)))
    stopped = sum(record.get("stopped", False) for record in records.values())
    table = pd.DataFrame(list(records.values()), columns=["objective", "failure"])
    table.insert(0, "start", range(1, STARTS + 1))
    table.insert(2, "above_fit", table["objective"] - fit.diagnostics["objective"])
    excess = table["above_fit"]
    same, better = (excess.abs() < mle.SAME_OPTIMUM).sum(), (excess <= -mle.SAME_OPTIMUM).sum()
    detail = sentences(
        f"{same} of {STARTS} reached the fit's optimum.",
        f"{better} found a better one, by up to {-excess.min():.3g} in log-likelihood: raise "
        "starts under [optimiser]."
        if better
        else "",
        f"{excess.isna().sum()} failed." if excess.isna().any() else "",
        f"{stopped} were stopped at the limit of the optimiser's work." if stopped else "",
    )
    verdict = grade(better > 0, same < STARTS / 2)
    return Outcome(
        [Verdict("Jittered starts", verdict, detail, "share at the optimum", same / STARTS)],
        {"jitter": table},
    )
