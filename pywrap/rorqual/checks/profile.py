"""Likelihood profiles: what each kind of data says about one quantity."""

import math

import numpy as np
import pandas as pd
from scipy import special

from rorqual.checks.plan import Plan
from rorqual.checks.profiler import Profiler
from rorqual.checks.replicates import Origin, Record, Replicates
from rorqual.checks.verdicts import Outcome, Verdict, grade, not_computable, sentences
from rorqual.inference.draws import column_of, program_of
from rorqual.inference.fit import FitData
from rorqual.inference.mle import SAME_OPTIMUM
from rorqual.inference.vetting import fitted_terms
from rorqual.models import find_model
from rorqual.models.base import Values
from rorqual.support.errors import InputError, suggest
from rorqual.support.wording import number

TOTAL, REST = "total", "priors and other penalties"


def refusal(plan: Plan) -> str | None:
    if "mle" not in find_model(plan.scenario.model).methods:
        return "the model has no maximum likelihood fit"
    if obstacle := plan.obstacle(plan.scenario, "mle"):
        return obstacle
    labels, computed = plan.likelihood_labels
    known = [
        cell
        for name in computed
        if labels.variables[name].report == "summary"
        for cell, meaningful in zip(labels.cells(name), labels.meaningful(name), strict=True)
        if meaningful
    ]
    for label in (label for label in plan.profile if label not in known):
        hint = suggest(label, [*plan.problem.headline, *known])
        raise InputError(f"cannot profile '{label}', which this model does not estimate; {hint}")
    return None


def _trace(origin: Origin, label: str) -> Record:
    fit = origin.fit
    if fit.method != "mle":
        fit = origin.refit(fit.scenario, origin.seed, "mle")
    assert fit.mode is not None
    program, hessian = program_of(fit, origin.engine), fit.statistics(label)
    estimate, sd = hessian["estimate"], hessian["sd"]
    scale = fit.labels.variables[fit.locate(label)[0]].scale
    # An estimate with no error may be on a bound at zero, which the log scale could never leave.
    on_log = scale in ("log", "logit") and estimate > (0 if sd > 0 else 1e-6)
    profiler = Profiler(program, fit.mode, column_of(program, fit.labels, label), on_log)
    if on_log:
        step = min(0.4 * sd / estimate, 0.3) if sd > 0 else 0.1
    else:
        step = 0.4 * sd if sd > 0 else max(0.1 * abs(estimate), 1e-3)
    limit = special.ndtri((1 + fit.scenario.level) / 2)
    (below, lower), (above, upper) = (profiler.side(sign * step, limit) for sign in (-1, 1))
    spots = sorted([*below, profiler.centre, *above], key=lambda spot: spot.position)
    rises = {TOTAL: np.array([spot.rise for spot in spots])}
    outputs = program.split(program.outputs(np.array([fit.mode, *(spot.point for spot in spots)])))
    if parts := _components(fit, outputs):
        components = {name: values[1:] - values[0] for name, values in parts.items()}
        components[REST] = rises[TOTAL] - sum(components.values())
        rises |= {key: rise for key, rise in components.items() if np.ptp(rise) > 1e-4}
    return {
        "values": [profiler.value(spot.position) for spot in spots],
        "rises": rises,
        "interval": {
            "estimate": estimate,
            "lower": profiler.value(lower),
            "upper": profiler.value(upper),
            "hessian_lower": hessian["lower"],
            "hessian_upper": hessian["upper"],
            "threshold": limit**2 / 2,
        },
    }


def _components(fit: FitData, outputs: Values) -> dict[str, np.ndarray]:
    """The negative log-likelihood: by the program's own parts, and of each table it declares."""
    parts = {}
    if (name := fit.problem.components) in outputs:
        names = fit.labels.coords[fit.labels.variables[fit.labels.names[name]].dims[0]]
        parts = dict(zip(map(str, names), outputs[name].T, strict=True))
    for data in fit.problem.observations:
        if data.column and f"{data.name}_log_lik" in outputs:
            terms, series = fitted_terms(data, outputs), data.rows["series"].to_numpy()
            if data.is_by_sample:
                parts[data.name] = -terms.sum(axis=1)
            for own in () if data.is_by_sample else dict.fromkeys(series):
                title = own if own == data.name else f"{data.name} {own}"
                parts[title] = -terms[:, series == own].sum(axis=1)
    return parts


def check(fit: FitData, plan: Plan, replicates: Replicates) -> Outcome:
    records = replicates.run("Profiles", _trace, {label: label for label in plan.profile})
    outcome, curves, intervals = Outcome(), [], []
    for label, record in records.items():
        if "failure" in record:
            outcome |= not_computable(fit.labels.title(label), record["failure"].rstrip("."))
            continue
        outcome.verdicts.append(_verdict(fit, label, record))
        intervals.append({"quantity": label, **record["interval"]})
        curves += [
            pd.DataFrame(
                {"quantity": label, "component": name, "value": record["values"], "rise": rise}
            )
            for name, rise in record["rises"].items()
        ]
    if curves:
        outcome.tables = {
            "profile": pd.concat(curves),
            "profile_intervals": pd.DataFrame(intervals),
        }
    return outcome


def _verdict(fit: FitData, label: str, record: Record) -> Verdict:
    interval, values, rises = record["interval"], record["values"], record["rises"]
    lower, upper, gain = interval["lower"], interval["upper"], -min(rises[TOTAL])
    is_open = math.isnan(lower + upper)
    start = f"{number(values[0])} or less" if math.isnan(lower) else number(lower)
    end = f"{number(values[-1])} or more" if math.isnan(upper) else number(upper)
    conflicts = [
        f"“{name}” alone fits better by {-min(rise):.1f} at {number(values[np.argmin(rise)])}."
        for name, rise in rises.items()
        if name != TOTAL and -min(rise) > interval["threshold"]
    ]
    detail = sentences(
        f"The maximum likelihood estimate is {number(interval['estimate'])}, with a "
        f"{fit.scenario.level * 100:g}% profile interval from {start} to {end}.",
        "The interval is open: a bound, or the end of the search, comes first." if is_open else "",
        f"The profile found a fit that is better by {gain:.3g}." if gain >= SAME_OPTIMUM else "",
        *conflicts,
    )
    verdict = grade(gain >= SAME_OPTIMUM, is_open or bool(conflicts))
    return Verdict(fit.labels.title(label), verdict, detail, "estimate", interval["estimate"])
