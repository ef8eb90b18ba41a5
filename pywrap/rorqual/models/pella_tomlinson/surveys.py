"""Abundance estimates and indices: which are fitted, and their Stan data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rorqual.errors import InputError
from rorqual.models.base import Values
from rorqual.models.pella_tomlinson.names import match_series
from rorqual.study.scenario import Scenario


@dataclass(frozen=True)
class Indices:
    rows: pd.DataFrame
    series: list[str]
    # The series with an additional CV, each with the key of its prior.
    additional: dict[str, str]
    data: Values
    warnings: list[str]


def survey_rows(scenario: Scenario, table: str, column: str) -> pd.DataFrame:
    """The rows up to last_data_year, with `observed` and `fitted`."""
    settings = scenario.settings
    if table in scenario.tables:
        frame = scenario.tables[table].frame
    else:
        empty = {"series": str, "year": int, column: float, "cv": float, "row": int}
        frame = pd.DataFrame(columns=list(empty)).astype(empty)
    frame = frame[frame["year"] <= (settings.last_data_year or np.inf)]
    rows = frame.rename(columns={column: "observed"}).reset_index(drop=True)
    return rows.assign(fitted=rows["year"] <= (settings.last_survey_year or np.inf))


def arrange_indices(scenario: Scenario, first_year: int) -> Indices:
    rows, settings = survey_rows(scenario, "indices", "value"), scenario.settings
    table = scenario.tables.get("indices")
    known = list(table.frame["series"].unique()) if table else []

    def named(name: str, key: str) -> str:
        return match_series(name, known, f"{scenario.source}: {key}")

    shown_only = {named(name, "settings.shown_only") for name in settings.shown_only}
    if isinstance(settings.index_error, str):
        given = set(known) - shown_only if settings.index_error == "given" else set()
    else:
        errors = {named(k, "settings.index_error"): v for k, v in settings.index_error.items()}
        given = {series for series, error in errors.items() if error == "given"}
    priors = {
        named(key.partition(".")[2], f"priors.{key}"): key
        for key in scenario.priors
        if key.startswith("additional_cv.")
    }
    for series in sorted(priors.keys() - given):
        raise InputError(
            f"{scenario.source}: priors.{priors[series]} adds to the CVs of the table, so it "
            'needs index_error = "given"'
        )
    if table:
        table.refuse(
            table.frame["series"].isin(given) & table.frame["cv"].isna(),
            "cv",
            'no CV, which index_error = "given" needs',
        )
    all_series, firsts, lasts, lasts_used, warnings = [], [], [], [], []
    for series, own in rows.groupby("series", sort=False):
        n_used = int(own["fitted"].sum())
        # One point is absorbed by q; with two, an estimated sigma can be driven to zero.
        too_few = n_used < (2 if series in given else 3)
        if too_few or series in shown_only:
            rows.loc[own.index, "fitted"] = False
        if too_few and series not in shown_only:
            warnings.append(_too_few(series, n_used))
        all_series.append(series)
        firsts.append(int(own.index[0]) + 1)
        lasts.append(int(own.index[-1]) + 1)
        lasts_used.append(lasts[-1] if too_few else firsts[-1] + n_used - 1)
    additional = {series: priors[series] for series in all_series if series in priors}
    places = {series: place for place, series in enumerate(additional, start=1)}
    data = {
        "n_index": len(rows),
        "index_year": rows["year"].to_numpy() - first_year + 1,
        "index_value": rows["observed"].to_numpy(),
        "index_cv": np.where(rows["series"].isin(given), rows["cv"], 1.0),
        "index_weight": rows["fitted"].to_numpy(dtype=float),
        "n_series": len(all_series),
        "series_first": firsts,
        "series_last": lasts,
        "series_last_used": lasts_used,
        "error_is_estimated": [int(series not in given) for series in all_series],
        "n_additional": len(additional),
        "series_additional": [places.get(series, 0) for series in all_series],
    }
    return Indices(rows, all_series, additional, data, warnings)


def _too_few(series: str, count: int) -> str:
    if count == 2:
        return (
            f"The index '{series}' has two points, too few to estimate both q and its error, so it "
            'is not fitted. With CVs and index_error = "given" it would be.'
        )
    amount = "only one point" if count else "no point to fit"
    return f"The index '{series}' has {amount}: with q free it says nothing, and is not fitted."
