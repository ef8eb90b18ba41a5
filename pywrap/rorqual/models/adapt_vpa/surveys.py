"""Surveys and genetic estimates, checked against the catches and the stocks."""

import numpy as np
import pandas as pd

from rorqual.models.adapt_vpa.catches import Catches, weighted_surveys
from rorqual.models.adapt_vpa.cohorts import Cohorts
from rorqual.models.adapt_vpa.settings import VpaSettings
from rorqual.models.adapt_vpa.stocks import Stocks
from rorqual.models.contract.surveys import survey_rows
from rorqual.models.future_catch import not_predicted
from rorqual.study.scenario import Scenario
from rorqual.study.table import Table
from rorqual.support.errors import InputError, NeededToFit, only_to_fit, suggest


def placed_surveys(scenario: Scenario, stocks: Stocks) -> pd.DataFrame:
    """Every row, with `place` (the area's position) and sigma, on the study's scale."""
    settings: VpaSettings = scenario.settings
    options = settings.surveys
    known = sorted(scenario.labels("surveys", "series"))
    for key, names in (("relative", options.relative), ("weights", options.weights)):
        for name in (name for name in names if name not in known):
            raise InputError(
                f"{scenario.source}: settings.surveys.{key}: no series '{name}' is in use; "
                f"{suggest(name, known)}"
            )
    frame = weighted_surveys(scenario)
    return frame.assign(
        place=[stocks.areas.index(area) if area else 0 for area in frame["area"]],
        sigma=np.hypot(frame["cv"], options.additional_cv),
        observed=frame["observed"] * options.scale,
    )


def read_surveys(
    scenario: Scenario, catches: Catches, stocks: Stocks, cohorts: Cohorts, notices: list[str]
) -> pd.DataFrame:
    """Those of them that are in use."""
    table = scenario.tables["surveys"].with_frame(placed_surveys(scenario, stocks))
    rows = _in_use(scenario.settings, table, catches, stocks, cohorts, notices)
    fitted = rows[rows["weight"] > 0]
    _require_absolute(scenario, table, fitted, stocks)
    # Nothing can be predicted for a relative series that has no q.
    return rows[~rows["relative"] | rows["series"].isin(fitted["series"])].reset_index(drop=True)


def survey_warnings(settings: VpaSettings, surveys: pd.DataFrame) -> list[str]:
    fitted = surveys[surveys["weight"] > 0]
    counts = fitted.loc[fitted["relative"], "series"].value_counts()
    warnings = [
        f"Series '{series}' has one value and a free q, so it says nothing."
        for series in counts.index[counts == 1]
    ]
    if settings.mortality.fixed is None and fitted["year"].nunique() == 1:
        warnings.append(
            "The surveys are all of one year. Without a trend they cannot tell M from a trend in "
            "recruitment: fix M, or give it a prior and use nuts."
        )
    return warnings


def read_genetics(
    scenario: Scenario, catches: Catches, stocks: Stocks, cohorts: Cohorts, notices: list[str]
) -> pd.DataFrame:
    """The rows in use, with `place` and `member` (the area's and stock's positions) and weight."""
    settings: VpaSettings = scenario.settings
    shared = [area for area, mixes in zip(stocks.areas, stocks.shared, strict=True) if mixes]
    rows = pd.DataFrame(
        dict.fromkeys(["year", "place", "member"], np.zeros(0, dtype=int))
        | dict.fromkeys(["observed", "sd", "weight"], np.zeros(0))
    )
    if table := scenario.tables.get("genetics"):
        frame = survey_rows(scenario, "genetics", "proportion")
        table.refuse(~frame["area"].isin(shared), "area", "no two stocks share area '{area}'")
        unknown = ~frame["stock"].isin(stocks.names)
        table.refuse(unknown, "stock", "[settings.stocks] has no stock '{stock}'")
        frame = frame.assign(
            place=frame["area"].map(stocks.areas.index),
            member=frame["stock"].map(stocks.names.index),
            weight=settings.mixing.genetics_weight * frame["fitted"],
        )
        absent = ~stocks.occupies[frame["member"], frame["place"]]
        table.refuse(absent, "stock", "stock '{stock}' does not live in area '{area}'")
        rows = _in_use(settings, Table(table.source, frame), catches, stocks, cohorts, notices)
    for area in shared:
        if not ((rows["place"] == stocks.areas.index(area)) & (rows["weight"] > 0)).any():
            raise NeededToFit(
                f"{scenario.source}: stocks share area '{area}', but no genetic estimate of the "
                "mixture there is fitted; give one in the table data.genetics"
            )
    return rows.reset_index(drop=True)


def _in_use(
    settings: VpaSettings,
    table: Table,
    catches: Catches,
    stocks: Stocks,
    cohorts: Cohorts,
    notices: list[str],
) -> pd.DataFrame:
    frame = table.frame
    early = frame["year"] < (settings.first_year or 0)
    if early.any():
        notices.append(f"{table.source}: rows before first_year are left out ({early.sum()}).")
    beyond = (frame["year"] > catches.years[-1]) & (frame["weight"] == 0)
    if beyond.any():
        notices.append(not_predicted(table.source, frame.loc[beyond, "year"]))
    frame = frame[~early & ~beyond]
    complete = (stocks.occupies * cohorts.first_complete[:, None]).max(axis=0)
    table = Table(table.source, frame.assign(first=complete[frame["place"]]))
    with only_to_fit():
        table.refuse(
            frame["year"] < table.frame["first"],
            "year",
            "{year} is before the first fitted age composition, of {first}, so the model lacks "
            "some of the animals then alive; leave the row out with [exclude]",
        )
    table.refuse(
        frame["year"] > catches.years[-1],
        "year",
        f"{{year}} is after the last year of catches, {catches.years[-1]}; add catches of zero "
        'if none were taken since, or set catch_gaps = "zero" under [settings]',
    )
    return frame


def _require_absolute(
    scenario: Scenario, table: Table, fitted: pd.DataFrame, stocks: Stocks
) -> None:
    """An area's abundance is known from an absolute survey, or from a series whose q is."""
    anchored = set(fitted.loc[~fitted["relative"], "place"])
    if not anchored:
        raise NeededToFit(
            f"{scenario.source}: no absolute abundance is fitted, so the size of the stock cannot "
            f"be estimated; at least one series in {table.source} must be in use, with a weight "
            "above zero, and not listed in settings.surveys.relative"
        )
    reach = [set(places) for _, places in fitted[fitted["relative"]].groupby("series")["place"]]
    for _ in reach:
        anchored = anchored.union(*(places for places in reach if places & anchored))
    problems = [
        f"{table.source}: no fitted survey gives the absolute abundance in area '{area}', so its "
        "share of the stock cannot be estimated; leave the area out with [select], or relabel "
        "its catches if the stock is elsewhere when surveyed"
        for place, area in enumerate(stocks.areas)
        if place not in anchored
    ]
    if problems:
        raise NeededToFit(*problems)
