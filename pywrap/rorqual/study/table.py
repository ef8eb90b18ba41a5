"""A clean table that remembers where each row came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from rorqual.support.errors import InputError


def likewise(rows: Sequence[int]) -> str:
    """The rows after the first that have the same fault."""
    others = list(dict.fromkeys(rows))[1:]
    shown = ", ".join(map(str, others[:8])) + (", ..." if others[8:] else "")
    return f" (likewise row{'s' if len(others) > 1 else ''} {shown})" if others else ""


@dataclass(frozen=True)
class Table:
    """`frame` has every column of the table's spec, and `row`, the row number in the file."""

    source: str
    frame: pd.DataFrame
    # Each column of the file, with what it was taken as.
    columns: tuple[tuple[str, str], ...] = ()
    # Doubts about the reading, which every fit repeats.
    warnings: tuple[str, ...] = ()
    # The series and year of each row that select or exclude left out.
    left_out: tuple[tuple[str, int], ...] = ()

    def where(self, row: int | None = None, column: str | None = None) -> str:
        """The start of a message: file, row and column."""
        place = [self.source]
        if row is not None:
            place.append(f"row {row}")
        if column is not None:
            place.append(f"column '{column}'")
        return ", ".join(place)

    def refuse(self, bad: pd.Series, column: str, cause: str) -> None:
        """Raise once for each cause where `bad` holds. `cause` may name columns, as in {year}."""
        if not bad.any():
            return
        rows: dict[str, list[int]] = {}
        for row in self.frame[bad].to_dict("records"):
            rows.setdefault(cause.format(**row), []).append(row["row"])
        raise InputError(
            *(f"{self.where(own[0], column)}: {text}{likewise(own)}" for text, own in rows.items())
        )

    def with_frame(self, frame: pd.DataFrame) -> "Table":
        return replace(self, frame=frame.reset_index(drop=True))

    def gaps(self, by: Sequence[str] = ()) -> list[str]:
        """A message for each group of rows that lacks a year between its first and its last."""
        every, numbers = self.frame["year"].to_numpy(), self.frame["row"].to_numpy()
        groups: dict[tuple[str, ...], list[int]] = {}
        columns = (self.frame[key].tolist() for key in by)
        for at, *names in zip(range(len(every)), *columns, strict=True):
            groups.setdefault(tuple(names), []).append(at)
        messages = []
        for labels, places in groups.items():
            years = set(every[places].tolist())
            if absent := sorted(set(range(min(years), max(years) + 1)) - years):
                after = min((every[at], numbers[at]) for at in places if every[at] > absent[0])[1]
                shown = ", ".join(map(str, absent[:5])) + (", ..." if len(absent) > 5 else "")
                named = ", ".join(f"{key} '{text}'" for key, text in zip(by, labels, strict=True))
                messages.append(
                    f"{self.where(after, 'year')}: no catch for {shown}"
                    f"{f' in {named}' if named else ''}; write 0 where none was taken, "
                    'or set catch_gaps = "zero" under [settings]'
                )
        return messages
