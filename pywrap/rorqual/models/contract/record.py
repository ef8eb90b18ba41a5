"""The tables catches and abundance, as the rules for limits take them."""

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from rorqual.models.base import StockRecord
from rorqual.study.scenario import Scenario
from rorqual.study.table import Table


def records(scenario: Scenario, stocks: list[str], whole: list[str]) -> list[StockRecord | str]:
    """`whole` names the dimensions of one label, which divide nothing."""
    table = scenario.tables.get("abundance")
    if table is None or not {"year", "estimate"} <= set(table.frame):
        return [
            f"{scenario.source}: there is no estimate of absolute abundance, which a limit needs"
        ]
    frame = table.frame
    if "cv" not in frame:
        frame = frame.assign(cv=frame.get("se", np.nan) / frame["estimate"])
    frame = frame[frame["year"] <= (scenario.settings.last_survey_year or np.inf)]
    if frame["cv"].isna().any():
        row = frame.loc[frame["cv"].isna(), "row"].iloc[0]
        return [f"{table.where(row)}: the estimate has no CV, which a limit needs"]
    whose = _stock_column(frame, stocks)
    harmless = ("series", whose, *whole)
    labels = [c for c in frame if not is_numeric_dtype(frame[c]) and c not in harmless]
    if labels:
        return [
            f"{table.where(None, labels[0])}: the estimates are by {labels[0]}, and a limit needs "
            "one of the whole stock"
        ]
    if stocks[1:] and whose is None:
        return [f"{table.source}: the estimates do not say which stock each is of"]
    return [
        _record(scenario, table, frame[_is(frame[whose], stock)] if whose else frame, stock, stocks)
        for stock in stocks or [""]
    ]


def _is(labels: pd.Series, *names: str) -> pd.Series:
    return labels.str.casefold().isin([name.casefold() for name in names])


def _stock_column(frame: pd.DataFrame, stocks: list[str]) -> str | None:
    return next((name for name in ("stock", "place") if name in frame and stocks), None)


def _record(
    scenario: Scenario, table: Table, rows: pd.DataFrame, stock: str, stocks: list[str]
) -> StockRecord | str:
    if rows.empty:
        of = f" of stock '{stock}' alone" if stock else ""
        return f"{table.source}: no estimate{of} is left, which a limit needs"
    estimates = rows[["year", "estimate", "cv"]].sort_values("year").reset_index(drop=True)
    catches, unknown = pd.Series(0.0, [int(estimates["year"].min()) - 1]), ""
    if (taken := scenario.tables.get("catches")) is not None:
        frame, whose = taken.frame, _stock_column(taken.frame, stocks)
        killed = frame["catch"]
        if stocks[1:]:
            if whose is None or killed[~_is(frame[whose], *stocks)].any():
                unknown = f"{taken.source}: some catches are of several stocks together"
            killed = killed * _is(frame[whose], stock) if whose else killed
        catches = killed.groupby(frame["year"]).sum()
    covariance = np.diag(np.log1p(estimates["cv"] ** 2))
    name = stock if stocks[1:] else ""
    return StockRecord(name, table.source, catches, estimates, covariance, [], no_history=unknown)
