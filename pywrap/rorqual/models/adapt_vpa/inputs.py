"""A scenario's tables, checked against each other and against its settings."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rorqual.models.adapt_vpa.catches import Catches, read_catches
from rorqual.models.adapt_vpa.cohorts import Cohorts, has_groups, read_cohorts
from rorqual.models.adapt_vpa.compositions import SampledBlock, read_blocks
from rorqual.models.adapt_vpa.settings import VpaSettings
from rorqual.models.adapt_vpa.stocks import Stocks, read_stocks
from rorqual.models.adapt_vpa.surveys import read_genetics, read_surveys
from rorqual.models.adapt_vpa.true_ages import true_catch
from rorqual.models.ageing_error import ageing_matrix
from rorqual.study.scenario import Scenario


@dataclass(frozen=True)
class Inputs:
    scenario: Scenario
    settings: VpaSettings
    catches: Catches
    stocks: Stocks
    # Each stock's share of the catch, by stock, year and area.
    split: np.ndarray
    blocks: list[SampledBlock]
    cohorts: Cohorts
    surveys: pd.DataFrame
    genetics: pd.DataFrame
    # The chance of each reading (across) at each true age, or None if ages are read without error.
    reading: np.ndarray | None
    notices: list[str]

    @cached_property
    def true_catch(self) -> np.ndarray:
        """By source, year and true age."""
        read = self.catches.numbers
        return read if self.reading is None else true_catch(read, self.reading)

    @property
    def stock_catch(self) -> np.ndarray:
        """By stock, year and true age."""
        share = self.split[:, :, self.stocks.source_area]
        return np.einsum("syf,fya->sya", share, self.true_catch)

    def key(self, name: str) -> str:
        """The start of a message about a setting."""
        return f"{self.scenario.source}: settings.{name}"

    def by_cohort_year(self, values: np.ndarray, axis: int = 1) -> np.ndarray:
        """Values along the catch years, with zeros for the earlier years of the results."""
        padding = [(0, 0)] * values.ndim
        padding[axis] = (len(self.cohorts.years) - len(self.catches.years), 0)
        return np.pad(values, padding)


def choose(whole: Scenario) -> dict[str, Any]:
    # A gap after the cut does no harm, and one before it is refused later.
    catches = read_catches(whole.with_settings(catch_gaps="zero"))
    stocks = read_stocks(whole, catches)
    blocks = read_blocks(whole, catches, stocks, stocks.even_split(len(catches.years)), [])
    return {
        "ages": [int(catches.ages[0]), int(catches.ages[-1]), catches.oldest_fitted_age],
        "has_groups": has_groups(whole.settings, blocks),
    }


def read_inputs(scenario: Scenario, split: np.ndarray | None = None) -> Inputs:
    """The catch in a shared area is split evenly unless `split` says otherwise."""
    catches = read_catches(scenario)
    notices = list(catches.notices)
    stocks = read_stocks(scenario, catches)
    split = stocks.even_split(len(catches.years)) if split is None else split
    blocks = read_blocks(scenario, catches, stocks, split, notices)
    cohorts = read_cohorts(scenario, catches, stocks, blocks, notices)
    surveys = read_surveys(scenario, catches, stocks, cohorts, notices)
    genetics = read_genetics(scenario, catches, stocks, cohorts, notices)
    return Inputs(
        scenario,
        scenario.settings,
        catches,
        stocks,
        split,
        blocks,
        cohorts,
        surveys,
        genetics,
        ageing_matrix(scenario, catches.ages),
        notices,
    )
