"""Stan's inputs for a projection: recruitment, and each fleet's share and selectivity."""

from dataclasses import dataclass

import numpy as np

from rorqual.compat import adapt_vpa as compat
from rorqual.models.adapt_vpa.inputs import Inputs, read_inputs
from rorqual.models.adapt_vpa.part import Part
from rorqual.models.adapt_vpa.trends import mean_weights
from rorqual.models.base import Future, Problem, Projection, Shares
from rorqual.models.future_catch import (
    RECENT_YEARS,
    given_shares,
    recent_total,
    recent_years,
    shares_text,
)
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import StanSource
from rorqual.support.errors import InputError


@dataclass(frozen=True)
class Fleet:
    name: str
    # By stock, the number of its latest block. Zeros for a fleet with no fitted selectivity, and
    # for a stock that it does not fish.
    blocks: np.ndarray
    # Its own last years with a catch, as positions, and what it took in them by stock and age.
    years: np.ndarray
    recent_catch: np.ndarray


def future(
    scenario: Scenario, problem: Problem, source: StanSource, shares: Shares | None
) -> Future:
    if read_inputs(scenario).catches.years[-1] != problem.last_data_year:
        raise InputError("cannot project: data that are not fitted lengthened this fit; fit again")
    inputs = read_inputs(scenario, problem.constants["catch_share"])
    part, terms = projection_part(inputs, shares)
    places = tuple(_fleet_names(inputs))
    today = Future(terms, part.data, inputs.catches.notices, flat_on_log=("q",), places=places)
    return compat.future(source, inputs, today, shares)


def _fleet_names(inputs: Inputs) -> list[str]:
    return sorted(set(inputs.catches.fleets[inputs.catches.numbers.any(axis=(1, 2))]))


def projection_part(inputs: Inputs, given: Shares | None = None) -> tuple[Part, Projection]:
    catches, estimated = inputs.catches, inputs.cohorts.estimated
    recent = estimated & (
        np.cumsum(estimated[:, ::-1], axis=1)[:, ::-1] <= inputs.settings.recent_cohorts
    )
    names = _fleet_names(inputs)
    fleets = [_fleet(inputs, name) for name in names]
    if given is None:
        by_year = [catches.numbers[catches.fleets == name].sum(axis=(0, 2)) for name in names]
        shares = recent_total(np.column_stack(by_year))
        shares = shares / shares.sum()
    else:
        shares = given_shares(given, names, "fleet")
    part = Part(
        data={
            "n_future": 0,
            "future_catch": np.zeros(0),
            "future_shocks": 1,
            "future_recruitment_weight": mean_weights(recent),
            "n_fleets": len(fleets),
            "fleet_share": shares,
            "fleet_block": np.array([fleet.blocks for fleet in fleets]),
            "fleet_years": np.array(
                [np.bincount(fleet.years, minlength=len(catches.years)) for fleet in fleets], float
            ),
            "fleet_catch": np.array([fleet.recent_catch.T for fleet in fleets]),
            "fleet_ages": np.array([_fitted_ages(inputs, fleet).T for fleet in fleets], float),
        },
    )
    several = len(inputs.stocks.names) > 1
    depletion, reference = f"abundance in {catches.years[-1]}", str(catches.years[-1])
    recruitment = (
        f"Recruitment stays at the geometric mean of the last {recent.sum(1).max()} estimated "
        "cohorts, whatever the size of the stock. "
    )
    if joint := inputs.settings.joint:
        depletion, reference = "their number at K", "K"
        recruitment = (
            f"Recruitment follows the stock-recruit curve, with a log SD of "
            f"{joint.recruitment_sd:g}. K is K3 from {joint.change_years[2]} on. "
        )
    return part, Projection(
        first_year=int(catches.years[-1]) + 1,
        abundance=f"animals aged {catches.ages[0]} and over"
        + (", all stocks together" if several else ""),
        measure=(int(catches.ages[0]), reference),
        depletion=depletion,
        has_process_error=joint is not None,
        assumption=recruitment
        + _how_taken(inputs, fleets, shares, given)
        + (" Stocks are fished in proportion to their selected numbers." if several else ""),
    )


def _fleet(inputs: Inputs, name: str) -> Fleet:
    catches = inputs.catches
    own = inputs.true_catch * (catches.fleets == name)[:, None, None]
    by_stock = np.einsum("syf,fya->ysa", inputs.split[:, :, inputs.stocks.source_area], own)
    years = recent_years(by_stock)
    recent_catch = by_stock[years].sum(axis=0)
    blocks, latest = np.zeros(len(recent_catch), dtype=int), np.full(len(recent_catch), -1)
    for number, block in enumerate(inputs.blocks, 1):
        sampled = np.flatnonzero((block.covers & own.any(axis=2)).any(axis=0))
        if len(sampled) and sampled[-1] > latest[block.stock]:
            blocks[block.stock], latest[block.stock] = number, sampled[-1]
    fished = recent_catch.any(axis=1)
    # Fitted and observed selectivities are on different scales, so a fleet has only one kind.
    return Fleet(name, blocks * fished * blocks[fished].all(), years, recent_catch)


def _fitted_ages(inputs: Inputs, fleet: Fleet) -> np.ndarray:
    """By stock and age: does the fleet's block have a fitted selectivity there?"""
    ends = np.array([inputs.blocks[n - 1].edges[[0, -1]] if n else (0, 0) for n in fleet.blocks])
    return (inputs.catches.ages >= ends[:, :1]) & (inputs.catches.ages < ends[:, 1:])


def _how_taken(
    inputs: Inputs, fleets: list[Fleet], shares: np.ndarray, given: Shares | None
) -> str:
    def selectivity(fleet: Fleet) -> str:
        names = sorted({inputs.blocks[number - 1].name for number in fleet.blocks if number})
        if names:
            is_whole = _fitted_ages(inputs, fleet)[fleet.blocks > 0].all()
            outside = "" if is_whole else ", and outside its fitted ages the recent pattern"
            return f"the selectivity of block '{' and '.join(names)}'{outside}"
        return "no fitted selectivity, and keeps its recent pattern of fishing by age"

    taking = [fleet for fleet, share in zip(fleets, shares, strict=True) if share > 0]
    if len(fleets) == 1:
        return f"The catch has {selectivity(fleets[0])}."
    how = f"in the last {RECENT_YEARS} years with a catch" if given is None else "asked"
    split = shares_text([fleet.name for fleet in fleets], shares)
    each = " ".join(f"Fleet '{fleet.name}' has {selectivity(fleet)}." for fleet in taking)
    return f"The catch is split among the fleets as {how} ({split}). {each}"
