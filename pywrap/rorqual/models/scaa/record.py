"""A catch-at-age study as the catches and estimates of each of its stocks."""

import numpy as np

from rorqual.models.base import StockRecord
from rorqual.models.contract.record import is_absolute, stock_record
from rorqual.models.scaa.fishery import fishery
from rorqual.models.scaa.surveys import rows_in_use
from rorqual.study.scenario import Scenario


def records(scenario: Scenario) -> list[StockRecord | str]:
    catch_notes: list[str] = []
    fished, source = fishery(scenario, catch_notes), scenario.tables["abundance"].source
    rows = rows_in_use(scenario, fished, [])
    catches = scenario.tables["catches"].frame
    owner = dict(zip(fished.regions, np.array(fished.stocks)[fished.stock_of], strict=True))
    found: list[StockRecord | str] = []
    for stock in fished.stocks:
        name, own = stock if fished.stocks[1:] else "", rows[rows["stock"] == stock]
        is_whole = own["counted"] == "ages_1_plus"
        usable = is_whole[is_absolute(own)]
        if len(usable) and not usable.any():
            whose = f"stock '{name}'" if name else "the stock"
            found.append(
                f"{source}: the estimates of {whose} count only mature females, but the rules are "
                "for all animals; give an estimate with counted = ages_1_plus"
            )
            continue
        notes = [] if usable.all() else ["Estimates of mature females alone are left out."]
        taken = catches[catches["region"].map(owner) == stock]
        found.append(stock_record(scenario, own[is_whole], taken, name, None, notes, catch_notes))
    return found
