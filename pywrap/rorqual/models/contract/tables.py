"""A table as Stan's data and as observations, and back from replicated values."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from rorqual.models.base import Observations, Values
from rorqual.models.contract.dimensions import Dimensions, age_spans, codes, in_order, labels_of
from rorqual.models.contract.needs import Axis, Needs, is_year
from rorqual.models.contract.settings import unfit
from rorqual.models.contract.surveys import last_years, with_drawn
from rorqual.models.contract.yearly import positions
from rorqual.study import limits
from rorqual.study.cut import year_columns
from rorqual.study.scenario import Scenario
from rorqual.study.table import Table
from rorqual.support.errors import InputError

PARTS = ("log_lik", "expected", "rep")


def is_observed(needs: Needs, table: str) -> bool:
    return any(f"{table}_{part}" in needs.outputs for part in PARTS)


def is_survey(needs: Needs, table: str) -> bool:
    """Whether settings.last_survey_year applies to it."""
    return is_observed(needs, table) and table != "catches" and not needs.is_by_age(table)


def usable_rows(needs: Needs, scenario: Scenario, name: str) -> tuple[Table, list[str]]:
    """In the file's order, with `fitted` and `position`; and a remark on each series left out."""
    table = scenario.tables[name]
    frame = table.frame.assign(position=table.frame.index).sort_values("row", kind="stable")
    ends = last_years(scenario, name == "indices") | {"a hindcast": scenario.held_out.get(name, 0)}
    if not is_survey(needs, name):
        ends.pop("settings.last_survey_year", None)
    frame["fitted"], latest = True, frame[year_columns(frame)].max(axis=1)
    for asker, last in ends.items():
        if last and (later := latest > last).any():
            if f"{name}_fitted" not in needs.data:
                raise InputError(
                    f"{scenario.source}: {asker} needs rows that are predicted but not fitted. "
                    f"Declare vector[n_{name}] {name}_fitted, and weigh {name}_log_lik by it"
                )
            frame["fitted"] &= ~later
    remarks = []
    if "series" in needs.tables[name]:
        count = needs.data.get(f"n_{name}_series")
        fewest = int((count and count.tag("fewest")) or 1)
        is_short = frame.groupby("series")["fitted"].transform("sum") < fewest
        remarks = [
            f"{table.source}: '{series}' is left out: it has fewer than {fewest} values to fit."
            for series in frame.loc[is_short, "series"].unique()
        ]
        frame = frame[~is_short]
    elif name == "indices" and "series" in frame and frame["series"].nunique() > 1:
        raise InputError(
            f"{table.source}: it has several series, which the program would fit on one scale. "
            "Select one, or declare array[n_indices] int indices_series"
        )
    return table.with_frame(frame), remarks


