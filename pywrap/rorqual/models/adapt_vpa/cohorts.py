"""Which cohorts the samples can estimate."""

from dataclasses import dataclass

import numpy as np

from rorqual.models.adapt_vpa.catches import Catches
from rorqual.models.adapt_vpa.compositions import SampledBlock
from rorqual.models.adapt_vpa.settings import VpaSettings
from rorqual.models.adapt_vpa.stocks import Stocks
from rorqual.models.ageing_error import ageing_key
from rorqual.study import limits
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError, NeededToFit

DEFAULT_SMOOTHING = 0.3


@dataclass(frozen=True)
class Cohorts:
    # The years of recruitment, which are also the years of every reported series.
    years: np.ndarray
    # By stock and cohort, counted from 1: the cohort whose size it has, or 0 if it is left out.
    source: np.ndarray
    # By stock: the first year in which every fitted age is in the assessment.
    first_complete: np.ndarray
    smoothing: float | None

    @property
    def estimated(self) -> np.ndarray:
        return self.source == np.arange(1, len(self.years) + 1)

    def assessed(self, catches: Catches) -> np.ndarray:
        """By stock, year and age: is the cohort in the VPA?"""
        first = self.years[(self.source > 0).argmax(axis=1)]
        return catches.years[:, None] - np.arange(len(catches.ages)) >= first[:, None, None]


def read_cohorts(
    scenario: Scenario,
    catches: Catches,
    stocks: Stocks,
    blocks: list[SampledBlock],
    notices: list[str],
) -> Cohorts:
    settings: VpaSettings = scenario.settings
    years = _years(scenario, catches)
    smoothing = _smoothing(scenario, blocks, notices)
    sampled = np.full((len(stocks.names), len(years)), False)
    seen = sampled.copy()
    for block in blocks:
        ages = np.arange(block.edges[0], block.edges[-1]) - catches.ages[0]
        cohort = catches.years[block.years, None] - ages - years[0]
        found = np.repeat(block.proportions[block.sample] > 0, np.diff(block.edges), axis=1)
        sampled[block.stock, cohort] = True
        seen[block.stock, cohort[found]] = True

    source = np.zeros(sampled.shape, dtype=int)
    first_complete = []
    for stock in range(len(stocks.names)):
        first, last = np.flatnonzero(sampled[stock])[[0, -1]]
        # Unsmoothed, a cohort of which no animal was aged would be estimated at zero.
        estimated = np.arange(first, last + 1) if smoothing else np.flatnonzero(seen[stock])
        if settings.joint:  # the curve speaks for cohorts that no sample saw
            estimated = np.arange(first, len(years))
        if len(estimated) < 3:
            raise NeededToFit(f"{catches.table.source}: the ages cover fewer than three cohorts")
        before = np.searchsorted(estimated, np.arange(first, len(years)), side="right") - 1
        source[stock, first:] = estimated[np.maximum(before, 0)] + 1
        first_complete.append(years[first] + catches.oldest_fitted_age - catches.ages[0])
        tied = np.setdiff1d(np.arange(first, len(years)), estimated)
        if len(tied):
            listed = ", ".join(map(str, years[tied[:8]])) + (", ..." if len(tied) > 8 else "")
            notices.append(
                f"No animal was aged from the {stocks.label(stock, 'recruits')} of {listed}; "
                "each such cohort takes the size of its estimated neighbour."
            )
    return Cohorts(years, source, np.array(first_complete), smoothing)


def _years(scenario: Scenario, catches: Catches) -> np.ndarray:
    settings: VpaSettings = scenario.settings
    first = int(catches.years[0]) - len(catches.ages) + 1
    if not settings.joint:
        first = min(first, settings.trends.adjust_from or first)
    if settings.stock_recruit:
        first = min(first, settings.stock_recruit.change_years[0])
    if catches.years[-1] - first >= limits.MAX_YEARS:
        raise InputError(
            f"{scenario.source}: the cohorts, adjust_from and change_years reach from {first} to "
            f"{catches.years[-1]}, which is past the limit of {limits.MAX_YEARS} years"
        )
    return np.arange(first, catches.years[-1] + 1)


def has_groups(settings: VpaSettings, blocks: list[SampledBlock]) -> bool:
    return settings.pool_years > 1 or any(np.diff(block.edges).max() > 1 for block in blocks)


def _smoothing(scenario: Scenario, blocks: list[SampledBlock], notices: list[str]) -> float | None:
    settings: VpaSettings = scenario.settings
    if settings.joint:
        return None
    if not isinstance(settings.recruitment_smoothing, str):
        return settings.recruitment_smoothing
    grouped = scenario.chosen.get("has_groups", has_groups(settings, blocks))
    if settings.recruitment_smoothing == "none" or not (grouped or ageing_key(scenario)):
        return None
    notices.append(
        f"{'Grouped ages' if grouped else 'Ages read with error'} cannot tell neighbouring cohorts "
        "apart, so recruitment is smoothed "
        f"(recruitment_smoothing = {DEFAULT_SMOOTHING})."
    )
    return DEFAULT_SMOOTHING
