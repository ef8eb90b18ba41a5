"""Which stocks live in which areas."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rorqual.models.adapt_vpa.catches import Catches
from rorqual.models.adapt_vpa.settings import VpaSettings
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError, suggest

WHOLE_RANGE = "All areas"


@dataclass(frozen=True)
class Stocks:
    names: list[str]
    areas: list[str]
    # For each stock, the positions of its areas; u1 refers to the first.
    homes: list[list[int]]
    u1: list[float | Literal["tuned", "marginal"]]
    # The position in `areas` of each source of catches.
    source_area: np.ndarray

    @property
    def occupies(self) -> np.ndarray:
        """By stock and area."""
        return np.array([np.isin(range(len(self.areas)), home) for home in self.homes])

    @property
    def shared(self) -> np.ndarray:
        """By area."""
        return self.occupies.sum(axis=0) > 1

    def even_split(self, n_years: int) -> np.ndarray:
        """Each stock's share of the catch, by stock, year and area."""
        share = self.occupies / self.occupies.sum(axis=0)
        return np.repeat(share[:, None, :], n_years, axis=1)

    def label(self, stock: int, text: str) -> str:
        return text if len(self.names) == 1 else f"{self.names[stock]} {text}"


def read_stocks(scenario: Scenario, catches: Catches) -> Stocks:
    settings: VpaSettings = scenario.settings
    areas, source_area = _areas(scenario, catches)

    def position(area: str, key: str) -> int:
        if area not in areas:
            raise InputError(
                f"{scenario.source}: settings.{key}: '{area}' is not an area of both the catches "
                f"and the surveys; {suggest(area, areas)}"
            )
        return areas.index(area)

    proportions = settings.proportions
    homes = [
        [position(area, f"stocks.{name}.areas") for area in dict.fromkeys(stock.areas)]
        for name, stock in settings.stocks.items()
    ]
    if not homes:
        first = position(proportions.first_area or areas[0], "proportions.first_area")
        homes = [[first, *(i for i in range(len(areas)) if i != first)]]
    u1 = [stock.u1 or proportions.u1 for stock in settings.stocks.values()] or [proportions.u1]
    stocks = Stocks(list(settings.stocks) or ["stock"], areas, homes, u1, source_area)
    for area in np.flatnonzero(~stocks.occupies.any(axis=0)):
        raise InputError(
            f"{scenario.source}: area '{areas[area]}' belongs to no stock; add it to one under "
            "[settings.stocks], or leave it out with [select]"
        )
    if proportions.distribution == "beta" and max(map(len, homes)) > 2:
        raise InputError(
            f"{scenario.source}: settings.proportions.distribution: the beta distribution is for "
            'two areas; use "dirichlet"'
        )
    return stocks


def _areas(scenario: Scenario, catches: Catches) -> tuple[list[str], np.ndarray]:
    surveys = scenario.tables["surveys"]
    surveyed = sorted(set(surveys.frame["area"]) - {""})
    fished = sorted(set(catches.areas) - {""})
    # Surveys without an area cover the whole stock, wherever its catches were taken.
    if not surveyed or (not fished and len(surveyed) == 1):
        return surveyed or [WHOLE_RANGE], np.zeros(len(catches.areas), dtype=int)
    problems = [
        f"{surveys.where(rows['row'].min(), 'area')}: a survey in area '{area}', for which "
        f"{catches.table.source} has no catches; {suggest(area, fished)} (give rows of zeros for "
        "an area where none were taken)"
        for area, rows in surveys.frame.groupby("area")
        if area not in fished
    ]
    if problems:
        raise InputError(*problems)
    return fished, np.array([fished.index(area) for area in catches.areas])
