"""A Pella-Tomlinson study as the catches and estimates of its one stock."""

import numpy as np
import pandas as pd

from rorqual.models.base import StockRecord
from rorqual.models.pella_tomlinson.catches import arrange_catches
from rorqual.models.pella_tomlinson.covariance import read_covariance
from rorqual.study.scenario import Scenario


def record(scenario: Scenario) -> StockRecord | str:
    settings, table = scenario.settings, scenario.tables.get("abundance")
    if table is None:
        return f"{scenario.source}: there is no estimate of absolute abundance, which a limit needs"
    rows = table.frame
    given = read_covariance(scenario, "abundance", rows)
    table.refuse(rows["cv"].isna() & np.isnan(given.variances), "cv", "no CV, and no covariance")
    own = np.log1p(rows["cv"] ** 2) if settings.survey_sd == "lognormal" else rows["cv"] ** 2
    covariance = np.diag(np.where(np.isnan(given.variances), own, given.variances))
    covariance[tuple(given.pairs.T - 1)] = covariance[tuple(given.pairs.T[::-1] - 1)] = given.values
    rows = rows.assign(
        cv=np.where(np.isnan(given.variances), rows["cv"], np.sqrt(np.expm1(given.variances)))
    )
    kept = (rows["year"] <= (settings.last_survey_year or np.inf)).to_numpy()
    if not kept.any():
        return f"{table.source}: settings.last_survey_year leaves no estimate, which a limit needs"
    catches, notes = _killed(scenario)
    if any(key.startswith("additional_cv") for key in scenario.priors):
        notes.append("The rules take the CVs as given: priors.additional_cv is for a fit.")
    if "initial_depletion" in scenario.priors:
        notes.append("Warning: the study starts below K, but the algorithm starts its stock at K.")
    estimates = rows.loc[kept, ["year", "estimate", "cv"]].reset_index(drop=True)
    return StockRecord("", table.source, catches, estimates, covariance[np.ix_(kept, kept)], notes)


def _killed(scenario: Scenario) -> tuple[pd.Series, list[str]]:
    known = scenario.tables["catches"].frame["year"]
    years = np.arange(known.min(), known.max() + 1)
    catches = arrange_catches(scenario, years)
    scales, notes = np.ones(len(catches.part_loss)), []
    for prior, names, places in (
        ("catch_position", catches.ranges, catches.part_range),
        ("loss_factor", catches.losses, catches.part_loss),
    ):
        medians = [float(scenario.priors[f"{prior}.{name}"].quantile(0.5)) for name in names]
        scales *= np.array([1, *medians])[places]
        notes += [
            f"The catches take {prior}.{name} at its prior's median, {median:.3g}."
            for name, median in zip(names, medians, strict=True)
        ]
    return pd.Series(catches.parts @ scales, years)[np.unique(known)], notes
