"""A VPA study as the catches and estimates of each of its stocks."""

import numpy as np

from rorqual.models.adapt_vpa.catches import Catches, read_catches
from rorqual.models.adapt_vpa.stocks import Stocks, read_stocks
from rorqual.models.adapt_vpa.surveys import placed_surveys
from rorqual.models.base import StockRecord
from rorqual.models.contract.record import is_absolute, stock_record
from rorqual.models.future_catch import early_ends
from rorqual.study.scenario import Scenario


def records(scenario: Scenario) -> list[StockRecord | str]:
    catches = read_catches(scenario)
    stocks = read_stocks(scenario, catches)
    return [_record(scenario, catches, stocks, stock) for stock in range(len(stocks.names))]


def _record(scenario: Scenario, catches: Catches, stocks: Stocks, stock: int) -> StockRecord | str:
    settings, table, home = scenario.settings, scenario.tables["surveys"], stocks.homes[stock]
    name = stocks.names[stock] if stocks.names[1:] else ""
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
    rows = placed_surveys(scenario, stocks)
    rows = rows[is_absolute(rows) & rows["place"].isin(home)]
    rows = rows[rows["year"] >= (settings.first_year or 0)]
    # As in the fit, a weight acts as a change of variance.
    spread = rows["sigma"] ** 2 / rows["weight"] * rows["observed"] ** 2
    keys = ["year", "series", "table", "fitted", "relative"]
    sums = rows.assign(spread=spread, areas=1).groupby(keys)[["observed", "spread", "areas"]].sum()
    whole = sums[sums["areas"] == len(areas)].reset_index()
    if len(sums) and whole.empty:
        return (
            f"{start} has no year in which one survey covered all its areas ({', '.join(areas)}), "
            "and an estimate of a part cannot stand for the whole. Choose one area with [select], "
            "or give the sum for a set of surveys as the estimate of one year"
        )
    whole["cv"] = np.sqrt(whole["spread"]) / whole["observed"]
    notes = [f"Each estimate is the sum over the areas {', '.join(areas)}."] if areas[1:] else []
    if partial := len(sums) - len(whole):
        notes.append(f"Surveys that covered only some of the areas are left out ({partial}).")
    taken = catches.table.frame
    if name:
        taken = taken[taken["area"].isin(areas)]
    ends = early_ends(catches.table.with_frame(taken), "area", "fleet")
    return stock_record(scenario, whole, taken, name, None, notes, ends)
