"""Hindcasts: does the model predict the next survey better than "no change" does?"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from rorqual.checks.plan import Plan
from rorqual.checks.replicates import Origin, Record, Replicates, failures
from rorqual.checks.series import fitted_years, series_key
from rorqual.checks.statistics import mase
from rorqual.checks.verdicts import (
    WARN,
    Outcome,
    Verdict,
    grade,
    not_computable,
    p_text,
    reason_of,
    sentences,
)
from rorqual.engines import engine_for
from rorqual.inference import setup
from rorqual.inference.draws import normal_points, outputs_at, program_of, thinned_points
from rorqual.inference.fit import FitData
from rorqual.inference.residuals import fitted_rows, normal_scores
from rorqual.inference.run import as_fitted, prepare
from rorqual.inference.vetting import vet
from rorqual.models import find_model
from rorqual.models.base import Observations, Problem
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError
from rorqual.support.wording import years_text

FEWEST_PREDICTIONS = 3
# Above the first the model has no skill; above the second its errors are twice the naive ones.
MASE_LIMITS = (1.0, 2.0)
# Predictions whose errors have so small a chance, by the model's own account, warn and fail.
SURPRISES = (0.01, 0.001)
_REPLICATES = 500
_COLUMNS = ["key", "year", "observed", "predicted", "previous_year", "previous", "score"]
_SUBJECTS = {"lognormal": "Surveys", "normal": "Other observations"}
# The year, the declared table if it is of one, and whether the data are relative.
Task = tuple[int, str, bool]


def _candidates(problem: Problem) -> pd.DataFrame:
    """`table` is blank for a general program's own surveys, which are held out together."""
    surveys = fitted_years(problem).query("kind != 'composition' and data != 'catches'")
    declared = [data.name for data in problem.observations if data.column]
    return surveys.assign(table=surveys["data"].where(surveys["data"].isin(declared), ""))


def _targets(plan: Plan) -> pd.DataFrame:
    """The surveys of the last few survey years that follow another of their series."""
    surveys = _candidates(plan.current)
    later = surveys[surveys["year"] > surveys.groupby("key")["year"].transform("min")]
    from_last = later.groupby("table")["year"].rank(method="dense", ascending=False)
    later = later[from_last <= len(plan.peels)]
    is_enough = later.groupby("table")["year"].transform("size") >= FEWEST_PREDICTIONS
    return later[is_enough] if is_enough.any() else later


def refusal(plan: Plan) -> str | None:
    targets = _targets(plan)
    if (most := max(targets["table"].value_counts(), default=0)) < FEWEST_PREDICTIONS:
        return (
            f"it needs {FEWEST_PREDICTIONS} surveys to predict, each after an earlier one of its "
            f"series, and has {most}"
        )
    obstacles = [_obstacle(plan, own) for _, own in targets.groupby("table")]
    return obstacles[0] if all(obstacles) else None


def _obstacle(plan: Plan, targets: pd.DataFrame) -> str | None:
    year, table, relative = targets.sort_values(["relative", "year"]).iloc[-1][
        ["year", "table", "relative"]
    ]
    try:
        scenario = held_out(plan.scenario, year, table, relative)
        problem = prepare(scenario, plan.method)
        if table:
            program = setup.build(scenario, problem, engine_for(plan.engine))
            if f"{table}_expected" not in program.layout:
                return f"the Stan program needs {table}_expected, to predict that table"
            vet(scenario, problem, program)
    except InputError as error:
        return f"the surveys before {year} cannot be fitted: {reason_of(error, plan.scenario)}"
    return None


def held_out(scenario: Scenario, year: int, table: str, relative: bool) -> Scenario:
    """Only abundance gives the scale, so any other data are predicted with every estimate kept."""
    scenario, model = as_fitted(scenario), find_model(scenario.model)
    if table:
        needs = model.needs_of(scenario)
        others = [t for t in needs.tables if f"{t}_fitted" in needs.data] if needs else []
        others = [t for t in others if t != "catches" and needs and not needs.is_by_age(t)]
        tables = [table, *(others if table == "abundance" else ())]
        return replace(scenario, held_out=dict.fromkeys(tables, int(year) - 1))
    # No general model runs past its catches for the sake of data that it does not fit.
    catches = scenario.tables[model.catch_table].frame
    last = catches.loc[[catches["year"].idxmax()]]
    zeros = [last.assign(year=y, catch=0.0) for y in range(last["year"].iloc[0] + 1, year + 1)]
    scenario = scenario.with_table(model.catch_table, pd.concat([catches, *zeros]))
    return scenario.with_settings(
        **{"last_index_year" if relative else "last_survey_year": int(year) - 1}
    )


