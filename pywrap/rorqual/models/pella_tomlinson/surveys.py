"""Abundance estimates and indices: which are fitted, and their Stan data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rorqual.errors import InputError
from rorqual.models.base import Values
from rorqual.models.pella_tomlinson.names import match_series
from rorqual.study.priors import Prior, parse_prior
from rorqual.study.scenario import Scenario

# Without a prior of the user's: 95% of it lies from 0.03 to 1.4. Under mle, only bounds.
INDEX_SD_PRIOR = "lognormal(log(0.2), 1) T[0.001, 10]"
# With fewer points than this, an error put at its best value makes intervals far too narrow.
_SAFE_POINTS = 10


@dataclass(frozen=True)
class Indices:
    rows: pd.DataFrame
    series: list[str]
    # The series with an additional CV, each with the key of its prior.
    additional: dict[str, str]
    # The series whose q and sigma are parameters, each with the key of its prior, and that prior.
    integrated: dict[str, tuple[str, Prior]]
    # How many q and sigma of fitted series have a formula.
    closed_form: int
    data: Values
    notices: list[str]
    warnings: list[str]


def survey_rows(scenario: Scenario, table: str, column: str) -> pd.DataFrame:
    """With `observed` and `fitted`."""
    if table in scenario.tables:
        frame = scenario.tables[table].frame
    else:
        empty = {"series": str, "year": int, column: float, "cv": float, "row": int}
        frame = pd.DataFrame(columns=list(empty)).astype(empty)
    rows = frame.rename(columns={column: "observed"}).reset_index(drop=True)
    return rows.assign(fitted=rows["year"] <= (scenario.settings.last_survey_year or np.inf))


def arrange_indices(scenario: Scenario, first_year: int, method: str) -> Indices:
    rows, settings = survey_rows(scenario, "indices", "value"), scenario.settings
    rows["fitted"] &= rows["year"] <= (settings.last_index_year or np.inf)
    shown_only = {_named(scenario, name, "settings.shown_only") for name in settings.shown_only}
    errors = _errors(scenario, shown_only)
    extra_keys = _prior_keys(scenario, "additional_cv", "given", errors)
    sd_keys = _prior_keys(scenario, "index_sd", "integrated", errors)
    given = rows["series"].map(errors) == "given"
    if table := scenario.tables.get("indices"):
        table.refuse(given & rows["cv"].isna(), "cv", 'no CV, which index_error = "given" needs')
    all_series, firsts, lasts, lasts_used, warnings = [], [], [], [], []
    integrated: dict[str, tuple[str, Prior]] = {}
    closed_form = 0
    for series, own in rows.groupby("series", sort=False):
        n_used, error = int(own["fitted"].sum()), errors[series]
        at_best_value = error == "estimated" or (
            error == "integrated" and method == "mle" and series not in sd_keys
        )
        all_series.append(series)
        firsts.append(int(own.index[0]) + 1)
        lasts.append(int(own.index[-1]) + 1)
        lasts_used.append(firsts[-1] + (n_used or len(own)) - 1)
        # One point is absorbed by q; with two, a sigma that has no prior can be driven to zero.
        if series in shown_only or n_used < 2 + at_best_value:
            rows.loc[own.index, "fitted"] = False
            warnings += [] if series in shown_only else [_too_few(series, n_used)]
            continue
        if at_best_value and n_used < _SAFE_POINTS:
            warnings.append(_too_precise(series, n_used, error, method))
        if error != "integrated":
            closed_form += 1 + at_best_value
        elif series in sd_keys:
            integrated[series] = sd_keys[series], scenario.priors[sd_keys[series]]
        else:
            default = parse_prior(INDEX_SD_PRIOR)
            integrated[series] = (
                f"index_sd.{series}",
                default.flattened() if at_best_value else default,
            )
    # A parameter of a series that is not fitted would have nothing to inform it.
    fitted = set(rows.loc[rows["fitted"], "series"])
    additional = {s: extra_keys[s] for s in all_series if s in extra_keys and s in fitted}
    data = {
        "n_index": len(rows),
        "index_year": rows["year"].to_numpy() - first_year + 1,
        "index_value": rows["observed"].to_numpy(),
        "index_cv": np.where(given, rows["cv"], 1.0),
        "index_weight": rows["fitted"].to_numpy(dtype=float),
        "n_series": len(all_series),
        "series_first": firsts,
        "series_last": lasts,
        "series_last_used": lasts_used,
        "error_is_estimated": [
            int(errors[s] != "given" and s not in integrated) for s in all_series
        ],
        "n_integrated": len(integrated),
        "series_integrated": _places(all_series, list(integrated)),
        "flat_in_log_q": int(method != "mle"),
        "n_additional": len(additional),
        "series_additional": _places(all_series, list(additional)),
    }
    notices = [
        f"The CVs of the index '{series}' are not used: its error is {errors[series]}."
        for series in rows.loc[rows["fitted"] & ~given & rows["cv"].notna(), "series"].unique()
    ]
    rows = rows.assign(relative=True, own_error=~given)
    return Indices(rows, all_series, additional, integrated, closed_form, data, notices, warnings)


def _named(scenario: Scenario, name: str, key: str) -> str:
    return match_series(name, scenario.labels("indices", "series"), f"{scenario.source}: {key}")


def _errors(scenario: Scenario, shown_only: set[str]) -> dict[str, str]:
    """settings.index_error, by series."""
    setting = scenario.settings.index_error
    errors = dict.fromkeys(scenario.labels("indices", "series"), "estimated")
    if isinstance(setting, str):
        return {
            s: "estimated" if s in shown_only and setting == "given" else setting for s in errors
        }
    return errors | {_named(scenario, k, "settings.index_error"): v for k, v in setting.items()}


def _prior_keys(
    scenario: Scenario, prior: str, error: str, errors: dict[str, str]
) -> dict[str, str]:
    """By series, the keys of a prior that only this kind of error has."""
    keys = {
        _named(scenario, key.partition(".")[2], f"priors.{key}"): key
        for key in scenario.priors
        if key.startswith(f"{prior}.")
    }
    for series in sorted(series for series in keys if errors[series] != error):
        raise InputError(
            f'{scenario.source}: priors.{keys[series]} needs index_error = "{error}" for its series'
        )
    return keys


def _places(all_series: list[str], some: list[str]) -> list[int]:
    return [some.index(series) + 1 if series in some else 0 for series in all_series]


def _too_few(series: str, count: int) -> str:
    if count == 2:
        return (
            f"The index '{series}' has two points, too few to estimate both q and its error, so it "
            'is not fitted. It would be with CVs and index_error = "given", or with "integrated" '
            "and a posterior."
        )
    amount = "only one point" if count else "no point to fit"
    return f"The index '{series}' has {amount}: with q free it says nothing, and is not fitted."


def _too_precise(series: str, count: int, error: str, method: str) -> str:
    remedies = [
        *['set index_error = "integrated"'] * (error == "estimated"),
        *["fit by nuts or sir"] * (method == "mle"),
    ]
    return (
        f"The error of the index '{series}' is put at its best value from only {count} points, so "
        f"the intervals are too narrow; {' and '.join(remedies)}."
    )
