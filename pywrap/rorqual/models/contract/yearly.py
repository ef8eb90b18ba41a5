"""The model's years, and the data that run along them: catches and covariates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rorqual.models.base import Observations, Values
from rorqual.models.contract.dimensions import Dimensions, codes, labels_of
from rorqual.models.contract.needs import YEARS, Needs, default_of
from rorqual.models.contract.settings import unfit, years_named
from rorqual.models.future_catch import early_ends
from rorqual.study import limits
from rorqual.study.cut import year_columns
from rorqual.study.declarations import Declaration
from rorqual.study.scenario import Scenario
from rorqual.study.table import Table
from rorqual.support.errors import InputError, NeededToFit
from rorqual.support.wording import spans_text


def _years_in(tables: Sequence[Table]) -> list[int]:
    frames = [table.frame for table in tables]
    return [
        int(year) for own in frames for name in year_columns(own) for year in own[name].unique()
    ]


def last_data_year(scenario: Scenario, observed: Sequence[Observations] = ()) -> int | None:
    """Of the `observed` tables, only fitted rows count. Covariates may run on into the future."""
    others = {"covariates", *(own.name for own in observed)}
    years = _years_in([table for name, table in scenario.tables.items() if name not in others])
    dated = (own for own in observed if year_columns(scenario.tables[own.name].frame))
    years += [int(year) for own in dated for year in own.rows["year"][own.fitted]]
    return max(years, default=None)


def model_years(needs: Needs, scenario: Scenario) -> range:
    settings, last_data = scenario.settings, last_data_year(scenario)
    first = settings.first_year or min(_years_in(list(scenario.tables.values())), default=None)
    last = settings.last_year or (last_data and max([last_data + 1, *years_named(needs)]))
    if first is None or last is None:
        if YEARS in needs.data:
            raise NeededToFit(
                f"{scenario.source}: no table has a year, so give settings.first_year and "
                "settings.last_year"
            )
        return range(limits.FIRST_YEAR, limits.FIRST_YEAR + 1)
    if not 0 <= last - first <= limits.MAX_YEARS:
        raise InputError(
            f"{scenario.source}: the model would run from {first} to {last}; it can have from 1 to "
            f"{limits.MAX_YEARS} years"
        )
    return range(first, last + 1)


def positions(table: Table, column: str, years: range) -> np.ndarray:
    """From 1."""
    own = table.frame[column]
    cause = f"is outside the model's years, {years[0]} to {years[-1]}"
    table.refuse(~own.isin(years), column, f"the year {cause}; leave the row out, or move that end")
    return own.to_numpy(dtype=int) - years[0] + 1


def catch_array(
    needs: Needs, scenario: Scenario, dimensions: Dimensions, years: range
) -> tuple[np.ndarray, list[str]]:
    """By year, and then by the other sizes as declared; and notices."""
    axes = needs.axes(needs.data["catches"], YEARS) if "catches" in needs.data else []
    catches = np.zeros((len(years), *(len(labels_of(axis, dimensions)) for axis in axes)))
    if (table := scenario.tables.get("catches")) is None:
        return catches, []
    by = list(dict.fromkeys(["series", *(axis.column for axis in axes if axis.column != "age")]))
    by = [name for name in by if table.frame[name].nunique() > 1]
    if scenario.settings.catch_gaps == "error" and (gaps := table.gaps(by)):
        raise InputError(*gaps)
    places = [codes(table, axis.column, axis, dimensions) for axis in axes]
    values = table.frame["catch"]
    if "catches" in needs.data:
        bad, cause = unfit(needs.data["catches"], values.to_numpy(), {})
        table.refuse(pd.Series(bad), "catch", f"{{catch:g}} {cause}, as the program declares it")
    np.add.at(catches, (positions(table, "year", years) - 1, *places), values.to_numpy())
    return catches, early_ends(table, *by) if by else []


def as_declared(values: np.ndarray, declared: Declaration, time: str) -> np.ndarray:
    """From an array whose first axis is the years."""
    axis = next((at for at, size in enumerate(declared.sizes) if time in size), 0)
    return np.moveaxis(values, 0, axis).astype(int if declared.is_int else float)


def covariate_data(
    needs: Needs, scenario: Scenario, dimensions: Dimensions, years: range
) -> tuple[Values, list[str]]:
    """The year after the data need not be in the table. It then repeats the one before."""
    data, notices = {}, []
    for name, declared in needs.covariates.items():
        if name.startswith("future_"):
            continue
        may_end_early = years[-1] > (last_data_year(scenario) or years[-1])
        values = covariate(needs, scenario, dimensions, name, years, may_end_early)
        if (absent := np.isnan(values[-1])).any():
            values[-1] = np.where(absent, values[-2], values[-1])
            notices.append(
                f"{scenario.tables['covariates'].source}: no {name} for {years[-1]}, the year "
                f"after the data, so that of {years[-2]} is used."
            )
        data[name] = as_declared(values, declared, YEARS)
    return data, notices


def covariate(
    needs: Needs,
    scenario: Scenario,
    dimensions: Dimensions,
    name: str,
    years: range,
    may_end_early: bool = False,
    purpose: str = "The model needs",
) -> np.ndarray:
    """By year; the matrix `covariates` has a column for each that settings.covariates lists."""
    declared = needs.covariates.get(name) or needs.covariates[f"future_{name}"]
    columns = dimensions.get("covariates", []) if name == "covariates" else [name]
    table, values = scenario.tables.get("covariates"), np.empty((len(years), len(columns)))
    for column, own in zip(columns, values.T, strict=True) if years else ():
        if table is None or table.frame[column].isna().all():
            if (default := default_of(declared)) is None:
                where = table.source if table else f"{scenario.source}: data.covariates"
                raise NeededToFit(f"{where}: a column '{column}' is required ({declared.place})")
            own[:] = default
            continue
        frame = table.frame
        bad, cause = unfit(declared, frame[column].dropna().to_numpy(), {})
        table.refuse(frame.index.isin(frame[column].dropna().index[bad]), column, f"it {cause}")
        own[:] = frame.set_index("year")[column].reindex(years)
        needed = years[:-1] if may_end_early else years
        if absent := [year for year, x in zip(needed, own, strict=False) if np.isnan(x)]:
            row = frame.loc[frame["year"] >= absent[0], "row"]
            raise InputError(
                f"{table.where(row.iloc[0] if len(row) else None, column)}: no value for "
                f"{spans_text(absent)}. {purpose} one for every year from {needed[0]} to "
                f"{needed[-1]}"
            )
    return values if name == "covariates" else values[:, 0]
