"""Retrospective peels: do the latest estimates move one way as years of data are added?"""

import pandas as pd

from rorqual.checks.plan import Plan
from rorqual.checks.replicates import Origin, Record, Replicates, failures
from rorqual.checks.series import NO_TABLES, fitted_years
from rorqual.checks.statistics import mohns_rho
from rorqual.checks.trajectories import COLUMNS, trajectory_table, trajectory_title
from rorqual.checks.verdicts import (
    WARN,
    Outcome,
    Verdict,
    grade,
    not_computable,
    sentences,
    unless_too_little,
)
from rorqual.inference.fit import FitData
from rorqual.support.wording import years_text

# For long-lived species (Hurtado-Ferro et al. 2015).
RHO_LIMITS = (-0.15, 0.20)
FEWEST_REMOVED = 3
_RHO = "Mohn's rho"


def refusal(plan: Plan) -> str | None:
    last = plan.current.last_data_year
    if last is None or not plan.problem.trajectories:
        return "the model has no time series to peel; it needs N, along n_years"
    if fitted_years(plan.current).empty:
        return NO_TABLES
    deepest, nearest = last - plan.peels[-1], last - plan.peels[0]
    # Such peels would all equal the fit, and so could not fail.
    if deepest < last and fitted_years(plan.current)["year"].max() <= deepest:
        return f"nothing was observed after {deepest}, so the peels remove no data; ask for more"
    if obstacle := plan.obstacle(plan.scenario.with_settings(last_data_year=nearest)):
        return f"the data to {nearest} cannot be fitted: {obstacle}"
    return None


def _peel(origin: Origin, last_year: int) -> Record:
    fit = origin.refit(origin.fit.scenario.with_settings(last_data_year=last_year), origin.seed)
    table = trajectory_table(fit)
    headline = [label for label in origin.fit.problem.headline if label in fit.table.index]
    return {
        "trajectories": table[table["year"] <= last_year].to_dict("list"),
        "keys": fitted_years(fit.problem)["key"].unique().tolist(),
        "headline": fit.table.loc[headline, "estimate"].to_dict(),
        "warnings": sentences(*fit.warnings),
    }


def check(fit: FitData, plan: Plan, replicates: Replicates) -> Outcome:
    last = plan.current.last_data_year
    assert last is not None
    records = replicates.run("Peels", _peel, {last - k: last - k for k in plan.peels})
    failed, series = failures(records), dict(fitted_years(plan.current)[["key", "series"]].values)
    done = {year: record for year, record in records.items() if year not in failed}
    lost = {
        y: [series[k] for k in series if k not in record.get("keys", series)]
        for y, record in done.items()
    }
    peels = pd.DataFrame(
        {
            "peel": last - year,
            "last_year": year,
            "failure": failed.get(year, ""),
            "series_dropped": "; ".join(lost.get(year, [])),
            "warnings": record.get("warnings", ""),
            **record.get("headline", {}),
        }
        for year, record in records.items()
    )
    outcome = Outcome(tables={"retrospective_peels": peels})
    if done:
        full = trajectory_table(fit)
        lines = pd.concat(
            pd.DataFrame(record["trajectories"]).assign(last_year=year)
            for year, record in done.items()
        )[["last_year", *COLUMNS]]
        outcome.tables["retrospective_trajectories"] = lines
        rho, reason = (
            _rho(fit, full, lines[lines["last_year"] < last]),
            _too_little(plan, min(done)),
        )
        outcome |= Outcome([unless_too_little(v, reason) for v in rho.verdicts], rho.tables)
    if not outcome.verdicts:
        outcome |= not_computable(_RHO, "no peel of a year or more could be fitted")
    notes = [
        f"“{name}” drops out with data to {max(year for year in lost if name in lost[year])}."
        for name in dict.fromkeys(name for names in lost.values() for name in names)
    ]
    if failed:
        notes.append(
            f"{len(failed)} of {len(records)} peels failed, and are not in rho: those with data to "
            f"{years_text(failed)}. {next(iter(failed.values()))}"
        )
    if notes:
        outcome.verdicts.append(Verdict("Peels", WARN, sentences(*notes), "failed", len(failed)))
    return outcome


def _too_little(plan: Plan, deepest: int) -> str | None:
    """Why a small rho would say nothing, if it would not."""
    data = fitted_years(plan.current)
    removed = data["year"] > deepest
    has_q = any(key.partition(".")[0] == "q" for key in plan.scenario.priors)
    absolute = ~data["relative"] | has_q
    if (
        absolute.sum() <= 1
        and not (absolute & removed).any()
        and data["kind"].isin(["lognormal", "other"]).all()
    ):
        what = "one estimate" if absolute.any() else "a prior"
        return f"By construction it can hardly fail: {what} sets the scale in every peel."
    if removed.sum() < FEWEST_REMOVED:
        return (
            f"The peels remove {removed.sum()} of the observations, and it takes {FEWEST_REMOVED} "
            "to pass; ask for more peels."
        )
    return None


def _rho(fit: FitData, full: pd.DataFrame, lines: pd.DataFrame) -> Outcome:
    keys = ["variable", "stock", "year"]
    both = lines.merge(full[[*keys, "estimate"]].rename(columns={"estimate": "full"}), on=keys)
    ends = both.groupby(["variable", "stock", "last_year"], sort=False).tail(1)
    ends = ends[["last_year", *keys, "estimate", "full"]].rename(columns={"estimate": "peeled"})
    ends = ends.assign(relative_difference=ends["peeled"] / ends["full"] - 1)
    verdicts, (low, high) = [], RHO_LIMITS
    for (variable, stock), own in ends.groupby(["variable", "stock"], sort=False):
        rho = mohns_rho(own["peeled"], own["full"])
        outside = not low <= rho <= high
        detail = (
            f"Mohn's rho is {rho:+.3f}, {'outside' if outside else 'within'} {low:.2f} to "
            f"{high:.2f}. Years compared: {years_text(own['year'])}."
        )
        # The limits were set for stock size; on other series they are only a guide.
        verdict = grade(outside and variable == fit.problem.trajectories[0], outside)
        verdicts.append(Verdict(trajectory_title(fit, variable, stock), verdict, detail, _RHO, rho))
    return Outcome(verdicts, {"retrospective": ends} if verdicts else {})
