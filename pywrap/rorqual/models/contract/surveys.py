"""Surveys in every model: their columns, the rows that are fitted, and new values for them."""

import math
from typing import Any

import numpy as np
import pandas as pd

from rorqual.study.scenario import Scenario
from rorqual.study.schema import Column

YEAR = Column("year", "year")
ESTIMATE = Column("estimate", "positive", blank="drop", aliases=("abundance",))
INDEX = Column("value", "positive", blank="drop", aliases=("index",))
# The tables that every model reads in the same way, and the column that each is about.
SURVEYS = {"abundance": ESTIMATE, "indices": INDEX}
# The columns of `survey_rows` that say where a value stands in the study.
PLACE = ["table", "column", "position"]
# Those that `Observations` keep.
OBSERVED = ["series", "year", "observed", "fitted", "relative"]


def last_years(scenario: Scenario, is_index: bool) -> dict[str, int]:
    """The settings that end the fit of a survey."""
    names = ["last_survey_year", *(["last_index_year"] if is_index else [])]
    years = {f"settings.{name}": getattr(scenario.settings, name) for name in names}
    return {key: year for key, year in years.items() if year}


def survey_rows(
    scenario: Scenario, table: str, column: str = "", relative: pd.Series | None = None
) -> pd.DataFrame:
    """The table with `observed`, `relative`, `fitted` and PLACE; empty if the study lacks it."""
    column = column or SURVEYS[table].name
    if table in scenario.tables:
        frame = scenario.tables[table].frame
    else:
        empty = {"series": str, "year": int, column: float, "cv": float, "row": int}
        frame = pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in empty.items()})
    is_index = table == "indices" if relative is None else relative
    ends = (min(last_years(scenario, own).values(), default=math.inf) for own in (True, False))
    added = {
        "observed": frame[column],
        "relative": is_index,
        "fitted": frame["year"].to_numpy() <= np.where(is_index, *ends),
        "table": table,
        "column": column,
        "position": np.arange(len(frame)),
    }
    own = {name: cells for name, cells in frame.items() if name != column}
    return pd.DataFrame(own | added)


def with_drawn(scenario: Scenario, rows: pd.DataFrame, values: Any) -> Scenario:
    """With these values in the PLACE of these rows. Any other row stays as it is."""
    for (table, column), own in rows[PLACE].assign(drawn=np.array(values)).groupby(PLACE[:2]):
        frame = scenario.tables[table].frame
        cells = np.array(frame[column], dtype=float)
        cells[own["position"]] = own["drawn"]
        scenario = scenario.with_table(table, frame.assign(**{column: cells}))
    return scenario
