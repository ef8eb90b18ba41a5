"""settings.last_data_year: every table is cut here, before any model sees it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from rorqual.study.scenario import Scenario
from rorqual.study.schema import Schema
from rorqual.support.errors import InputError


def year_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame if name == "year" or name.endswith("_year")]


def cut_tables(
    scenario: Scenario, schema: Schema, choose: Callable[[Scenario], dict[str, Any]]
) -> Scenario:
    """Of the later rows only their labels are left, and what `choose` makes of the whole tables."""
    last = scenario.settings.last_data_year
    tables, labels = dict(scenario.tables), dict(scenario.cut_labels)
    for spec in schema.tables if last is not None else ():
        table = tables.get(spec.name)
        if table is None or spec.is_known_ahead:
            continue
        if (kept := (table.frame[year_columns(table.frame)] <= last).all(axis=1)).all():
            continue
        labels[spec.name] = {
            column.name: scenario.labels(spec.name, column.name)
            for column in spec.columns
            if column.kind == "label"
        }
        tables[spec.name] = table.with_frame(table.frame[kept])
        if tables[spec.name].frame.empty:
            if spec.required:
                raise InputError(
                    f"{table.source}: settings.last_data_year ({last}) leaves no data here"
                )
            del tables[spec.name]
    chosen = choose(scenario) if labels and not scenario.cut_labels else scenario.chosen
    return replace(scenario, tables=tables, cut_labels=labels, chosen=chosen)
