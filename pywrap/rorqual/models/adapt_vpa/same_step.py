"""Whether an edited VPA projects with the step of its fit. A VPA cannot run past its catches, so
both are set beside the step that the program reports."""

import numpy as np

from rorqual.models.adapt_vpa.forward import STEP_OUTPUTS, Step
from rorqual.models.base import Evaluate, Future, Problem, Values

_SAME = 1e-4
_YEARS = 3
_FIT = ("recruits", "stock_total", "last_numbers", *STEP_OUTPUTS)
_WHERE = "Make the edit in survivors, in functions/cohort_dynamics.stan, which both call."


def step_mismatch(problem: Problem, future: Future, evaluate: Evaluate) -> str | None:
    # With parents long gone, recruitment cannot answer to the catches tried here.
    quiet = {"future_shocks": 0, "recruitment_lag": 10**6} | future.under(np.zeros(_YEARS))

    def first_draw(data: Values, *names: str) -> Values:
        return {name: values[0] for name, values in evaluate(data, names).items()}

    fit = first_draw({}, *_FIT)
    if not {"recruits", "stock_total", "natural_mortality"} <= fit.keys():
        return None
    step, catch = Step.of(fit), np.asarray(problem.data["catch_at_age"])
    if not step.reproduces(problem, fit) and (gap := _in_fit(problem, step, fit, catch)):
        return f"{gap} {_WHERE}"
    if "last_numbers" not in fit:  # the first edition, whose last year's catch moves the fit
        return None
    names = ("projected_abundance", "projected_catch", "last_numbers")
    plain = first_draw(quiet, *names)
    fewer = 0.1 * np.maximum(plain["last_numbers"] / step.cost_of_catch - catch[:, -1], 0)
    more = np.concatenate([catch[:, :-1], catch[:, -1:] + fewer[:, None]], axis=1)
    fished = first_draw(quiet | {"catch_at_age": more}, *names)
    lost = plain["projected_abundance"] - fished["projected_abundance"]
    fewer, none = fewer * step.cost_of_catch, np.zeros(len(fewer))
    for year in range(_YEARS + 1):
        fewer = step.one_year_on(fewer, 0 * fewer, none)
        if abs(lost[year] - fewer.sum()) > _SAME * fewer.sum():
            return (
                f"Of the same animals, {fewer.sum():,.6g} live to {future.terms.first_year + year} "
                f"by the fit's own dynamics and {lost[year]:,.6g} by the projection. {_WHERE}"
            )
    return _cost_of_catch(future, step, plain, first_draw(quiet | _one_age(future), *names))


def _in_fit(problem: Problem, step: Step, fit: Values, catch: np.ndarray) -> str | None:
    """A gap that still grows in the last year. One that an earlier year left does not."""
    stepped = step.numbers_at_age(fit["recruits"], catch)
    numbers, gaps = fit.get("last_numbers"), []
    for year in (-2, -3):
        if numbers is not None:
            before = numbers[:, 1:] / step.survival[:, :-1]
            numbers = np.column_stack([before, stepped[:, year, -1]])
            numbers[:, :-1] += (step.cost_of_catch * catch[:, year])[:, :-1]
        total = (stepped[:, year] if numbers is None else numbers).sum()
        gaps.append((fit["stock_total"][:, year].sum(), total))
    last, earlier = (own / total - 1 for own, total in gaps)
    if abs(last) < _SAME or (numbers is not None and abs(earlier - last) < 0.3 * abs(last)):
        return None
    return (
        f"The abundance in {problem.coords['year'][-3]} is {gaps[1][0]:,.6g} by the fit's own "
        f"dynamics and {gaps[1][1]:,.6g} by the step that is projected."
    )


def _one_age(future: Future) -> Values:
    """A catch of one animal, from the first stock's recruits."""
    pattern = np.zeros_like(future.data["fleet_catch"])
    pattern[:, 0, 0] = 1
    catches = future.under(np.eye(_YEARS)[0])
    return catches | {"fleet_catch": pattern, "fleet_block": 0 * future.data["fleet_block"]}


def _cost_of_catch(future: Future, step: Step, plain: Values, fished: Values) -> str | None:
    taken = fished["projected_catch"][0]
    lost = plain["projected_abundance"][1] - fished["projected_abundance"][1]
    cost = taken * step.cost_of_catch[0, 0] * step.survival[0, 0]
    if abs(lost - cost) <= _SAME * max(cost, 1):
        return None
    return (
        f"A catch of {taken:.3g} leaves {cost:.4g} fewer in {future.terms.first_year + 1} by the "
        f"fit's own dynamics and {lost:.4g} fewer by the projection. {_WHERE}"
    )
