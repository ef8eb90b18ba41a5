"""A model's template with its years repeated, for measuring how cost grows with years."""

import pandas as pd

import rorqual
from rorqual.api.scaffold import template_of
from rorqual.study.scenario import Scenario


def repeated_template(model: str, times: int) -> Scenario:
    """Earlier copies of every table go before the template's own years."""
    scenario = rorqual.load_study(template_of(model)).scenario()
    years = pd.concat([table.frame["year"] for table in scenario.tables.values()])
    span = int(years.max() - years.min() + 1)
    for name, table in scenario.tables.items():
        copies = [table.frame.assign(year=table.frame["year"] - span * n) for n in range(times)]
        frame = pd.concat(copies[::-1], ignore_index=True)
        order = [column for column in ("series", "year") if column in frame]
        scenario = scenario.with_table(name, frame.sort_values(order, kind="stable"))
    # The same work in each year: no projection, and a solver of the same length.
    changes = {"last_year": None, "solver_steps": 2}
    known = type(scenario.settings).model_fields
    return scenario.with_settings(**{key: value for key, value in changes.items() if key in known})
