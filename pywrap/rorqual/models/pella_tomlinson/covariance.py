"""A table of covariances of log surveys, checked against the surveys."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rorqual.models.pella_tomlinson.names import match_series
from rorqual.study.scenario import Scenario
from rorqual.study.table import Table
from rorqual.support.errors import InputError

COVARIANCE_OF = {"abundance": "abundance_covariance", "indices": "index_covariance"}


@dataclass(frozen=True)
class Covariance:
    """Along the rows of the surveys."""

    variances: np.ndarray  # NaN for a row that the table does not cover
    pairs: np.ndarray  # [pair, 2], counted from 1
    values: np.ndarray


def read_covariance(scenario: Scenario, surveys: str, rows: pd.DataFrame) -> Covariance:
    whole = np.zeros((len(rows), len(rows)))
    table = scenario.tables.get(COVARIANCE_OF[surveys])
    for name, cells in table.frame.groupby("series") if table else ():
        assert table is not None
        own = rows[rows["series"] == _series(scenario, table, surveys, str(name))]
        years, matrix = _matrix(Table(table.source, cells), set(own["year"]), surveys)
        at = own.index[own["year"].isin(years)]
        if np.diag(whole)[at].any():
            raise InputError(f"{table.source}: two of its series are for the same rows")
        whole[np.ix_(at, at)] = matrix
    pairs = np.argwhere(np.tril(whole, -1))
    variances = np.where(np.diag(whole) > 0, np.diag(whole), np.nan)
    return Covariance(variances, pairs + 1, whole[pairs[:, 0], pairs[:, 1]])


def _series(scenario: Scenario, table: Table, surveys: str, name: str) -> str:
    known = scenario.labels(surveys, "series")
    if not known:
        raise InputError(
            f"{table.source}: these are covariances of data.{surveys}, which is not given"
        )
    if name:
        return match_series(name, known, table.source)
    fitted = [
        s for s in known if s.casefold() not in map(str.casefold, scenario.settings.shown_only)
    ]
    if len(known := fitted or known) > 1:
        raise InputError(
            f"{table.source}: data.{surveys} has the series {', '.join(known)}; add a column "
            "'series' to say which these covariances are of"
        )
    return known[0]


def _matrix(table: Table, surveyed: set[int], surveys: str) -> tuple[list[int], np.ndarray]:
    """One triangle is enough, and a pair that is not listed has no covariance."""
    cells = table.frame
    for column in ("year", "other_year"):
        stray = cells[~cells[column].isin(surveyed)].drop_duplicates(column)
        Table(table.source, stray).refuse(
            pd.Series(True, stray.index),
            column,
            f"the years do not match: data.{surveys} has no row in use for {{{column}}}",
        )
    years = sorted({*cells["year"], *cells["other_year"]})
    given = cells.pivot(index="year", columns="other_year", values="covariance")
    given = given.reindex(index=years, columns=years).to_numpy(dtype=float)
    for i in np.flatnonzero(~(np.diag(given) > 0)):
        raise InputError(
            f"{table.source}: the matrix is not positive definite: it needs a variance above zero "
            f"for {years[i]}"
        )
    scale = np.sqrt(np.outer(np.diag(given), np.diag(given)))
    for i, j in np.argwhere(np.abs(given - given.T) > 1e-6 * scale):
        row = cells.query(f"year == {years[j]} and other_year == {years[i]}")["row"].iloc[0]
        raise InputError(
            f"{table.where(row)}: the matrix is not symmetric: {years[j]} with {years[i]} is "
            f"{given[j, i]:g}, but {years[i]} with {years[j]} is {given[i, j]:g}"
        )
    matrix = np.nan_to_num(np.where(np.isnan(given), given.T, given))
    if (least := np.linalg.eigvalsh(matrix / scale)[0]) < 1e-10:
        raise InputError(
            f"{table.source}: the matrix is not positive definite: its correlations have an "
            f"eigenvalue of {least:.2g}. Check for a mistyped or coarsely rounded covariance"
        )
    return years, matrix
