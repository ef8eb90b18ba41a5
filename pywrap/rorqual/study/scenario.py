"""One scenario, resolved and checked: all that a fit needs, with no tie to its folder."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from rorqual.study.config import Optimiser, Sampler
from rorqual.study.priors import Prior
from rorqual.study.stan_source import StanSource
from rorqual.study.table import Table


@dataclass(frozen=True)
class Scenario:
    study: str
    name: str
    title: str
    description: str
    model: str
    method: str | None
    level: float
    # The start of a message about a key: the study file, and the scenario unless it is the base.
    source: str
    # An instance of the model's own Settings class.
    settings: Any
    # By key; a named prior is under "key.name". Defaults are filled in.
    priors: dict[str, Prior]
    # The selected rows. An optional table that was not given, or has none selected, is absent.
    tables: dict[str, Table]
    sampler: Sampler = field(default_factory=Sampler)
    optimiser: Optimiser = field(default_factory=Optimiser)
    stan_data: dict[str, Any] = field(default_factory=dict)
    start: dict[str, Any] = field(default_factory=dict)
    # The user's own Stan programs, by the name of the bundled file that each replaces.
    edited: dict[str, StanSource] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    citation: str = ""
    # By table and column: the labels that it had before last_data_year cut it.
    cut_labels: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    # The model's defaults that depend on the data, as the tables gave them before any cut.
    chosen: dict[str, Any] = field(default_factory=dict, metadata={"saved_only_if_set": True})
    # For a hindcast. By declared table: the last year that is fitted.
    held_out: dict[str, int] = field(default_factory=dict, metadata={"saved_only_if_set": True})

    def labels(self, table: str, column: str) -> list[str]:
        """Those that a setting may name: also any that only the rows cut off had."""
        if table in self.cut_labels:
            return self.cut_labels[table].get(column, [])
        return list(self.tables[table].frame[column].unique()) if table in self.tables else []

    def with_settings(self, **changes: Any) -> "Scenario":
        return replace(self, settings=self.settings.model_copy(update=changes))

    def with_table(self, name: str, frame: pd.DataFrame) -> "Scenario":
        return replace(self, tables={**self.tables, name: self.tables[name].with_frame(frame)})
