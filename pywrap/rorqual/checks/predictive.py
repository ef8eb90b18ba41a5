"""Posterior predictive checks: do the data look like data that the fitted model would make?"""

import numpy as np
import pandas as pd

from rorqual.checks.series import FEWEST_WITH_OWN_ERROR, mean_age_residuals, series_title
from rorqual.checks.verdicts import Outcome, Verdict, grade_p, not_computable, p_text
from rorqual.inference.age_replicates import replicate_samples
from rorqual.inference.draws import outputs_at, program_of, thinned_points
from rorqual.inference.fit import FitData
from rorqual.inference.labels import sample_starts
from rorqual.models.base import Observations, Values
from rorqual.models.multinomial import drawing, whole_sizes

DRAWS = 2000
_FEWEST_POINTS = 3
_SUBJECT = "Posterior predictions"


def check(fit: FitData, own_error: set[str], seed: int, engine: str | None = None) -> Outcome:
    asked = drawing(fit.source, fit.problem, whole_sizes(fit.problem))
    program, rng = program_of(fit, engine, **asked), np.random.default_rng(seed)
    names = [
        f"{o.name}_{p}" for o in fit.problem.observations for p in ("expected", "sigma", "rep")
    ]
    outputs = outputs_at(program, thinned_points(fit, program, DRAWS), names, seed)
    rows = []
    for data in fit.problem.observations:
        parts = ["expected", *(["sigma"] if data.kind in ("lognormal", "normal") else [])]
        parts += ["rep"] if data.kind != "composition" or data.column else []
        if any(f"{data.name}_{part}" not in outputs for part in parts):
            continue
        points, real, replicated = _residuals(data, outputs, rng)
        usable = points["fitted"].to_numpy(dtype=bool) & np.isfinite(real).all(axis=0)
        for series, own in points[usable].sort_values("year").groupby("series"):
            is_own = series_title(data, series) in own_error
            if len(own) >= (FEWEST_WITH_OWN_ERROR if is_own else _FEWEST_POINTS):
                at, years = own.index.to_numpy(), own["year"].to_numpy()
                seen, made = (_discrepancies(years, r[:, at]) for r in (real, replicated))
                p_values = (np.sum(made >= seen, axis=1) + 1) / (len(real) + 1)
                p_values[0] = np.nan if is_own else p_values[0]  # its scatter cannot fail
                rows.append((data.name, series_title(data, series), len(own), *p_values))
    if not rows:
        return not_computable(
            _SUBJECT,
            f"no series has {_FEWEST_POINTS} fitted points, or {FEWEST_WITH_OWN_ERROR} if its "
            "error is fitted",
        )
    tests = ["scatter_p", "autocorrelation_p", "trend_p"]
    table = pd.DataFrame(rows, columns=["data", "series", "n", *tests])
    verdicts = []
    for data in fit.problem.observations:
        p_values = table[table["data"] == data.name].set_index("series")[tests].stack().dropna()
        if len(p_values):
            (series, test), p = p_values.idxmin(), float(p_values.min())
            detail = (
                f"The most extreme of {len(p_values)} comparisons with replicated data is the "
                f"{test.removesuffix('_p')} of “{series}” ({p_text(p)})."
            )
            verdict = grade_p(p, int(table[tests].count().sum()))
            verdicts.append(Verdict(f"{_SUBJECT}: {data.title}", verdict, detail, "smallest p", p))
    return Outcome(verdicts, {"predictive": table})


def _residuals(
    data: Observations, outputs: Values, rng: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The points, and at each draw the residuals of the data and of replicated data."""
    rows, observed = data.rows.reset_index(drop=True), data.rows["observed"].to_numpy()
    expected, sigma, made = (
        own.reshape(len(own), -1)
        if (own := outputs.get(f"{data.name}_{part}")) is not None
        else np.empty(0)
        for part in ("expected", "sigma", "rep")
    )
    if data.kind != "composition":
        scale = np.log if data.kind == "lognormal" else np.asarray
        sigma = (made - expected).std(axis=0) if data.kind == "other" else sigma
        with np.errstate(all="ignore"):
            real, replicated = ((scale(y) - scale(expected)) / sigma for y in (observed, made))
        return rows, real, replicated
    starts = sample_starts(data)
    sizes = rows["size"].to_numpy()[starts]
    if made.shape != expected.shape:  # a program of the first two editions
        made = np.hstack(replicate_samples(data, expected, rng)[0])
    # An effective size need not be whole, so the scatter is put back to what it implies.
    with np.errstate(all="ignore"):
        scale = np.sqrt(np.maximum(np.rint(sizes), 1) / sizes)
        replicated = mean_age_residuals(data, made, expected) * scale
    samples = rows.iloc[starts].reset_index(drop=True).assign(fitted=sizes > 0)
    return samples, mean_age_residuals(data, observed, expected), replicated


def _discrepancies(years: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Scatter, autocorrelation and trend, for each draw."""
    centred = residuals - residuals.mean(axis=1, keepdims=True)
    spread = np.maximum(np.sum(centred**2, axis=1), 1e-300)
    return np.array(
        [
            np.sum(residuals**2, axis=1),
            np.sum(centred[:, 1:] * centred[:, :-1], axis=1) / spread,
            np.abs(centred @ (years - years.mean())),
        ]
    )
