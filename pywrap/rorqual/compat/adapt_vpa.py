"""What sets a copy of the first edition's program apart: it projects with one selectivity."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rorqual.compat.editions import has_edition
from rorqual.support.errors import InputError

if TYPE_CHECKING:
    from rorqual.models.adapt_vpa.inputs import Inputs
    from rorqual.models.base import Future, Shares, Values
    from rorqual.study.stan_source import StanSource

_DATA = """
    n_stocks n_areas n_years n_ages n_earlier catch_at_age cohort_source central_cohort
    typical_cohort smoothing_precision n_M_estimated n_M_given M_given M_basis M_bounds
    M_average n_blocks n_steps n_slopes step_of step_lower step_upper slope_of slope_given
    slope_lower slope_upper slope_distance n_samples n_cells n_terms sample_block sample_size
    first_cell age_proportion first_term term_stock term_block term_year term_age term_weight
    n_stock_areas stock_areas n_varying varying_years u1 proportion_log_sd n_surveys n_series
    n_q survey_year survey_area survey_series survey_q survey_estimate survey_sigma
    survey_weight n_genetics genetic_year genetic_area genetic_stock genetic_share genetic_sd
    genetic_weight bayesian M_prior step_prior slope_prior concentration_prior
    recruitment_trend_weight recruitment_mean_weight abundance_trend_weight n_ratios
    ratio_cohort ratio_base_cohort equilibrium_cohort n_future future_catch
    future_recruitment_weight future_block
"""
_FILLED = (
    "The fit's Stan program is from an earlier release, and takes the catch from ages that are not "
    "fitted and were not caught of late. Fit again with today's program."
)
_ONE_SELECTIVITY = (
    "Stan program is from an earlier release, and takes the whole catch with one selectivity"
)


def is_first_edition(source: StanSource | None) -> bool:
    return source is not None and "future_block" in source.declared("data")


def stan_data(inputs: Inputs, today: Values) -> Values:
    """Without today's own names, where the user of an old copy has taken them."""
    taken = inputs.scenario.stan_data.keys() - _DATA.split()
    kept = {name: value for name, value in today.items() if name not in taken}
    return kept | {"future_block": _main_blocks(inputs, today)}


def future(source: StanSource, inputs: Inputs, today: Future, shares: Shares | None) -> Future:
    if has_edition(source):
        return today
    data = dict(today.data)
    # These programs fill in selectivity at every age that is not fitted.
    is_filled = (data.pop("fleet_ages") == 0) & (data["fleet_block"] > 0)[:, None]
    wrong = (is_filled & (data["fleet_catch"] == 0)).any(axis=(1, 2)) & (data["fleet_share"] > 0)
    warnings = (_FILLED,) if wrong.any() else ()
    today = replace(today, data=data, warnings=warnings)
    return _with_one_selectivity(inputs, today, shares) if is_first_edition(source) else today


def _with_one_selectivity(inputs: Inputs, today: Future, shares: Shares | None) -> Future:
    old = replace(today, data=stan_data(inputs, today.data))
    blocks = old.data["future_block"]
    if (today.data["fleet_block"][today.data["fleet_share"] > 0] == blocks).all():
        return old
    if shares is not None:
        raise InputError(f"shares cannot be honoured: the fit's {_ONE_SELECTIVITY}")
    names = dict.fromkeys(inputs.blocks[number - 1].name for number in blocks)
    warning = (
        f"The split among fleets was not applied. The fit's {_ONE_SELECTIVITY}, that of block "
        f"'{' and '.join(names)}'. Fit again with today's program."
    )
    return replace(old, warnings=(*old.warnings, warning))


def _main_blocks(inputs: Inputs, today: Values) -> np.ndarray:
    """By stock, the block that takes most."""

    def importance(number: int) -> tuple[float, int, str]:
        block = inputs.blocks[number - 1]
        share = today["fleet_share"] @ (today["fleet_block"] == number).any(axis=1)
        return share, block.years[-1], block.name

    ranked = sorted(range(1, len(inputs.blocks) + 1), key=importance)
    main = {inputs.blocks[number - 1].stock: number for number in ranked}
    return np.array([main[stock] for stock in sorted(main)])