def _predict(origin: Origin, task: Task) -> Record:
    year, table, relative = task
    fit = origin.refit(held_out(origin.fit.scenario, *task), origin.seed)
    whole = _candidates(prepare(origin.fit.scenario, origin.fit.method))
    is_wanted = (whole["year"] == year) & (whole["table"] == table)
    wanted = set(whole.loc[is_wanted & (whole["relative"] == relative), "key"])
    predictions = []
    for data in fit.problem.observations:
        if not any(series_key(data, series) in wanted for series in data.rows["series"]):
            continue
        every = fitted_rows(fit, data).assign(score=_scores(fit, data, origin.seed))
        for series, rows in every.groupby("series", sort=False):
            # A series that is now too short to be fitted still has its q from these points.
            known = rows[rows["year"] < year].sort_values("year")[["year", "observed"]]
            unseen = rows.loc[rows["year"] == year, ["observed", "expected", "score"]]
            key = series_key(data, series)
            for *values, score in unseen.to_numpy() if len(known) and key in wanted else ():
                last = int(known["year"].iloc[-1])
                before = known.loc[known["year"] == last, "observed"].mean()
                predictions.append([key, year, *values, last, before, score])
    return {"predictions": predictions}


def _scores(fit: FitData, data: Observations, seed: int) -> np.ndarray | float:
    """Where each row of a declared table falls among the refit's predictions of it."""
    if not data.column:
        return math.nan
    program, name = program_of(fit), f"{data.name}_rep"
    if name not in program.layout:
        return math.nan
    if fit.method == "mle":
        points = normal_points(fit, program, _REPLICATES, seed)[0]
    else:
        points = thinned_points(fit, program, _REPLICATES)
    drawn = outputs_at(program, points, (name,), seed)[name]
    return normal_scores(data.rows["observed"].to_numpy(), drawn.reshape(len(points), -1))


def check(fit: FitData, plan: Plan, replicates: Replicates) -> Outcome:
    targets, outcome = _targets(plan), Outcome()
    found = {data.name: data for data in fit.problem.observations if data.column}
    targets["kind"] = [found[t].kind if t else k for t, k in targets[["table", "kind"]].to_numpy()]
    targets["subject"] = [
        found[t].title if t else _SUBJECTS[k] for t, k in targets[["table", "kind"]].to_numpy()
    ]
    for name, own in targets.groupby("table") if targets["table"].nunique() > 1 else ():
        if obstacle := _obstacle(plan, own):
            outcome |= not_computable(own["subject"].iloc[0], obstacle)
            targets = targets[targets["table"] != name]
    tasks = sorted(set(map(tuple, targets[["year", "table", "relative"]].to_numpy().tolist())))
    records = replicates.run("Hindcasts", _predict, {task: task for task in tasks})
    rows = [row for record in records.values() for row in record.get("predictions", [])]
    about = targets.drop_duplicates("key")[["key", "kind", "series", "subject"]]
    table = pd.DataFrame(rows, columns=_COLUMNS).merge(about, on="key")
    for subject in targets.sort_values(["table", "kind"])["subject"].unique():
        outcome |= _skill(subject, table[table["subject"] == subject])
    if len(table):
        skill = [(name, len(own), _mase(own)) for name, own in table.groupby("series")]
        shown = ["kind", "series", *_COLUMNS[1 : None if table["score"].notna().any() else -1]]
        outcome.tables["hindcast"] = table[shown]
        outcome.tables["hindcast_skill"] = pd.DataFrame(skill, columns=["series", "n", "mase"])
    failed = failures(records)
    made = set(zip(table["key"], table["year"], strict=True))
    notes = [
        f"“{row.series}” has too few points before {row.year} to be predicted."
        for row in targets.itertuples()
        if (row.year, row.table, row.relative) not in failed and (row.key, row.year) not in made
    ]
    if failed:
        notes.append(
            f"{len(failed)} of {len(records)} hindcasts failed: those of "
            f"{years_text(task[0] for task in failed)}. "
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
    # After a sudden change "no change" errs too, so MASE alone would excuse the model.
    if len(scores := rows["score"].dropna().to_numpy(dtype=float)):
        too_large = special.chdtrc(len(scores), scores @ scores)
        one_sided = 2 * special.ndtr(-abs(scores.sum()) / math.sqrt(len(scores)))
        p = min(2 * min(too_large, one_sided), 1)
        no_skill, poor = no_skill or p < SURPRISES[0], poor or p < SURPRISES[1]
        fits = "are larger than" if p < SURPRISES[0] else "agree with what"
        detail += f" The errors {fits} the model expects ({p_text(p)})."
    return Outcome([Verdict(subject, grade(poor, no_skill), detail, "MASE", value)])
