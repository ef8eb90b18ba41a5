"""The tables catches and abundance, as the rules for limits take them."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from rorqual.models.base import StockRecord
from rorqual.models.contract.surveys import survey_rows
from rorqual.models.future_catch import early_ends
from rorqual.study.scenario import Scenario


def is_absolute(rows: pd.DataFrame) -> pd.Series:
    """Of `survey_rows`: those that a rule may use."""
    return rows["fitted"] & ~rows["relative"]


def stock_record(
    scenario: Scenario,
    rows: pd.DataFrame,
    killed: pd.DataFrame,
    stock: str = "",
    covariance: np.ndarray | None = None,
    notes: Iterable[str] = (),
    catch_notes: Iterable[str] = (),
) -> StockRecord | str:
    """From one stock's `survey_rows`, and its rows of year and catch, in any model.

    The covariance of the logs runs along `rows`. Without one, each variance is the squared CV.
    """
    source = scenario.tables[rows["table"].iloc[0]].source if len(rows) else scenario.source
    if not (kept := is_absolute(rows).to_numpy()).any():
        whose = f" of stock '{stock}' alone" if stock else ""
        cause = "there is" if rows["fitted"].all() else "the settings leave"
        return f"{source}: {cause} no estimate of absolute abundance{whose}, which a limit needs"
    if covariance is None:
        covariance = np.diag(rows["cv"] ** 2)
    estimates = rows.loc[kept, ["year", "observed", "cv"]].rename(columns={"observed": "estimate"})
    if killed.empty:
        killed = pd.DataFrame({"year": [estimates["year"].min() - 1], "catch": 0.0})
    return StockRecord(
        stock,
        source,
        killed.groupby("year")["catch"].sum(),
        estimates.reset_index(drop=True),
        covariance[np.ix_(kept, kept)],
        [*notes, *(["Relative indices are left out."] if "indices" in scenario.tables else [])],
        list(catch_notes),
    )


def records(scenario: Scenario, stocks: list[str], whole: list[str]) -> list[StockRecord | str]:
    """Of a plain program. `whole` names the dimensions of one label, which divide nothing."""
    table = scenario.tables.get("abundance")
    if table is None or not {"year", "estimate"} <= set(table.frame):
        return [
            f"{scenario.source}: there is no estimate of absolute abundance, which a limit needs"
        ]
    frame = survey_rows(scenario, "abundance").sort_values("year")
    if "cv" not in frame:
        frame = frame.assign(cv=frame.get("se", np.nan) / frame["observed"])
    for row in frame.loc[frame["cv"].isna() & frame["fitted"], "row"]:
        return [f"{table.where(row)}: the estimate has no CV, which a limit needs"]
    whose = _stock_column(frame, stocks)
    harmless = ("series", whose, *whole)
    labels = [
        c for c, own in table.frame.items() if not is_numeric_dtype(own) and c not in harmless
    ]
    if labels:
        return [
            f"{table.where(None, labels[0])}: the estimates are by {labels[0]}, and a limit needs "
            "one of the whole stock"
        ]
    if stocks[1:] and whose is None:
        return [f"{table.source}: the estimates do not say which stock each is of"]
    return [
        _record(scenario, frame[_is(frame[whose], stock)] if whose else frame, stock, stocks)
        for stock in stocks or [""]
    ]


def _is(labels: pd.Series, *names: str) -> pd.Series:
    return labels.str.casefold().isin([name.casefold() for name in names])


def _stock_column(frame: pd.DataFrame, stocks: list[str]) -> str | None:
    return next((name for name in ("stock", "place") if name in frame and stocks), None)


def _record(
    scenario: Scenario, rows: pd.DataFrame, stock: str, stocks: list[str]
) -> StockRecord | str:
    name = stock if stocks[1:] else ""
    if (taken := scenario.tables.get("catches")) is None:
        return stock_record(scenario, rows, pd.DataFrame(), name)
    frame, whose, unknown = taken.frame, _stock_column(taken.frame, stocks), ""
    if name and (whose is None or frame.loc[~_is(frame[whose], *stocks), "catch"].any()):
        unknown = f"{taken.source}: some catches are of several stocks together"
    is_own = _is(frame[whose], stock) if name and whose else pd.Series(True, frame.index)
    ends = early_ends(taken.with_frame(frame[is_own]), "series")
    killed = frame.assign(catch=frame["catch"].where(is_own, 0))
    found = stock_record(scenario, rows, killed, name, catch_notes=ends)
    return found if isinstance(found, str) else replace(found, no_history=unknown)
