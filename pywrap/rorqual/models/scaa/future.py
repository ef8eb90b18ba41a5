"""How a catch-at-age fit is projected."""

import numpy as np

from rorqual.models.base import Future, Problem, Projection, Shares, Values
from rorqual.models.future_catch import RECENT_YEARS, given_shares, shares_text
from rorqual.models.scaa.age_samples import age_samples
from rorqual.models.scaa.fishery import Fishery, fishery
from rorqual.models.scaa.selectivity import curves
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError


def projection_terms(
    fished: Fishery, data: Values, by_region: np.ndarray | None = None
) -> Projection:
    several = len(fished.stocks) > 1
    split = f"among regions and sexes as in the last {RECENT_YEARS} years with a catch"
    if by_region is not None:
        split = f"among regions as asked, and among sexes as in their last {RECENT_YEARS} catches"
    if len(fished.regions) > 1:
        split += f" ({shares_text(fished.regions, fished.split(by_region).sum(axis=0))})"
    return Projection(
        first_year=fished.last_year + 1,
        abundance="mature females" + ", all stocks together" * several,
        depletion="unexploited mature females",
        assumption=f"The catch is split {split}, and is taken with the latest selectivity."
        + " One stock may be more depleted than the total." * several,
        has_process_error=bool(data.get("n_birth_years")),
    )


def future(scenario: Scenario, problem: Problem, shares: Shares | None) -> Future:
    notices: list[str] = []
    fished = fishery(scenario, notices)
    if fished.last_year != problem.last_data_year:
        raise InputError("cannot project: data that are not fitted lengthened this fit; fit again")
    by_region = None
    if shares is not None:
        caught = fished.catches.any(axis=(0, 1))
        by_region = np.zeros(len(fished.regions))
        by_region[caught] = given_shares(shares, np.array(fished.regions)[caught], "region")
    selectivity = curves(scenario, fished, age_samples(scenario, []))
    data = {"future_split": selectivity.future_split(fished, fished.split(by_region))}
    return Future(projection_terms(fished, problem.data, by_region), data, tuple(notices))
