"""How a Pella-Tomlinson fit is projected."""

import numpy as np

from rorqual.models.base import Future, Problem, Projection, Shares, Values
from rorqual.models.pella_tomlinson.catches import arrange_catches
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError


def projection_terms(first_year: int, data: Values) -> Projection:
    capacity = "that year's K" if data.get("n_ratios") else "K"
    noisy = bool(data.get("n_process"))
    return Projection(first_year, "all animals", capacity, "Catches are animals killed.", noisy)


def future(scenario: Scenario, problem: Problem, shares: Shares | None) -> Future:
    if shares is not None:
        raise InputError("shares: this model has no fleets or regions to split a catch among")
    frame, years = scenario.tables["catches"].frame, problem.coords["year"]
    fitted = [data.rows.loc[data.rows["fitted"], "year"] for data in problem.observations]
    start = 1 + max(int(own.max()) for own in (frame["year"], *fitted) if len(own))
    if np.any(problem.data["catch_parts"][frame["year"].max() + 1 - years[0] :]):
        raise InputError("cannot project: this fit saw catches after last_data_year; fit again")
    # Draws that Stan has not made itself may lie where its solver needs more steps.
    data: Values = {
        "future_start": start - years[0] + 1,
        "solver_steps": problem.data["solver_steps"] + 4,
    }
    if start > years[-1]:
        # settings.last_year ends the report, but not the catches that were taken.
        catches = arrange_catches(scenario, np.arange(years[0], start + 1))
        data |= {
            "n_years": len(catches.parts),
            "n_parts": catches.parts.shape[1],
            "catch_parts": catches.parts,
            "part_range": catches.part_range,
            "part_loss": catches.part_loss,
        }
        if (paths := problem.data.get("guess_paths")) is not None:
            data["guess_paths"] = np.pad(paths, ((0, start - years[-1]), (0, 0)), "edge")
            data["solver_steps"] += 8
    ends = frame.groupby("series")["year"].max()
    notes = [
        f"The catches of '{series}' end in {end}; later ones are taken as zero."
        for series, end in ends[ends < ends.max()].items()
    ]
    if scenario.settings.struck_and_lost:
        notes.append("No struck-and-lost factor is applied to the projected catches.")
    return Future(projection_terms(start, problem.data), data, tuple(notes))