@dataclass(frozen=True)
class Arranged:
    """One table for Stan. Where it is spread over a dimension, a row for Stan is a sample."""

    needs: Needs
    name: str
    table: Table
    dimensions: Dimensions
    years: range

    @property
    def _across(self) -> Axis | None:
        return self.needs.spread_over(self.name)

    def _sample(self) -> np.ndarray:
        """For each row of the table, its row for Stan."""
        frame, declared = self.table.frame, self.needs.tables[self.name]
        if self._across is None:
            return np.arange(len(frame))
        keys = [name for name, own in declared.items() if not own.sizes[1:]]
        return (
            frame.groupby(keys, sort=False).ngroup().to_numpy()
            if keys
            else np.zeros(len(frame), int)
        )

    @property
    def heads(self) -> pd.DataFrame:
        """The first of the table's rows in each of Stan's."""
        return self.table.frame.iloc[np.unique(self._sample(), return_index=True)[1]]

    def data(self, sizes: Values) -> Values:
        heads, name = self.heads, self.name
        data: Values = {f"n_{name}": len(heads)}
        for column, declared in self.needs.tables[name].items():
            values = self._numbers(column, sizes)
            values = self._spread(values) if declared.sizes[1:] else values[heads.index]
            data[declared.name] = values.astype(int if declared.is_int else float)
        if flags := self.needs.data.get(f"{name}_fitted"):
            data[flags.name] = heads["fitted"].to_numpy(dtype=int if flags.is_int else float)
        return data

    def _numbers(self, column: str, sizes: Values) -> np.ndarray:
        table, cells = self.table, self.table.frame[column]
        if is_year(column):
            return positions(table, column, self.years)
        if axis := self.needs.column_axis(self.name, column):
            return codes(table, column, axis, self.dimensions) + 1
        if not is_numeric_dtype(cells):
            return pd.Index(in_order(cells)).get_indexer(cells) + 1
        bad, cause = unfit(self.needs.tables[self.name][column], cells.to_numpy(), sizes)
        table.refuse(pd.Series(bad), column, f"it {cause}, as the program declares it")
        return cells.to_numpy()

    def _spread(self, values: np.ndarray) -> np.ndarray:
        assert self._across is not None
        across = codes(self.table, self._across.column, self._across, self.dimensions)
        cells = np.zeros((len(self.heads), len(labels_of(self._across, self.dimensions))))
        np.add.at(cells, (self._sample(), across), values)
        return cells

    def observations(self, data: Values) -> Observations | None:
        """Of the first column that is no year or label. Its distribution is found after the fit."""
        declared, heads, name = self.needs.tables[self.name], self.heads, self.name
        labels = [c for c in dict.fromkeys(["series", *declared]) if c in heads]
        labels = [c for c in labels if not is_numeric_dtype(heads[c])]
        numbers = [c for c in declared if c not in labels and not is_year(c)]
        if not numbers or not is_observed(self.needs, name):
            return None
        dated = [column for column in declared if is_year(column)] or year_columns(heads)
        words = heads[labels].to_numpy().tolist()
        rows = pd.DataFrame(
            {
                "series": [" ".join(x for x in own if x != name) or name for own in words],
                "year": heads[dated].max(axis=1).to_numpy(int) if dated else self.years[0],
                "fitted": heads["fitted"].to_numpy(),
                "relative": name == "indices",
                "position": heads["position"].to_numpy(),
            }
        )
        if stock := next((c for c in ("stock", "place") if c in labels), None):
            rows["stock"] = heads[stock].to_numpy()
        column = declared[numbers[0]]
        title = self.needs.data[f"n_{name}"].title or name.replace("_", " ").capitalize()
        found = Observations(name, title, "other", rows, column.tag("unit") or "", numbers[0])
        if column.sizes[1:]:
            return self._by_cell(found, data[column.name], data.get(f"{name}_size"))
        return replace(found, rows=rows.assign(observed=data[column.name].astype(float)))

    def _by_cell(
        self, samples: Observations, cells: np.ndarray, sizes: np.ndarray | None
    ) -> Observations:
        assert self._across is not None
        labels, (count, width) = labels_of(self._across, self.dimensions), cells.shape
        rows = samples.rows.loc[samples.rows.index.repeat(width)].reset_index(names="sample")
        names = [str(label) for label in labels] * count
        if self._across.name != "age":
            series = rows["series"].replace(self.name, "").str.cat(names, sep=" ").str.strip()
            return replace(samples, rows=rows.assign(series=series, observed=1.0 * cells.ravel()))
        spans, totals = age_spans(labels), cells.sum(axis=1)
        middles = np.where(spans[:, 1] == limits.MAX_AGE, spans[:, 0], spans.mean(axis=1))
        rows = rows.assign(
            age=names,
            age_mid=np.tile(middles, count),
            observed=(cells / np.where(totals > 0, totals, 1)[:, None]).ravel(),
            size=np.repeat(1.0 * (totals if sizes is None else sizes), width),
        )
        return replace(samples, kind="composition", rows=rows)

    def redrawn(self, scenario: Scenario, column: str, values: np.ndarray) -> Scenario:
        """With Stan's replicates in the place of the observed column."""
        if self._across is None or values.ndim == 1:
            rows = self.table.frame.assign(table=self.name, column=column)
            return with_drawn(scenario, rows, values[self._sample()])
        labels, across = labels_of(self._across, self.dimensions), self._across.column
        cells = self.heads.loc[self.heads.index.repeat(len(labels))].copy()
        cells[across] = [str(label) for label in labels] * len(values)
        if f"{across}_min" in cells:
            spans = np.tile(age_spans(labels), (len(values), 1))
            cells["is_plus"] = is_plus = spans[:, 1] == limits.MAX_AGE
            cells["age_min"], cells["age_max"] = spans[:, 0], np.where(is_plus, *spans.T)
        for name, own in self.needs.tables[self.name].items():
            if own.sizes[1:]:
                cells[name] = self._spread(self.table.frame[name].to_numpy()).ravel()
        cells[column] = 1.0 * values.ravel()
        return scenario.with_table(self.name, cells[scenario.tables[self.name].frame.columns])


def empty_table(needs: Needs, name: str, dimensions: Dimensions) -> Values:
    across = needs.spread_over(name)
    width = len(labels_of(across, dimensions)) if across else 0
    columns = {
        own.name: np.zeros((0, width) if own.sizes[1:] else 0, int)
        for own in needs.tables[name].values()
    }
    return {f"n_{name}": 0, f"{name}_fitted": np.zeros(0, int), **columns}


def repeated_rows(table: Table, columns: Collection[str]) -> list[str]:
    """A year may have several rows, but one that is the same in every cell is likely a slip."""
    frame = table.frame
    if not any(is_numeric_dtype(frame[c]) and (frame[c] % 1).any() for c in columns):
        return []
    twice = frame.loc[frame.duplicated([c for c in frame if c not in ("row", "position")]), "row"]
    cause = "the same as an earlier row, and counted again; remove it if it was entered twice."
    return [f"{table.where(twice.iloc[0])}: {cause}"] if len(twice) else []
