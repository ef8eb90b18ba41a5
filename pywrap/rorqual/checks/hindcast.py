"""Hindcasts: does the model predict the next survey better than "no change" does?"""

import math

import numpy as np
import pandas as pd

from rorqual.checks.plan import Plan
from rorqual.checks.replicates import Origin, Record, Replicates, failures
from rorqual.checks.series import fitted_years, series_title
from rorqual.checks.statistics import mase
from rorqual.checks.verdicts import WARN, Outcome, Verdict, grade, not_computable, sentences
from rorqual.inference.fit import FitData
from rorqual.inference.residuals import fitted_rows
from rorqual.inference.run import as_fitted, prepare
from rorqual.models import find_model
from rorqual.study.scenario import Scenario
from rorqual.support.wording import years_text

FEWEST_PREDICTIONS = 3
# Above the first the model has no skill; above the second its errors are twice the naive ones.
MASE_LIMITS = (1.0, 2.0)
_COLUMNS = ["kind", "series", "year", "observed", "predicted", "previous_year", "previous"]
_SUBJECTS = {"lognormal": "Surveys", "normal": "Other observations"}


def _targets(plan: Plan) -> pd.DataFrame:
    """The surveys of the last few survey years that follow another of their series."""
    surveys = fitted_years(plan.current).query("kind != 'composition'")
    later = surveys[surveys["year"] > surveys.groupby("series")["year"].transform("min")]
    return later[later["year"].isin(sorted(set(later["year"]))[-len(plan.peels) :])]


def refusal(plan: Plan) -> str | None:
    targets = _targets(plan)
    if len(targets) < FEWEST_PREDICTIONS:
        return (
            f"it needs {FEWEST_PREDICTIONS} surveys to predict, each after an earlier one of its "
            f"series, and has {len(targets)}"
        )
    latest = targets.sort_values(["relative", "year"]).iloc[-1]
    if obstacle := plan.obstacle(held_out(plan.scenario, latest["year"], "", latest["relative"])):
        return f"the surveys before {latest['year']} cannot be fitted: {obstacle}"
    return None


def held_out(scenario: Scenario, year: int, table: str, relative: bool) -> Scenario:
    """An index says nothing of scale, so it is predicted with every absolute estimate kept."""
    scenario, name = as_fitted(scenario), find_model(scenario.model).catch_table
    # No model runs past its catches for the sake of data that it does not fit.
    catches = scenario.tables[name].frame
    last = catches.loc[[catches["year"].idxmax()]]
    zeros = [last.assign(year=y, catch=0.0) for y in range(last["year"].iloc[0] + 1, year + 1)]
    scenario = scenario.with_table(name, pd.concat([catches, *zeros]))
    return scenario.with_settings(
        **{"last_index_year" if relative else "last_survey_year": int(year) - 1}
    )


def _predict(origin: Origin, task: tuple[int, bool]) -> Record:
    year, relative = task
    fit = origin.refit(held_out(origin.fit.scenario, year, "", relative), origin.seed)
    whole = fitted_years(prepare(origin.fit.scenario, origin.fit.method))
    wanted = set(whole.loc[(whole["year"] == year) & (whole["relative"] == relative), "series"])
    predictions = []
    for data in (data for data in fit.problem.observations if data.kind != "composition"):
        for series, rows in fitted_rows(fit, data).groupby("series", sort=False):
            # A series that is now too short to be fitted still has its q from these points.
            known = rows[rows["year"] < year].sort_values("year")[["year", "observed"]]
            unseen = rows.loc[rows["year"] == year, ["observed", "expected"]]
            title = series_title(data, series)
            for values in unseen.to_numpy() if len(known) and title in wanted else ():
                before = int(known["year"].iloc[-1]), known["observed"].iloc[-1]
                predictions.append([data.kind, title, year, *values, *before])
    return {"predictions": predictions}


def check(fit: FitData, plan: Plan, replicates: Replicates) -> Outcome:
    targets = _targets(plan)
    tasks = sorted(set(zip(targets["year"].tolist(), targets["relative"].tolist(), strict=True)))
    records = replicates.run("Hindcasts", _predict, {task: task for task in tasks})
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
        for series, year, relative in targets[["series", "year", "relative"]].to_numpy()
        if (year, relative) not in failed and (series, year) not in made
    ]
    if failed:
        notes.append(
            f"{len(failed)} of {len(records)} hindcasts failed: those of "
            f"{years_text(year for year, _ in failed)}. "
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
