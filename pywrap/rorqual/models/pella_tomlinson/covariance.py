"""A table of covariances of log surveys, checked against the surveys."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rorqual.models.pella_tomlinson.names import match_series
from rorqual.study.scenario import Scenario
from rorqual.study.table import Table
from rorqual.support.errors import InputError

COVARIANCE_OF = {"abundance": "abundance_covariance", "indices": "index_covariance"}
# That of a CV of 7, which no survey has.
_LARGEST_VARIANCE = 4
_CONVERT = "the covariance of two logs is ln(1 + correlation x CV x CV)"


@dataclass(frozen=True)
class Covariance:
    """Along the rows of the surveys."""

    variances: np.ndarray  # NaN for a row that the table does not cover
    pairs: np.ndarray  # [pair, 2], counted from 1
    values: np.ndarray
    doubts: list[str]


def read_covariance(scenario: Scenario, surveys: str, rows: pd.DataFrame) -> Covariance:
    doubts: list[str] = []
    whole = np.zeros((len(rows), len(rows)))
    table = scenario.tables.get(COVARIANCE_OF[surveys])
    left_out = scenario.tables[surveys].left_out if surveys in scenario.tables else ()
    for name, cells in table.frame.groupby("series") if table else ():
        assert table is not None
        series, *rivals = _series(scenario, table, surveys, str(name), cells, rows, left_out)
        own = rows[rows["series"] == series]
        if own["year"].duplicated().any():
            raise InputError(f"{table.source}: a year cannot tell two surveys of '{series}' apart")
        dropped = {year for label, year in left_out if label == series}
        cells = cells[~cells[["year", "other_year"]].isin(dropped).any(axis=1)]
        if cells.empty:
            continue
        years, matrix = _matrix(Table(table.source, cells), set(own["year"]), surveys)
        at = own.index[own["year"].isin(years)]
        if np.diag(whole)[at].any():
            raise InputError(f"{table.source}: two of its series are for the same rows")
        whole[np.ix_(at, at)] = matrix
        doubts += _doubts(table, own.loc[at], np.diag(matrix), rivals)
    pairs = np.argwhere(np.tril(whole, -1))
    variances = np.where(np.diag(whole) > 0, np.diag(whole), np.nan)
    return Covariance(variances, pairs + 1, whole[pairs[:, 0], pairs[:, 1]], doubts)


def _series(
    scenario: Scenario,
    table: Table,
    surveys: str,
    name: str,
    cells: pd.DataFrame,
    rows: pd.DataFrame,
    left_out: tuple[tuple[str, int], ...],
) -> list[str]:
    """The series that the cells may be of, one in use first."""
    known = scenario.labels(surveys, "series")
    if not known:
        raise InputError(
            f"{table.source}: these are covariances of data.{surveys}, which is not given"
        )
    unused = sorted({label for label, _ in left_out} - set(known))
    if name:
        return [match_series(name, [*known, *unused], table.source)]
    fitted = [
        s for s in known if s.casefold() not in map(str.casefold, scenario.settings.shown_only)
    ]
    if len(known := fitted or known) > 1:
        raise InputError(
            f"{table.source}: data.{surveys} has the series {', '.join(known)}; add a column "
            "'series' to say which these covariances are of"
        )
    surveyed = {*left_out, *zip(rows["series"], rows["year"], strict=True)}
    years = set(cells["year"])
    return [s for s in known + unused if all((s, year) in surveyed for year in years)] or known


def _doubts(table: Table, own: pd.DataFrame, variances: np.ndarray, rivals: list[str]) -> list[str]:
    """The diagonal, against what logs can be and against the CVs that it replaces."""
    if variances.max() > _LARGEST_VARIANCE:
        raise InputError(
            f"{table.source}: a variance of {variances.max():,.6g} cannot be that of a log, and "
            "these must be covariances of logs. If they are of the values themselves, replace "
            "each by ln(1 + covariance / (one value x the other))"
        )
    if np.allclose(variances, 1):
        raise InputError(
            f"{table.source}: every variance is 1, so these are correlations, and not "
            f"covariances of logs. Convert them: {_CONVERT}"
        )
    doubts, stated = [], own["cv"].to_numpy()
    # Either convention for the SD of a log will do.
    implied = np.clip(stated, np.sqrt(variances), np.sqrt(np.expm1(variances)))
    gaps = np.nan_to_num(np.abs(implied - stated) - 0.005 - 0.1 * stated)
    if gaps[i := gaps.argmax()] > 0:
        doubts.append(
            f"{table.source}: the variance for {own['year'].iloc[i]} is that of a CV of "
            f"{implied[i]:.3g}, and is used in place of the survey's CV of {stated[i]:.3g}. Check "
            f"that these are covariances of logs: {_CONVERT}. If they are, remove the CVs"
        )
    if rivals:
        text = (
            f"{table.source}: these covariances may be of '{own['series'].iloc[0]}', which is in "
            f"use, or of '{rivals[0]}', which has the same years; add a column 'series' to say "
            "which"
        )
        if doubts:
            raise InputError(text)
        doubts.append(text)
    return doubts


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
