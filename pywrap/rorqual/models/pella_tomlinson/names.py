"""Matching the series that a setting names to those of a table."""

from collections.abc import Iterable

from rorqual.support.errors import InputError, suggest


def match_series(name: str, known: Iterable[str], place: str) -> str:
    """The table's own spelling: headings may be in any case."""
    spellings = {series.casefold(): series for series in known}
    if name.casefold() not in spellings:
        raise InputError(
            f"{place}: no selected series is named '{name}'; {suggest(name, spellings.values())}"
        )
    return spellings[name.casefold()]
