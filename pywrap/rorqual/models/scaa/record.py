"""A catch-at-age study as the catches and estimates of each of its stocks."""

import numpy as np

from rorqual.models.base import StockRecord
from rorqual.models.scaa.fishery import fishery
from rorqual.models.scaa.life_history import life_history
from rorqual.models.scaa.surveys import surveys
from rorqual.study.scenario import Scenario


def records(scenario: Scenario) -> list[StockRecord | str]:
    fished, source = fishery(scenario, []), scenario.tables["abundance"].source
    rows = surveys(scenario, fished, life_history(scenario), []).frame.query("fitted & ~relative")
    catches = scenario.tables["catches"].frame
    owner = dict(zip(fished.regions, np.array(fished.stocks)[fished.stock_of], strict=True))
    found: list[StockRecord | str] = []
    for stock in fished.stocks:
        name, own = stock * (len(fished.stocks) > 1), rows[rows["stock"] == stock]
        whole = own[own["counted"] == "ages_1_plus"]
        if whole.empty:
            whose = f"stock '{name}'" if name else "the stock"
            found.append(
                f"{source}: the estimates of {whose} count only mature females, but the rules are "
                "for all animals; give an estimate with counted = ages_1_plus"
            )
            continue
        notes = ["Estimates of mature females alone are left out."] * (len(whole) < len(own))
        notes += ["Relative indices are left out."] * ("indices" in scenario.tables)
        taken = catches[catches["region"].map(owner) == stock].groupby("year")["catch"].sum()
        estimates = whole[["year", "estimate", "cv"]].reset_index(drop=True)
        found.append(
            StockRecord(name, source, taken, estimates, np.diag(estimates["cv"] ** 2), notes)
        )
    return found
