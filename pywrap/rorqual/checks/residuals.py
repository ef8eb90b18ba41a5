"""Are the residuals of each series as large as assumed, and free of pattern in time?"""

import numpy as np
import pandas as pd

from rorqual.checks import predictive, priors
from rorqual.checks.plan import Plan
from rorqual.checks.replicates import Replicates
from rorqual.checks.series import (
    FEWEST_WITH_OWN_ERROR,
    mean_age_residuals,
    series_title,
    with_own_error,
)
from rorqual.checks.statistics import autocorrelation_test, runs_test, sdsr, trend_test
from rorqual.checks.verdicts import (
    NOT_COMPUTABLE,
    PASS,
    Outcome,
    Verdict,
    cannot_fail,
    grade_p,
    not_computable,
    p_text,
    sentences,
)
from rorqual.inference.fit import FitData
from rorqual.inference.residuals import fitted_rows

_P_VALUES = ["sdsr_p", "runs_p", "autocorrelation_p", "trend_p"]
# With fewer points the model can follow them all, so small residuals show nothing.
_FEWEST_TO_PASS = 3


def check(fit: FitData, plan: Plan, replicates: Replicates) -> Outcome:
    own_error = with_own_error(plan.current) | with_own_error(fit.problem)
    outcome = residual_tests(fit, own_error)
    if fit.method == "mle":
        subject = "Posterior predictions, and priors"
        return outcome | not_computable(subject, "these need a posterior; fit by nuts")
    seed, engine = replicates.origin.seed, replicates.origin.engine
    return outcome | predictive.check(fit, own_error, seed, engine) | priors.check(fit)


def residual_series(fit: FitData) -> pd.DataFrame:
    """One standardised residual for each fitted survey, and for the mean age of each sample."""
    parts = []
    for data in fit.problem.observations:
        rows = fitted_rows(fit, data)
        rows = rows[rows["fitted"].astype(bool)]
        if rows.empty:
            continue
        if data.kind == "composition":
            shares = rows["observed"].to_numpy(), rows["expected"].to_numpy()
            samples = rows.drop_duplicates(["series", "year"])
            rows = samples.assign(residual=mean_age_residuals(data, *shares))
        titles = [series_title(data, series) for series in rows["series"]]
        parts.append(rows[["data", "year", "residual"]].assign(series=titles))
    table = pd.concat(parts) if parts else pd.DataFrame()
    return table.reindex(columns=["data", "series", "year", "residual"]).dropna()


def residual_tests(fit: FitData, own_error: set[str]) -> Outcome:
    series = residual_series(fit)
    if series.empty:
        return not_computable("Residuals", "the Stan program gives no expected values")
    rows = []
    for (data, name), own in series.groupby(["data", "series"], sort=False):
        own = own.sort_values("year", kind="stable")
        residuals = own["residual"].to_numpy()
        runs = runs_test(residuals)
        tests = (
            *sdsr(residuals),
            runs.count,
            runs.expected,
            runs.p,
            *autocorrelation_test(residuals),
        )
        rows.append((data, name, len(own), *tests, *trend_test(own["year"], residuals)))
    columns = ["data", "series", "n", "sdsr", "sdsr_p", "runs", "runs_expected", "runs_p"]
    table = pd.DataFrame(
        rows, columns=[*columns, "autocorrelation", "autocorrelation_p", "trend", "trend_p"]
    )
    is_own = table["series"].isin(own_error)
    table["sdsr_p"] = table["sdsr_p"].mask(is_own)
    count = int(table[_P_VALUES].notna().to_numpy().sum())
    verdicts = [_verdict(row, count, is_own[i]) for i, row in table.iterrows()]
    return Outcome(verdicts, {"residual_series": series, "residual_tests": table})


def _verdict(row: pd.Series, tests: int, own_error: bool) -> Verdict:
    p = float(row[_P_VALUES].dropna().min())
    verdict = grade_p(p, tests)
    if verdict == PASS and own_error and row["n"] < FEWEST_WITH_OWN_ERROR:
        reason = f"its error is fitted to its {row['n']} points, too few to show a pattern"
        return cannot_fail(row["series"], reason)
    if verdict == PASS and row["n"] < _FEWEST_TO_PASS:
        return Verdict(row["series"], NOT_COMPUTABLE, f"Too few points to test ({row['n']}).")
    detail = sentences(
        "The SDSR is not tested: with the error fitted, it cannot fail."
        if own_error
        else f"SDSR {row['sdsr']:.2f} ({p_text(row['sdsr_p'])}).",
        f"{row['n']} points: too few of each sign for a runs test."
        if np.isnan(row["runs_p"])
        else f"Runs: {row['runs']} in {row['n']} points ({p_text(row['runs_p'])}).",
        ""
        if np.isnan(row["autocorrelation_p"])
        else f"Autocorrelation {row['autocorrelation']:+.2f} ({p_text(row['autocorrelation_p'])}).",
        ""
        if np.isnan(row["trend_p"])
        else f"Trend {row['trend']:+.2g} SD a year ({p_text(row['trend_p'])}).",
    )
    return Verdict(row["series"], verdict, detail, "smallest p", p)
