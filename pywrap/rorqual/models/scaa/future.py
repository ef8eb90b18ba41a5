"""How a catch-at-age fit is projected."""

import numpy as np

from rorqual.models.base import Future, Longer, Problem, Projection, Shares, Values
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
        abundance="mature females, all stocks together" if several else "mature females",
        depletion="unexploited mature females",
        assumption=f"The catch is split {split}, and is taken with the latest selectivity."
        + (" One stock may be more depleted than the total." if several else ""),
        has_process_error=bool(data.get("n_birth_years")),
        measure=("mature females", "K"),
    )


def future(scenario: Scenario, problem: Problem, shares: Shares | None) -> Future:
    notices: list[str] = []
    fished = fishery(scenario, notices)
    if fished.last_year != problem.last_data_year:
        raise InputError("cannot project: data that are not fitted lengthened this fit; fit again")
    by_region, caught = None, fished.catches.any(axis=(0, 1))
    if shares is not None:
        by_region = np.zeros(len(fished.regions))
        by_region[caught] = given_shares(shares, np.array(fished.regions)[caught], "region")
    selectivity = curves(scenario, fished, age_samples(scenario, []))
    data = {"future_split": selectivity.future_split(fished, fished.split(by_region))}
    terms = projection_terms(fished, problem.data, by_region)
    return Future(terms, data, tuple(notices), places=tuple(np.array(fished.regions)[caught]))


def longer(problem: Problem, future: Future, catches: np.ndarray) -> Longer:
    data = problem.data
    to_come = np.multiply.outer(catches, future.data["future_split"])
    changed = {
        "n_years": data["n_years"] + len(catches),
        "catches": np.concatenate([data["catches"], to_come]),
    }
    if data.get("n_birth_years"):
        changed["n_birth_years"] = changed["n_years"]
        changed["birth_effect"] = np.pad(data["birth_effect"], ((0, 0), (0, len(catches))))
    where = "the loop over the years in transformed parameters with that in generated quantities"
    return Longer(changed, {"mature_females": (1, 0)}, data["n_years"], where)
