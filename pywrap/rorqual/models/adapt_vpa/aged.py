"""The share of each catch that was aged."""

import numpy as np

from rorqual.models.adapt_vpa.catches import Catches
from rorqual.study.table import Table
from rorqual.support.errors import InputError


def aged_share(table: Table | None, catches: Catches, fitted: np.ndarray) -> np.ndarray:
    """By source and year. Without a table, the whole catch counts as aged.

    A table with no area or fleet column counts across the areas or fleets marked in `fitted`.
    """
    if table is None:
        return np.ones(fitted.shape)
    total = np.zeros(fitted.shape)
    rows = catches.rows
    np.add.at(total, (rows["source"], rows["year"] - catches.years[0]), rows["catch"])
    share = np.full(fitted.shape, np.nan)
    problems = []
    for row in table.frame.to_dict("records"):
        year = row["year"] - catches.years[0]
        if not 0 <= year < len(catches.years):
            continue
        sources = np.full(len(fitted), True)
        for column, labels in (("area", catches.areas), ("fleet", catches.fleets)):
            sources &= (labels == row[column]) | (row[column] == "")
        # Counts for a fleet or year that is not fitted are simply not needed.
        if sources.any() and not (sources & fitted[:, year]).any():
            continue
        sources &= fitted[:, year]
        caught = total[sources, year].sum()
        if not sources.any():
            problems.append(
                f"{table.where(row['row'])}: no catches in use have this area and fleet"
            )
        # Catches rounded to whole animals by age may sum to a little under the number aged.
        elif row["aged"] > 1.05 * caught + 0.5:
            problems.append(
                f"{table.where(row['row'], 'aged')}: {row['aged']:g} animals aged in "
                f"{row['year']}, but only {caught:g} caught"
            )
        share[sources, year] = row["aged"] / caught if caught else 0
    for source, year in np.argwhere(np.isnan(share) & fitted & (total > 0)):
        named = " ".join(filter(None, (catches.areas[source], catches.fleets[source])))
        problems.append(
            f"{table.source}: no number aged for the catch of {catches.years[year]}"
            f"{f' ({named})' if named else ''}; write 0 where none was aged"
        )
    if problems:
        raise InputError(*problems)
    return np.nan_to_num(share)
