"""The age samples: one for each year, sex and region, each a set of cells that spans all ages."""

from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from rorqual.models.ageing_error import ageing_key, ageing_matrix
from rorqual.models.base import Observations, Values
from rorqual.models.scaa.fishery import Fishery, of_sex, positions
from rorqual.models.scaa.life_history import LifeHistory
from rorqual.models.scaa.schema import SEXES
from rorqual.study.scenario import Scenario
from rorqual.study.table import Table
from rorqual.support.errors import InputError

SAMPLE = ["region", "sex", "year"]


@dataclass(frozen=True)
class AgeSamples:
    samples: pd.DataFrame  # region, sex, year, series, aged
    cells: pd.DataFrame  # sample (a position in samples), youngest, oldest, count
    plus_age: int

    @property
    def series(self) -> list[str]:
        return list(dict.fromkeys(self.samples["series"]))

    def index(self, fishery: Fishery) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each sample's place in an array by year, sex and region."""
        return (
            self.samples["year"].to_numpy(int) - fishery.first_year,
            positions(self.samples["sex"], list(SEXES)),
            positions(self.samples["region"], fishery.regions),
        )

    def age_labels(self) -> list[str]:
        return [
            f"{young}+" if old == self.plus_age else f"{young}-{old}" if old > young else f"{old}"
            for young, old in self.cells[["youngest", "oldest"]].to_numpy(int)
        ]

    def stan_data(self, fishery: Fishery, curve: np.ndarray, read_as: np.ndarray) -> Values:
        """`curve` holds the number of the selectivity curve by year, sex and region."""
        ages = np.arange(self.plus_age + 1)
        spans = self.cells[["youngest", "oldest"]].to_numpy(int)
        groups, group_of_cell = np.unique(spans, axis=0, return_inverse=True)
        if not len(groups):
            groups = np.array([[0, self.plus_age]])
        year, sex, region = self.index(fishery)
        place = self.cells["sample"].to_numpy(int) * len(groups) + group_of_cell.ravel()
        aged = np.zeros(len(self.samples) * len(groups))
        aged[place] = self.cells["count"].to_numpy(float)
        return {
            "n_samples": len(self.samples),
            "sample_year": year + 1,
            "sample_herd": fishery.herd[sex, region] + 1,
            "sample_curve": curve[year, sex, region],
            "n_groups": len(groups),
            "age_groups": ((groups[:, :1] <= ages) & (ages <= groups[:, 1:])) @ read_as.T,
            "n_cells": len(self.cells),
            "cell_place": place + 1,
            "aged_by_group": aged,
        }

    def observations(self, weight: float) -> Observations:
        sample = self.samples.iloc[self.cells["sample"]].reset_index(drop=True)
        rows = pd.DataFrame(
            {
                "series": sample["series"],
                "year": sample["year"],
                "age": self.age_labels(),
                "age_mid": (self.cells["youngest"] + self.cells["oldest"]) / 2,
                "observed": self.cells["count"] / sample["aged"],
                "size": weight * sample["aged"],
            }
        )
        return Observations("ages", "Ages of the catch", "composition", rows)


def age_samples(scenario: Scenario, notices: list[str]) -> AgeSamples:
    plus_age = scenario.settings.plus_age
    table = scenario.tables.get("catch_at_age")
    samples: list[tuple[str, str, int, str, float]] = []
    cells: list[tuple[int, int, int, float]] = []
    if table is not None:
        older = table.frame[table.frame["age_max"] > plus_age]
        if older["catch"].any():
            notices.append(
                f"{table.where()}: {older['catch'].sum():g} animals listed at ages above "
                f"{plus_age} were pooled into the plus group."
            )
        in_order = table.frame.sort_values([*SAMPLE, "age_min"]).itertuples()
        for (region, sex, year), group in groupby(in_order, attrgetter(*SAMPLE)):
            rows = list(group)
            if aged := sum(row.catch for row in rows):
                cells += [(len(samples), *cell) for cell in _cells(table, rows, plus_age)]
                samples.append((region, sex, year, of_sex(region, sex), aged))
        are_whole = (table.frame["catch"] % 1 == 0).all()
        if samples and not are_whole and all(abs(sample[-1] - 1) < 0.02 for sample in samples):
            raise InputError(
                f"{table.where(column='catch')}: every sample sums to 1; "
                "give the numbers of animals aged, not proportions"
            )
    return AgeSamples(
        pd.DataFrame(samples, columns=[*SAMPLE, "series", "aged"]),
        pd.DataFrame(cells, columns=["sample", "youngest", "oldest", "count"]),
        plus_age,
    )


def readings(
    scenario: Scenario, ages: AgeSamples, life: LifeHistory, notices: list[str]
) -> np.ndarray:
    """The chance of each reading, by true age and read age."""
    cells = ages.cells
    pooled_from = int(cells["youngest"].max()) if len(cells) else 0
    matrix = ageing_matrix(scenario, life.ages, np.exp(-life.mortality[-1]), pooled_from)
    if matrix is None:
        return np.eye(len(life.ages))
    if cells.empty:
        notices.append(f"There are no age samples for {ageing_key(scenario)} to act on.")
    for label, cell in zip(ages.age_labels(), cells.to_dict("records"), strict=True):
        if cell["count"] and not matrix[:, cell["youngest"] : cell["oldest"] + 1].any():
            raise InputError(
                f"{scenario.source}: under {ageing_key(scenario)} no animal can be read as age "
                f"{label}, but {scenario.tables['catch_at_age'].source} has some"
            )
    return matrix


def _cells(table: Table, rows: list[Any], plus_age: int) -> list[tuple[int, int, float]]:
    """One sample's (youngest, oldest, count). An age that no row lists has a count of zero."""
    counts: dict[tuple[int, int], float] = {}
    listed = np.zeros(plus_age + 1, dtype=bool)
    reached = -1.0
    for row in rows:
        if row.age_min <= reached:
            raise InputError(
                f"{table.where(row.row, 'age')}: {row.age} overlaps another age of the same sample"
            )
        reached = np.inf if row.is_plus else row.age_max
        youngest, oldest = min(row.age_min, plus_age), int(min(reached, plus_age))
        if listed[youngest]:
            # The plus group is already in a cell, which may also hold younger ages.
            youngest = max(counts)[0]
        counts[youngest, oldest] = counts.get((youngest, oldest), 0) + row.catch
        listed[youngest : oldest + 1] = True
    counts |= {(int(age), int(age)): 0.0 for age in np.flatnonzero(~listed)}
    return [(*span, count) for span, count in sorted(counts.items())]
