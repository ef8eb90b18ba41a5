"""The records that a scenario uses, while they are checked. Every layout comes to this shape."""

from dataclasses import replace

import pandas as pd

from rorqual.study.layout import Layout
from rorqual.study.remedies import Remedies, sentences
from rorqual.study.selection import Choice, choose_rows
from rorqual.study.table import Table
from rorqual.support.errors import InputError


class Review:
    def __init__(
        self, layout: Layout, frame: pd.DataFrame, remedies: Remedies, choice: Choice
    ) -> None:
        self.layout, self.spec, self.remedies, self.choice = layout, layout.spec, remedies, choice
        self.notices = list(dict.fromkeys(layout.notices))
        columns = tuple(
            (title or f"column {i + 1}", layout.uses.get(i, "empty"))
            for i, title in enumerate(layout.titles)
            if title or i in layout.uses
        )
        # Before the scenario's choice, and after it.
        self.whole = self.table = Table(layout.source, frame, columns, tuple(layout.warnings))
        others = {layout.titles[i]: self.labels_in(i) for i in layout.labels}
        self.table = choose_rows(self.whole, self.spec, choice, others)
        for label in set(layout.headed_series) - set(self.table.frame.get(self.spec.series, ())):
            self._mark(label, "left out by select or exclude")

    def labels_in(self, position: int) -> pd.Series:
        """A column of the file, along the records."""
        numbers = (number for number, _ in self.layout.rows)
        texts = dict(zip(numbers, self.layout.texts(position), strict=True))
        return self.table.frame["row"].map(texts)

    def is_chosen(self, name: str) -> bool:
        """Whether the study selects by this label, under its own name or the file's heading."""
        titles = [self.layout.titles[i] for i in self.layout.groups.get(name, ())]
        return any(map(self.choice.selected, [name, *titles]))

    def totals(self, labels: pd.Series) -> str:
        sums = self.table.frame[self.spec.value.name].groupby(labels, sort=False).sum()
        return ", ".join(f"'{label}' (total {total:,.10g})" for label, total in sums.items())

    def doubt(self, *parts: str, refuse: bool = False) -> None:
        """A warning is for a reading that a stored study may rightly rely on."""
        text = f"{self.table.source}: {sentences(*parts)}"
        if refuse:
            raise InputError(text)
        self.table = replace(self.table, warnings=(*self.table.warnings, text))

    def drop(self, name: str, label: str, use: str) -> None:
        self.notices.append(f"{self.table.source}: '{label}' is {use}, and not added.")
        self.table = self.table.with_frame(self.table.frame[self.table.frame[name] != label])
        self._mark(label, use)

    def _mark(self, label: str, use: str) -> None:
        old = f"{self.spec.value.name}: {self.spec.series} {label}"
        columns = tuple((title, use if own == old else own) for title, own in self.table.columns)
        self.table = replace(self.table, columns=columns)
