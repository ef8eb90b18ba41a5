"""Values from elsewhere, set beside ours. They are for comparison only."""

import io
from pathlib import Path

import numpy as np
import pandas as pd

from rorqual.closed_loop.statistics import POINTS
from rorqual.study.text import read_text
from rorqual.support.errors import InputError

_KEYS, _NUMBERS = ["trial", "rule", "statistic", "at"], ["reference", "tolerance", "replicates"]
# A tolerance is stated for a run of this many replicates.
_STATED_FOR = 2000


def read_reference(file: Path, trials: list[str], rules: list[str]) -> pd.DataFrame:
    try:
        table = pd.read_csv(io.StringIO(read_text(file)[0]), dtype=str, keep_default_na=False)
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(f"{file}: not a table: {error}") from None
    if absent := [name for name in (*_KEYS, *_NUMBERS, "source") if name not in table]:
        raise InputError(f"{file}: needs the columns {', '.join(absent)}")
    numbers = table[_NUMBERS].apply(pd.to_numeric, errors="coerce")
    statistics = ["total_catch", "final_depletion", "lowest_depletion", "continuing_catch", "aav"]
    known = dict(zip(_KEYS, (trials, rules, statistics, list(POINTS)), strict=True))
    is_sound = {name: table[name].isin(own) for name, own in known.items()}
    is_sound |= {name: np.isfinite(numbers[name]) & (numbers[name] >= 0) for name in _NUMBERS}
    is_sound["replicates"] &= numbers["replicates"] > 0
    for name, sound in is_sound.items():
        for row in table.index[~sound]:
            raise InputError(f"{file}, row {row + 2}: {name} cannot be '{table.at[row, name]}'")
    return table[[*_KEYS, "source"]].join(numbers)


def compared(reference: pd.DataFrame, statistics: pd.DataFrame, replicates: int) -> pd.DataFrame:
    """Each tolerance is scaled to the Monte Carlo error of this run."""
    ours = statistics.melt(_KEYS[:3], list(POINTS), "at", "ours")
    table = reference.merge(ours, on=_KEYS, how="left")
    theirs = 1 / table["replicates"]
    table["tolerance"] *= np.sqrt((theirs + 1 / replicates) / (theirs + 1 / _STATED_FOR))
    table["agrees"] = (table["ours"] - table["reference"]).abs() <= table["tolerance"]
    return table[[*_KEYS, "ours", "reference", "tolerance", "agrees", "source"]]
