"""A VPA study as the catches and estimates of each of its stocks."""

import numpy as np
import pandas as pd

from rorqual.models.adapt_vpa.catches import Catches, read_catches, survey_weights
from rorqual.models.adapt_vpa.stocks import Stocks, read_stocks
from rorqual.models.base import StockRecord
from rorqual.study.scenario import Scenario


def records(scenario: Scenario) -> list[StockRecord | str]:
    catches = read_catches(scenario)
    stocks = read_stocks(scenario, catches)
    return [_record(scenario, catches, stocks, stock) for stock in range(len(stocks.names))]


def _record(scenario: Scenario, catches: Catches, stocks: Stocks, stock: int) -> StockRecord | str:
    settings, table, home = scenario.settings, scenario.tables["surveys"], stocks.homes[stock]
    name = stocks.names[stock] * (len(stocks.names) > 1)
    start, areas = (
        f"{table.source}: " + (f"stock '{name}'" if name else "the stock"),
        [stocks.areas[a] for a in home],
    )
    if shared := [stocks.areas[area] for area in home if stocks.shared[area]]:
        return (
            f"{start} shares area '{shared[0]}' with another, so neither the catches nor the "
            "estimates there are its own"
        )
    if catches.ages[0] > 1:
        youngest = catches.ages[0]
        return f"{start} is surveyed only from age {youngest}, but the rules are for all animals"
    rows, options = table.frame, settings.surveys
    rows = rows.assign(
        area=rows["area"].replace("", stocks.areas[0]), weight=survey_weights(settings, rows)
    )
    rows = rows[
        (rows["weight"] > 0) & ~rows["series"].isin(options.relative) & rows["area"].isin(areas)
    ]
    rows = rows[rows["year"] >= (settings.first_year or 0)]
    if rows.empty:
        return f"{start} has no estimate of absolute abundance, which a limit needs"
    # As in the fit, a weight acts as a change of variance.
    spread = (rows["cv"] ** 2 + options.additional_cv**2) / rows["weight"] * rows["estimate"] ** 2
    sums = (
        rows.assign(spread=spread)
        .groupby(["year", "series"])
        .agg(estimate=("estimate", "sum"), spread=("spread", "sum"), areas=("area", "size"))
    )
    whole = sums[sums["areas"] == len(areas)].reset_index()
    if whole.empty:
        return (
            f"{start} has no year in which one survey covered all its areas ({', '.join(areas)}), "
            "and an estimate of a part cannot stand for the whole. Choose one area with [select], "
            "or give the sum for a set of surveys as the estimate of one year"
        )
    estimates = pd.DataFrame(
        {
            "year": whole["year"],
            "estimate": whole["estimate"] * options.scale,
            "cv": np.sqrt(whole["spread"]) / whole["estimate"],
        }
    )
    notes = [f"Each estimate is the sum over the areas {', '.join(areas)}."] * (len(areas) > 1)
    if partial := len(sums) - len(whole):
        notes.append(f"Surveys that covered only some of the areas are left out ({partial}).")
    taken = catches.table.frame
    if name:
        taken = taken[taken["area"].isin(areas)]
    by_year = taken.groupby("year")["catch"].sum()
    return StockRecord(name, table.source, by_year, estimates, np.diag(estimates["cv"] ** 2), notes)
