"""Hindcasts: does the model predict the next survey better than "no change" does?"""

import math

import numpy as np
import pandas as pd

from rorqual.checks.plan import Plan
from rorqual.checks.replicates import Origin, Record, Replicates, failures
from rorqual.checks.series import fitted_years, series_title
from rorqual.checks.statistics import mase
from rorqual.checks.verdicts import (
    WARN,
    Outcome,
    Verdict,
    grade,
    not_computable,
    sentences,
    years_text,
)
from rorqual.inference.fit import FitData
from rorqual.inference.residuals import fitted_rows

FEWEST_PREDICTIONS = 3
# Above the first the model has no skill; above the second its errors are twice the naive ones.
MASE_LIMITS = (1.0, 2.0)
_COLUMNS = ["kind", "series", "year", "observed", "predicted", "previous_year", "previous"]
_SUBJECTS = {"lognormal": "Surveys", "normal": "Other observations"}


def _targets(plan: Plan) -> pd.DataFrame:
    """The surveys of the last few survey years that follow another of their series."""
    surveys = fitted_years(plan.problem).query("kind != 'composition'")
    later = surveys[surveys["year"] > surveys.groupby("series")["year"].transform("min")]
    return later[later["year"].isin(sorted(set(later["year"]))[-len(plan.peels) :])]


def refusal(plan: Plan) -> str | None:
    targets = _targets(plan)
    if len(targets) < FEWEST_PREDICTIONS:
        return (
            f"it needs {FEWEST_PREDICTIONS} surveys to predict, each after an earlier one of its "
            f"series, and has {len(targets)}"
        )
    latest = int(targets["year"].max())
    if obstacle := plan.obstacle(last_survey_year=latest - 1):
        return f"the surveys before {latest} cannot be fitted: {obstacle}"
    return None


def _predict(origin: Origin, year: int) -> Record:
    fit = origin.refit(origin.fit.scenario.with_settings(last_survey_year=year - 1), origin.seed)
    predictions = []
    for data in (data for data in fit.problem.observations if data.kind != "composition"):
        for series, rows in fitted_rows(fit, data).groupby("series", sort=False):
            # With no fitted point a series has no catchability, and so no real prediction.
            known = rows[rows["fitted"]].sort_values("year")[["year", "observed"]]
            held_out = rows.loc[rows["year"] == year, ["observed", "expected"]]
            for values in held_out.to_numpy() if len(known) else ():
                before = int(known["year"].iloc[-1]), known["observed"].iloc[-1]
                predictions.append([data.kind, series_title(data, series), year, *values, *before])
    return {"predictions": predictions}


def check(fit: FitData, plan: Plan, replicates: Replicates) -> Outcome:
    targets = _targets(plan)
    years = sorted(set(targets["year"]))
    records = replicates.run("Hindcasts", _predict, {year: year for year in years})
    rows = [row for record in records.values() for row in record.get("predictions", [])]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    outcome = Outcome()
    for kind, subject in _SUBJECTS.items():
        if (targets["kind"] == kind).any():
            outcome |= _skill(subject, table[table["kind"] == kind])
    if len(table):
        skill = [(name, len(own), _mase(own)) for name, own in table.groupby("series")]
        outcome.tables["hindcast"] = table
        outcome.tables["hindcast_skill"] = pd.DataFrame(skill, columns=["series", "n", "mase"])
    failed = failures(records)
    made = set(zip(table["series"], table["year"], strict=True))
    notes = [
        f"“{series}” has too few points before {year} to be predicted."
        for series, year in zip(targets["series"], targets["year"], strict=True)
        if year not in failed and (series, year) not in made
    ]
    if failed:
        notes.append(
            f"{len(failed)} of {len(records)} hindcasts failed: those of {years_text(failed)}. "
            f"{next(iter(failed.values()))}"
        )
    if notes:
        outcome.verdicts.append(Verdict("Refits", WARN, sentences(*notes), "failed", len(failed)))
    return outcome


def _mase(rows: pd.DataFrame) -> float:
    values = rows[["observed", "predicted", "previous"]].to_numpy(dtype=float).T
    return mase(*(np.log(values) if rows["kind"].iloc[0] == "lognormal" else values))


def _skill(subject: str, rows: pd.DataFrame) -> Outcome:
    if len(rows) < FEWEST_PREDICTIONS:
        reason = f"{len(rows)} could be predicted, and it takes {FEWEST_PREDICTIONS}"
        return not_computable(subject, reason)
    if math.isnan(value := _mase(rows)):
        return not_computable(subject, "the observations never change, so MASE has no scale")
    no_skill, poor = (value > limit for limit in MASE_LIMITS)
    detail = (
        f"MASE is {value:.2f}: {'worse' if no_skill else 'better'} than forecasting no change, "
        f"over {len(rows)} predictions ({years_text(rows['year'])})."
    )
    return Outcome([Verdict(subject, grade(poor, no_skill), detail, "MASE", value)])
