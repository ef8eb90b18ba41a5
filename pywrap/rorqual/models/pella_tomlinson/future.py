"""How a Pella-Tomlinson fit is projected."""

import numpy as np

from rorqual.models.base import Future, Longer, Problem, Projection, Shares, Values
from rorqual.models.pella_tomlinson.catches import arrange_catches
from rorqual.models.pella_tomlinson.free import prior_data
from rorqual.models.pella_tomlinson.inputs import Inputs, read_inputs
from rorqual.models.pella_tomlinson.surveys import INDEX_SD_PRIOR
from rorqual.study.priors import parse_prior
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError

_AT_EDGE = (
    "Abundance in the target year presses on the edge of the range that the model gave it, which "
    "cuts the probabilities short. Raise settings.target_range."
)


def projection_terms(first_year: int, data: Values) -> Projection:
    capacity = "that year's K" if data.get("n_ratios") else "K"
    noisy = bool(data.get("n_process"))
    assumption = "Catches are animals killed."
    return Projection(first_year, "all animals", capacity, assumption, noisy, ("all", "K"))


def future(scenario: Scenario, problem: Problem, shares: Shares | None) -> Future:
    if shares is not None:
        raise InputError("shares: this model has no fleets or regions to split a catch among")
    is_posterior = bool(problem.priors_in_force or problem.data.get("with_jacobians"))
    inputs = read_inputs(scenario, "nuts" if is_posterior else "mle")
    first = problem.coords["year"][0]
    fitted = [data.rows.loc[data.rows["fitted"], "year"] for data in problem.observations]
    start = 1 + max([inputs.last_catch, *(int(own.max()) for own in fitted if len(own))])
    if np.any(problem.data["catch_parts"][inputs.last_catch + 1 - first :]):
        raise InputError("cannot project: this fit saw catches after last_data_year; fit again")
    # Draws that Stan has not made itself may lie where its solver needs more steps.
    data: Values = {
        "future_start": start - first + 1,
        "solver_steps": problem.data["solver_steps"] + 4,
    }
    if start > problem.coords["year"][-1]:  # an earlier release ended the model with the report
        catches = arrange_catches(scenario, np.arange(first, start + 1))
        data |= _with_catches(problem.data | data, catches.parts)
        data |= {"part_range": catches.part_range, "part_loss": catches.part_loss}
    notes = list(inputs.catch_notices)
    if scenario.settings.struck_and_lost:
        notes.append("No struck-and-lost factor is applied to the projected catches.")
    low, high = problem.data["log_target_bounds"]
    return Future(
        projection_terms(start, problem.data),
        data,
        tuple(notes),
        as_posterior={} if is_posterior else _as_posterior(scenario, problem, inputs),
        edges={} if "target" in scenario.priors else {"log_N_target": (low, high, _AT_EDGE)},
    )


def _as_posterior(scenario: Scenario, problem: Problem, inputs: Inputs) -> Values:
    """The priors that an ML fit flattens, and the Jacobians that it leaves out."""
    default = parse_prior(INDEX_SD_PRIOR)
    priors = {free.label: scenario.priors.get(free.key, default) for free in inputs.free}
    low, high = np.exp(problem.data["log_target_bounds"])
    target = scenario.priors.get("target") or parse_prior(f"loguniform({low}, {high})")
    return prior_data(priors) | {"target_prior": target.to_stan(), "with_jacobians": 1}


def _with_catches(data: Values, parts: np.ndarray) -> Values:
    """For as many years as `parts` has."""
    changed = {"n_years": len(parts), "n_parts": parts.shape[1], "catch_parts": parts}
    if (paths := data.get("guess_paths")) is not None:
        changed["guess_paths"] = np.pad(paths, ((0, len(parts) - len(paths)), (0, 0)), "edge")
        changed["solver_steps"] = data["solver_steps"] + 10
    return changed


def longer(problem: Problem, future: Future, catches: np.ndarray) -> Longer:
    """The catches to come are a part of their own, which no factor scales."""
    data = problem.data | future.data
    start, parts = data["future_start"] - 1, data["catch_parts"]
    added = max(start + len(catches) + 1 - len(parts), 0)
    parts = np.pad(parts, ((0, added), (0, 1)))
    parts[start : start + len(catches), -1] = catches
    changed = _with_catches(data, parts) | {
        "part_range": [*data["part_range"], 0],
        "part_loss": [*data["part_loss"], 0],
    }
    where = "how N is worked out with the projection in generated quantities"
    is_known = not (data["n_ranges"] or data["n_losses"])
    return Longer(changed, {"N": (0, None)}, start, where, parts.sum(axis=1) if is_known else None)
