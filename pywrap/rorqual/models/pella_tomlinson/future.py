"""How a Pella-Tomlinson fit is projected."""

import numpy as np

from rorqual.errors import InputError
from rorqual.models.base import Future, Problem, Projection, Shares
from rorqual.models.pella_tomlinson.catches import arrange_catches
from rorqual.study.scenario import Scenario


def projection_terms(first_year: int) -> Projection:
    return Projection(first_year, "all animals", "K", "Catches are animals killed.")


def future(scenario: Scenario, problem: Problem, shares: Shares | None) -> Future:
    if shares is not None:
        raise InputError("shares: this model has no fleets or regions to split a catch among")
    frame, years = scenario.tables["catches"].frame, problem.coords["year"]
    fitted = [data.rows.loc[data.rows["fitted"], "year"] for data in problem.observations]
    start = 1 + max(int(own.max()) for own in (frame["year"], *fitted) if len(own))
    if np.any(problem.data["catch_parts"][frame["year"].max() + 1 - years[0] :]):
        raise InputError("cannot project: this fit saw catches after last_data_year; fit again")
    data = {"future_start": start - years[0] + 1}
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
    ends = frame.groupby("series")["year"].max()
    notes = [
        f"The catches of '{series}' end in {end}; later ones are taken as zero."
        for series, end in ends[ends < ends.max()].items()
    ]
    if scenario.settings.struck_and_lost:
        notes.append("No struck-and-lost factor is applied to the projected catches.")
    return Future(projection_terms(start), data, tuple(notes))
