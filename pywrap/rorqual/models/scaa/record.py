"""A catch-at-age study as the catches and estimates of each of its stocks."""

import numpy as np

from rorqual.models.base import StockRecord
from rorqual.models.scaa.fishery import fishery
from rorqual.models.scaa.surveys import survey_rows
from rorqual.study.scenario import Scenario


def records(scenario: Scenario) -> list[StockRecord | str]:
    catch_notes: list[str] = []
    fished, source = fishery(scenario, catch_notes), scenario.tables["abundance"].source
    rows = survey_rows(scenario, fished, []).query("fitted & ~relative")
    catches = scenario.tables["catches"].frame
    owner = dict(zip(fished.regions, np.array(fished.stocks)[fished.stock_of], strict=True))
    found: list[StockRecord | str] = []
    for stock in fished.stocks:
        name, own = stock if fished.stocks[1:] else "", rows[rows["stock"] == stock]
        whole = own[own["counted"] == "ages_1_plus"]
        if whole.empty:
            whose = f"stock '{name}'" if name else "the stock"
            fault = "count only mature females" if len(own) else "are all left out"
            found.append(
                f"{source}: the estimates of {whose} {fault}, but the rules are for all animals; "
                "give an estimate with counted = ages_1_plus"
            )
            continue
        notes = ["Estimates of mature females alone are left out."] if len(whole) < len(own) else []
        if "indices" in scenario.tables:
            notes.append("Relative indices are left out.")
        taken = catches[catches["region"].map(owner) == stock].groupby("year")["catch"].sum()
        estimates = whole[["year", "estimate", "cv"]].reset_index(drop=True)
        covariance = np.diag(estimates["cv"] ** 2)
        found.append(StockRecord(name, source, taken, estimates, covariance, notes, catch_notes))
    return found
