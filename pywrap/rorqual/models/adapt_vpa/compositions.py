"""The age compositions that are fitted, by selectivity block."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rorqual.models.adapt_vpa.age_spans import span_label
from rorqual.models.adapt_vpa.aged import aged_share
from rorqual.models.adapt_vpa.catches import Catches, age_groups
from rorqual.models.adapt_vpa.settings import Block, VpaSettings
from rorqual.models.adapt_vpa.stocks import Stocks
from rorqual.study.scenario import Scenario
from rorqual.study.table import Table
from rorqual.support.errors import InputError


@dataclass(frozen=True)
class SampledBlock:
    """One stock's samples under one selectivity."""

    name: str
    label: str
    stock: int
    settings: Block
    # By source and year: does the catch enter the samples?
    covers: np.ndarray
    edges: np.ndarray  # of the age groups
    # The sampled years as positions, with the number aged in each and the sample that it is in.
    years: np.ndarray
    aged: np.ndarray
    sample: np.ndarray
    proportions: np.ndarray  # by sample and age group

    @property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.sample, self.aged)


def block_settings(settings: VpaSettings) -> dict[str, Block]:
    return settings.selectivity or {"catch": Block()}


def read_blocks(
    scenario: Scenario, catches: Catches, stocks: Stocks, split: np.ndarray, notices: list[str]
) -> list[SampledBlock]:
    """`split` is each stock's share of the catch, by stock, year and area."""
    settings: VpaSettings = scenario.settings
    coverage = _coverage(scenario, catches, notices)
    fitted = np.any([np.zeros(catches.numbers.shape[:2]), *coverage.values()], axis=0)
    aged = aged_share(scenario.tables.get("numbers_aged"), catches, fitted)
    # Pools of years start where the last block does, so that none straddles that change.
    anchor = max(b.first_year or catches.years[0] for b in block_settings(settings).values())
    pool = (catches.years - anchor) // settings.pool_years
    blocks = []
    for stock, stock_name in enumerate(stocks.names):
        for name, covered in coverage.items():
            share = split[stock].T[stocks.source_area] * (covered & (aged > 0))
            edges = _edges(scenario, name, catches, share > 0, notices)
            ages = slice(edges[0] - catches.ages[0], edges[-1] - catches.ages[0])
            taken = catches.numbers[:, :, ages] * share[:, :, None]
            counts = np.add.reduceat(taken.sum(axis=0), edges[:-1] - edges[0], axis=1)
            n_aged = (taken.sum(axis=2) * aged).sum(axis=0)
            years = np.flatnonzero(n_aged > 0)
            if not len(years):
                continue
            sample = np.unique(pool[years], return_inverse=True)[1]
            pooled = np.zeros((sample[-1] + 1, len(edges) - 1))
            np.add.at(pooled, sample, (counts[years].T * n_aged[years] / counts[years].sum(1)).T)
            blocks.append(
                SampledBlock(
                    name=name,
                    label=stocks.label(stock, name),
                    stock=stock,
                    settings=block_settings(settings)[name],
                    covers=share > 0,
                    edges=edges,
                    years=years,
                    aged=n_aged[years],
                    sample=sample,
                    proportions=pooled / pooled.sum(axis=1, keepdims=True),
                )
            )
        if not any(block.stock == stock for block in blocks):
            whose = f" of stock '{stock_name}'" if len(stocks.names) > 1 else ""
            raise InputError(
                f"{scenario.source}: no age composition{whose} is left to fit; check the years, "
                "ages, fleets and weights under [settings.selectivity], and dynamics_only"
            )
    return blocks


def _coverage(scenario: Scenario, catches: Catches, notices: list[str]) -> dict[str, np.ndarray]:
    settings: VpaSettings = scenario.settings
    key = f"{scenario.source}: settings"
    fitted = ~catches.of_fleets(settings.dynamics_only, f"{key}.dynamics_only")[:, None]
    unclaimed = fitted & (catches.numbers.sum(axis=2) > 0)
    coverage: dict[str, np.ndarray] = {}
    for name, block in block_settings(settings).items():
        covered = catches.within(block, f"{key}.selectivity.{name}") & fitted
        for other in (other for other in coverage if (coverage[other] & covered).any()):
            year = catches.years[(coverage[other] & covered).any(axis=0)][0]
            raise InputError(
                f"{key}.selectivity: blocks '{other}' and '{name}' both cover the catch of {year}"
            )
        unclaimed &= ~covered
        if block.weight > 0:
            coverage[name] = covered
    if unclaimed.any():
        years = catches.years[unclaimed.any(axis=0)]
        notices.append(
            f"Catches in {len(years)} years from {years[0]} to {years[-1]} are in no selectivity "
            "block: they are removed, but their ages are not fitted."
        )
    return coverage


def _edges(
    scenario: Scenario, name: str, catches: Catches, covered: np.ndarray, notices: list[str]
) -> np.ndarray:
    settings: VpaSettings = scenario.settings
    youngest, oldest = block_settings(settings)[name].youngest_age, catches.oldest_fitted_age
    if youngest is None:
        youngest = max(catches.ages[0], catches.table.frame["age_min"].min())
    key = f"{scenario.source}: settings.selectivity.{name}"
    if not catches.ages[0] <= youngest < oldest:
        raise InputError(f"{key}.youngest_age: it must be from {catches.ages[0]} to {oldest - 1}")
    rows = catches.rows_in(covered & (catches.numbers.sum(axis=2) > 0))
    rows = rows[(rows["oldest"] >= youngest) & (rows["age_min"] <= oldest)]
    straddles = (rows["age_min"] < youngest) | (rows["oldest"] > oldest)
    if straddles.any():
        first = rows[straddles].drop_duplicates("age")
        Table(catches.table.source, first).refuse(
            pd.Series(True, first.index),
            "age",
            f"the group {{age}} is only partly inside the fitted ages, {youngest} to {oldest}; "
            "move youngest_age or oldest_fitted_age to the edge of a group",
        )
    edges = age_groups(rows, youngest, oldest, settings.pool_ages)
    if len(edges) < 3:
        raise InputError(f"{key}: its ages, {youngest} to {oldest}, form only one group")
    if settings.pool_ages == 1 and not rows["age_min"].isin(edges).all():
        notices.append(
            f"The catches of block '{name}' are not all grouped alike, so they are fitted in the "
            f"{len(edges) - 1} age groups that all of them share."
        )
    return edges


def run_starts(lengths: np.ndarray) -> np.ndarray:
    """Where each run starts in Stan's counting, and where one more would."""
    return np.concatenate([[1], 1 + np.cumsum(lengths)]).astype(int)


def composition_rows(blocks: list[SampledBlock], catches: Catches) -> pd.DataFrame:
    """One row for each cell. A pooled sample is listed under its middle year."""
    frames = []
    for block in blocks:
        n_samples, n_groups = block.proportions.shape
        years = np.bincount(block.sample, catches.years[block.years]) // np.bincount(block.sample)
        youngest, oldest = block.edges[:-1], block.edges[1:] - 1
        frame = {
            "series": block.label,
            "year": np.repeat(years.astype(int), n_groups),
            "age": list(map(span_label, youngest, oldest)) * n_samples,
            "age_mid": np.tile((youngest + oldest) / 2, n_samples),
            "observed": block.proportions.ravel(),
            "size": np.repeat(block.sizes * block.settings.weight, n_groups),
        }
        frames.append(pd.DataFrame(frame))
    return pd.concat(frames, ignore_index=True)
