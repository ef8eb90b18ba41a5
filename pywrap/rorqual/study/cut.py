"""settings.last_data_year: every table is cut here, before any model sees it."""

from dataclasses import replace

from rorqual.study.scenario import Scenario
from rorqual.study.schema import Schema
from rorqual.support.errors import InputError


def cut_tables(scenario: Scenario, schema: Schema) -> Scenario:
    """Nothing of the later rows is left but their labels, which the settings may still name."""
    last = scenario.settings.last_data_year
    tables, labels = dict(scenario.tables), dict(scenario.cut_labels)
    for spec in schema.tables if last is not None else ():
        table = tables.get(spec.name)
        dated = [column.name for column in spec.columns if column.kind == "year"]
        if table is None or (kept := (table.frame[dated] <= last).all(axis=1)).all():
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
    return replace(scenario, tables=tables, cut_labels=labels)
