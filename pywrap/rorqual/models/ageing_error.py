"""Ageing error, for both age-structured models: the chance of each reading at each true age."""

from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field
from scipy import special

from rorqual.study import limits
from rorqual.study.scenario import Scenario
from rorqual.study.schema import Column, TableSpec
from rorqual.study.table import Table
from rorqual.support.errors import InputError

# A row may miss one by this much, as rounded probabilities do. It is then rescaled.
ROUNDING = 0.01
LARGEST_CV = 1.0

AGEING_ERROR = TableSpec(
    "ageing_error",
    (
        Column("true_age", "age", aliases=("true", "actual_age", "age")),
        Column("read_age", "age", aliases=("read", "reading", "observed_age", "estimated_age")),
        Column("probability", "fraction", blank="keep", aliases=("prob", "p", "proportion")),
    ),
    key=("true_age", "read_age"),
    required=False,
    wide=("read_age", "probability"),
)


def _checked_cv(given: Any) -> Any:
    """One message for either form, where a union would give one for each."""
    by_age = {str(age): cv for age, cv in given.items()} if isinstance(given, dict) else None
    cvs = [given] if by_age is None else list(by_age.values())
    if given is None:
        return None
    if not cvs or any(isinstance(cv, bool) or not isinstance(cv, int | float) for cv in cvs):
        raise ValueError("give one CV, as in 0.1, or CVs by age, as in { 5 = 0.15, 30 = 0.08 }")
    if not all(0 <= cv <= LARGEST_CV for cv in cvs):
        raise ValueError(f"a CV must be from 0 to {LARGEST_CV:g}; write 10% as 0.1")
    for age in by_age or ():
        if not (age.isascii() and age.isdigit() and int(age) <= limits.MAX_AGE):
            raise ValueError(f"'{age}' is not a whole age from 0 to {limits.MAX_AGE}")
    return by_age or given


# The type of settings.ageing_cv. Give it the default None.
AgeingCV = Annotated[
    float | dict[str, float] | None,
    BeforeValidator(_checked_cv),
    Field(
        description="CV of a reading about the true age, in place of an ageing_error table: one "
        "number, or CVs by age, as in { 5 = 0.15, 30 = 0.08 }, joined by straight lines."
    ),
]


def ageing_key(scenario: Scenario) -> str | None:
    """The key by which the study asks for ageing error, if it does."""
    has_table, has_cv = "ageing_error" in scenario.tables, scenario.settings.ageing_cv is not None
    if has_table and has_cv:
        raise InputError(
            f"{scenario.source}: give ageing error once, either as settings.ageing_cv or as the "
            f"table data.ageing_error ({scenario.tables['ageing_error'].source}); a scenario can "
            'drop one with unset = ["settings.ageing_cv"]'
        )
    return "data.ageing_error" if has_table else "settings.ageing_cv" if has_cv else None


def ageing_matrix(
    scenario: Scenario,
    ages: np.ndarray,
    plus_survival: float = 0.0,
    pooled_from: int | None = None,
) -> np.ndarray | None:
    """P[true, read] over these consecutive ages, or None if ages are read without error.

    A reading beyond either end counts as that end, so each row sums to one. If the last age is a
    plus group, `plus_survival` is the share of it that lives another year: its row is then the mean
    over the ages inside it. `pooled_from` is the age from which no sample tells ages apart, if
    that is below the last; a table may end in a plus group from there on.
    """
    if ageing_key(scenario) is None:
        return None
    youngest, oldest = int(ages[0]), int(ages[-1])
    true = np.arange(youngest, limits.MAX_AGE + 1)
    if table := scenario.tables.get("ageing_error"):
        rows = _from_table(table, youngest, oldest, oldest if pooled_from is None else pooled_from)
    else:
        rows = _from_cv(scenario.settings.ageing_cv, true, np.asarray(ages))
    inside = rows[len(ages) - 1 :]
    weights = plus_survival ** np.arange(len(inside))
    weights[-1] /= 1 - plus_survival  # the last row stands for all older animals
    return np.vstack([rows[: len(ages) - 1], weights @ inside / weights.sum()])


def _from_cv(cv: float | dict[str, float], true: np.ndarray, read: np.ndarray) -> np.ndarray:
    """A reading is normal about the true age, and rounded to a whole year."""
    points = sorted((int(age), v) for age, v in cv.items()) if isinstance(cv, dict) else [(0, cv)]
    sd = np.maximum(true * np.interp(true, *np.array(points, dtype=float).T), 1e-9)
    edges = np.r_[-np.inf, read[:-1] + 0.5, np.inf]
    return np.diff(special.ndtr((edges - true[:, None]) / sd[:, None]), axis=1)


def _from_table(table: Table, youngest: int, oldest: int, pooled_from: int) -> np.ndarray:
    """A row for each true age from the youngest, as far as the table runs without a gap."""
    frame = table.frame.fillna({"probability": 0.0})
    _require_sums_of_one(table, frame)
    first = frame["read_age_min"].clip(youngest, oldest)
    last = frame["read_age_max"].mask(frame["read_age_is_plus"], oldest).clip(youngest, oldest)
    if len(grouped := frame[(first < last) & (first < pooled_from)]):
        raise InputError(
            f"{table.where(grouped['row'].iloc[0])}: the read age {grouped['read_age'].iloc[0]} is "
            f"a group; give each read age below {pooled_from} a probability of its own"
        )

    rows = np.full((limits.MAX_AGE + 1, oldest - youngest + 1), np.nan)
    for label, own in frame.groupby("true_age", sort=False):
        head = own.iloc[0]
        end = None if head["true_age_is_plus"] else head["true_age_max"] + 1
        span = slice(head["true_age_min"], end)
        if not np.isnan(rows[span]).all():
            raise InputError(f"{table.where(head['row'])}: the true age {label} overlaps another")
        chances = np.bincount(first[own.index] - youngest, own["probability"], rows.shape[1])
        rows[span] = chances / chances.sum()

    lacking = youngest + np.flatnonzero(np.isnan(rows[youngest:, 0]))
    if len(needed := lacking[lacking <= oldest]):
        shown = ", ".join(map(str, needed[:8])) + (", ..." if len(needed) > 8 else "")
        raise InputError(
            f"{table.source}: no row for the true age {shown}; the model needs one for every age "
            f"from {youngest} to {oldest}, and the last may be a plus group, as in {oldest}+"
        )
    return rows[youngest : min(lacking, default=None)]


def _require_sums_of_one(table: Table, frame: pd.DataFrame) -> None:
    def wrong_sums(by: str) -> pd.DataFrame:
        sums = frame.groupby(by, sort=False).agg(total=("probability", "sum"), row=("row", "min"))
        return sums[(sums["total"] - 1).abs() > ROUNDING + 1e-9]

    if (wrong := wrong_sums("true_age")).empty:
        return
    others = ", ".join(wrong.index[1:9]) + (", ..." if len(wrong) > 9 else "")
    raise InputError(
        f"{table.where(wrong['row'].iloc[0])}: the probabilities for the true age {wrong.index[0]} "
        f"sum to {wrong['total'].iloc[0]:.4g}, not 1"
        + (f" (nor do those for {others})" if len(wrong) > 1 else "")
        + (
            "; those for each read age do, so the table may be transposed: true ages go down, and "
            "read ages across"
            if wrong_sums("read_age").empty
            else "; every animal of that age must be read as some age"
        )
    )
