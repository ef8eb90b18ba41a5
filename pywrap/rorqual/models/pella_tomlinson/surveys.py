"""Abundance estimates and indices: which are fitted, and their Stan data."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rorqual.models.base import Values
from rorqual.models.contract.surveys import PLACE, survey_rows
from rorqual.models.pella_tomlinson.covariance import COVARIANCE_OF, read_covariance
from rorqual.models.pella_tomlinson.free import Free
from rorqual.models.pella_tomlinson.names import match_series
from rorqual.study.priors import parse_prior
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError

# Each table's name in Stan.
NAMES = {"abundance": "abundance", "indices": "index"}
# Without a prior of the user's: 95% of it lies from 0.03 to 1.4. Under mle, only bounds.
INDEX_SD_PRIOR = "lognormal(log(0.2), 1) T[0.001, 10]"
# With fewer points than this, an error put at its best value makes intervals far too narrow.
_SAFE_POINTS = 10
_NO_CV = (
    'no CV, which index_error = "given" needs. CVs go in this file: in a column cv or, with a '
    "column for each index, beside each, headed as in 'Shore CV'. Or set index_error = "
    '"integrated", to estimate the error'
)


@dataclass
class Surveys:
    # Rows with `observed` and `fitted`; `cv` is that which a covariance implies, if there is one.
    abundance: pd.DataFrame
    indices: pd.DataFrame
    free: list[Free] = field(default_factory=list)
    # How many q and sigma of fitted series have a formula.
    closed_form: int = 0
    data: Values = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def series(self) -> list[str]:
        return list(self.indices["series"].unique())

    def having(self, name: str) -> list[str]:
        """The series with a parameter of this kind, in its order."""
        return [f.label[len(name) + 1 : -1] for f in self.free if f.label.startswith(f"{name}[")]


def arrange_surveys(scenario: Scenario, first_year: int, method: str) -> Surveys:
    data: Values = {"sd_is_exact": int(scenario.settings.survey_sd == "lognormal")}
    doubts: list[str] = []
    abundance = correlated_rows(scenario, "abundance", data, doubts)
    indices = correlated_rows(scenario, "indices", data, doubts)
    surveys = Surveys(abundance, indices, data=data, warnings=doubts)
    errors = _errors(scenario, indices)
    given = indices["series"].map(errors) == "given"
    if table := scenario.tables.get("abundance"):
        table.refuse(abundance["cv"].isna(), "cv", "no CV, and no covariance in its place")
    if table := scenario.tables.get("indices"):
        table.refuse(given & indices["cv"].isna(), "cv", _NO_CV)
    _arrange_series(scenario, surveys, errors, method)
    _add_additional_cvs(scenario, surveys, errors)
    for name, rows in (("abundance", abundance), ("index", indices)):
        data[f"n_{name}"] = len(rows)
        data[f"{name}_year"] = rows["year"].to_numpy() - first_year + 1
        data[f"{name}_weight"] = rows["fitted"].to_numpy(dtype=float)
        partly = rows.groupby("series")["has_covariance"].transform("any") & ~rows["has_covariance"]
        if partly.any():
            years = ", ".join(map(str, rows.loc[partly, "year"]))
            surveys.notices.append(f"The covariances lack {years}: those rows keep their CVs.")
    data |= {
        "abundance": abundance["observed"].to_numpy(),
        "abundance_cv": abundance["cv"].to_numpy(),
        "index_value": indices["observed"].to_numpy(),
        "index_cv": np.where(given, indices["cv"], 1.0),
    }
    surveys.notices += [
        f"The CVs of the index '{series}' are not used: its error is {errors[series]}."
        for series in indices.loc[
            indices["fitted"] & ~given & indices["cv"].notna(), "series"
        ].unique()
    ]
    with_q = indices["series"].isin(surveys.having("q"))
    surveys.indices = indices.assign(own_error=~given, has_q_prior=with_q)
    return surveys


def correlated_rows(
    scenario: Scenario, table: str, data: Values, doubts: list[str]
) -> pd.DataFrame:
    """Also adds the covariances to `data`, and any doubt of them to `doubts`."""
    name, rows = NAMES[table], survey_rows(scenario, table).drop(columns=PLACE)
    covariance = read_covariance(scenario, table, rows)
    doubts += covariance.doubts
    data[f"n_{name}_pairs"] = len(covariance.pairs)
    data[f"{name}_pairs"] = covariance.pairs
    data[f"{name}_pair_covariance"] = covariance.values
    is_exact = scenario.settings.survey_sd == "lognormal"
    variances = np.expm1(covariance.variances) if is_exact else covariance.variances
    return rows.assign(
        cv=np.where(np.isnan(variances), rows["cv"], np.sqrt(variances)),
        has_covariance=~np.isnan(variances),
    )


def _arrange_series(
    scenario: Scenario, surveys: Surveys, errors: dict[str, str], method: str
) -> None:
    rows, priors = surveys.indices, scenario.priors
    shown_only, q_keys, sd_keys = (
        _shown_only(scenario),
        _keys(scenario, "q"),
        _keys(scenario, "index_sd"),
    )
    _require_error(scenario, sd_keys, errors, "integrated")
    firsts, lasts, lasts_used = [], [], []
    for series, own in rows.groupby("series", sort=False):
        n_used, error, has_q = int(own["fitted"].sum()), errors[series], series in q_keys
        at_best_value = error == "estimated" or (
            error == "integrated" and method == "mle" and series not in sd_keys
        )
        firsts.append(int(own.index[0]) + 1)
        lasts.append(int(own.index[-1]) + 1)
        lasts_used.append(firsts[-1] + (n_used or len(own)) - 1)
        # One point is absorbed by a free q; with two, a sigma with no prior can be driven to zero.
        if series in shown_only or n_used < (3 if at_best_value else 2 - has_q):
            rows.loc[own.index, "fitted"] = False
            surveys.warnings += [] if series in shown_only else [_too_few(series, n_used)]
            if has_q or series in sd_keys:
                surveys.notices.append(f"The index '{series}' is not fitted, so has no priors.")
            continue
        if at_best_value and n_used < _SAFE_POINTS:
            surveys.warnings.append(_too_precise(series, n_used, error, method))
        if has_q:
            surveys.free.append(Free(f"q[{series}]", q_keys[series], priors[q_keys[series]]))
        if error == "integrated":
            key, default = sd_keys.get(series, f"index_sd.{series}"), parse_prior(INDEX_SD_PRIOR)
            prior = priors.get(key, default.flattened() if at_best_value else default)
            surveys.free.append(Free(f"index_sd[{series}]", key, prior))
        else:
            surveys.closed_form += (not has_q) + at_best_value
    integrated, with_q = surveys.having("index_sd"), surveys.having("q")
    departing = [series for series in integrated if series not in with_q]
    surveys.data |= {
        "n_series": len(firsts),
        "series_first": firsts,
        "series_last": lasts,
        "series_last_used": lasts_used,
        "error_is_estimated": [
            int(errors[s] != "given" and s not in integrated) for s in surveys.series
        ],
        "series_integrated": _places(surveys.series, integrated),
        "series_q": _places(surveys.series, with_q),
        "n_departures": len(departing),
        "series_departure": _places(surveys.series, departing),
    }


def _add_additional_cvs(scenario: Scenario, surveys: Surveys, errors: dict[str, str]) -> None:
    """A name that both tables have means the index, if that has CVs to add to."""
    absolute = scenario.labels("abundance", "series")
    keys = _keys(scenario, "additional_cv", absolute)
    of_indices = {
        s: key for s, key in keys.items() if errors.get(s) == "given" or s not in absolute
    }
    _require_error(scenario, of_indices, errors, "given")
    surveys.notices += [
        f"priors.{key} is for the index '{series}', and not for the estimates of that name."
        for series, key in of_indices.items()
        if series in absolute
    ]
    for name, rows in (("index", surveys.indices), ("abundance", surveys.abundance)):
        own = [s for s in keys if (s in of_indices) == (name == "index")]
        # A parameter of a series that is not fitted would have nothing to inform it.
        own = [s for s in rows.loc[rows["fitted"], "series"].unique() if s in own]
        surveys.free += [
            Free(f"additional_cv[{s}]", keys[s], scenario.priors[keys[s]]) for s in own
        ]
        places = _places(list(rows["series"]), surveys.having("additional_cv"))
        surveys.data[f"{name}_additional"] = (
            np.array(places, dtype=int) * rows["series"].isin(own).to_numpy()
        )


def _shown_only(scenario: Scenario) -> set[str]:
    known, place = scenario.labels("indices", "series"), f"{scenario.source}: settings.shown_only"
    return {match_series(name, known, place) for name in scenario.settings.shown_only}


def _errors(scenario: Scenario, rows: pd.DataFrame) -> dict[str, str]:
    """settings.index_error, by series. Covariances make it "given"."""
    setting, known = scenario.settings.index_error, scenario.labels("indices", "series")
    place, shown = f"{scenario.source}: settings.index_error", _shown_only(scenario)
    covered = set(rows.loc[rows["has_covariance"], "series"])
    covered.update(scenario.chosen.get("with_covariance", ()))
    if isinstance(setting, dict):
        asked = {match_series(name, known, place): error for name, error in setting.items()}
    else:
        is_set = "index_error" in scenario.settings.model_fields_set
        others = set(known) - covered - shown
        asked = dict.fromkeys(others or (covered if is_set else ()), setting)
    for series in sorted(s for s in covered if asked.get(s, "given") != "given"):
        raise InputError(
            f"{place}: data.{COVARIANCE_OF['indices']} gives the error of '{series}', so it cannot "
            f'be "{asked[series]}"; set index_error = "given"'
        )
    return dict.fromkeys(known, "estimated") | asked | dict.fromkeys(covered, "given")


def _keys(scenario: Scenario, prior: str, others: list[str] | None = None) -> dict[str, str]:
    """By series, the keys of a named prior."""
    known = [*(others or ()), *scenario.labels("indices", "series")]
    return {
        match_series(key.partition(".")[2], known, f"{scenario.source}: priors.{key}"): key
        for key in scenario.priors
        if key.startswith(f"{prior}.")
    }


def _require_error(
    scenario: Scenario, keys: dict[str, str], errors: dict[str, str], error: str
) -> None:
    for series in sorted(keys.keys() - _shown_only(scenario)):
        if errors[series] != error:
            raise InputError(
                f'{scenario.source}: priors.{keys[series]} needs index_error = "{error}"'
            )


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
        *(['set index_error = "integrated"'] if error == "estimated" else []),
        *(["fit by nuts or sir"] if method == "mle" else []),
    ]
    return (
        f"The error of the index '{series}' is put at its best value from only {count} points, so "
        f"the intervals are too narrow; {' and '.join(remedies)}."
    )
