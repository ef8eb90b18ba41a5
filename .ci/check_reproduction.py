"""Fails if any value of `rorqual reproduce` has a worse verdict than reproduction.csv holds.

python .ci/check_reproduction.py FOLDER [--write]

Another processor gives other draws. So a posterior's value that lies within Monte Carlo error of
its tolerance has `room`: its verdict may fall, if the value itself has moved by no more than that.
--write holds the verdicts of FOLDER from now on.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

HELD = Path(__file__).with_name("reproduction.csv")
KEY = ["study", "table", "scenario", "quantity", "statistic"]
BEST_FIRST = ["agrees", "explained", "differs", "unexplained"]
# The standard errors of a normal's median and 2.5% quantile, in SDs over the root of the ESS.
OF_MEDIAN, OF_LIMIT = 1.25, 2.67
# Of the difference between two runs. Hundreds of values are judged, and their tails are not normal.
STANDARD_ERRORS = 4
# Chance moves verdicts both ways, so the count of those at least so good may fall only this far.
MOST_LOST = {"agrees": 10, "explained": 7}


def read(file: Path) -> pd.DataFrame:
    return pd.read_csv(file, dtype=dict.fromkeys(KEY, str)).fillna({"table": ""})


def monte_carlo_errors(table: pd.DataFrame, runs: pd.DataFrame) -> pd.Series:
    """From the width of each value's own 95% interval. NaN for a fit by mle."""
    ess = table.merge(runs, "left", ["study", "scenario"])["min_ess_bulk"]
    wide = table.pivot(index=KEY[:-1], columns="statistic", values="ours")
    own = table[KEY[:-1]].join(wide, KEY[:-1])
    of_median = OF_MEDIAN * (own["upper"] - own["lower"]) / 2
    of_limit = OF_LIMIT * (table["ours"] - own["estimate"]).abs()
    return of_median.where(table["statistic"] == "estimate", of_limit) / 1.96 / np.sqrt(ess)


def to_hold(table: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    room = STANDARD_ERRORS * np.sqrt(2) * monte_carlo_errors(table, runs)
    variant = table["note"].str.extract(r"Matched by the variant \S+ \((?:[^=)]+= )?([^)]+)\)")[0]
    judged = variant.astype(float).where(table["verdict"] == "explained", table["ours"])
    margin = table["tolerance"] - (judged - table["published"]).abs()
    is_near = margin.between(0, room)
    return table[[*KEY, "verdict"]].assign(
        held=table["ours"].where(is_near), room=room.where(is_near)
    )


def faults(table: pd.DataFrame, runs: pd.DataFrame, held: pd.DataFrame) -> list[str]:
    both = held.merge(table, "outer", KEY, suffixes=("_held", ""))
    both[["verdict_held", "verdict"]] = both[["verdict_held", "verdict"]].fillna("absent")
    rank = {verdict: place for place, verdict in enumerate(BEST_FIRST)}
    holds = both["verdict"].map(rank) <= both["verdict_held"].map(rank)
    by_chance = (both["ours"] - both["held"]).abs() <= both["room"]
    found = [
        f"{' '.join(row[KEY])}: was {row['verdict_held']}, and is {row['verdict']}"
        for _, row in both[~(holds | by_chance)].iterrows()
    ]
    for verdict, most in MOST_LOST.items():
        was, now = ((own["verdict"].map(rank) <= rank[verdict]).sum() for own in (held, table))
        if was - now > most:
            found.append(f"{was - now} fewer values are '{verdict}' or better")
    silent = table["verdict"].isin(["differs", "unexplained"]) & table["note"].isna()
    found += [f"{' '.join(row[KEY])}: differs with no note" for _, row in table[silent].iterrows()]
    unsound = runs[~runs["converged"] | (runs["divergences"] > 0)]
    return found + [
        f"{row.study} {row.scenario}: diverged, or did not converge" for row in unsound.itertuples()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    table, runs = read(options.folder / "comparison.csv"), pd.read_csv(options.folder / "runs.csv")
    table["verdict"] = table["verdict"].mask(table["cause"] == "unexplained", "unexplained")
    table = table[table["verdict"] != "not_compared"].reset_index(drop=True)
    if options.write:
        to_hold(table, runs).to_csv(HELD, index=False, float_format="%.6g", lineterminator="\n")
    held = read(HELD)
    if found := faults(table, runs, held):
        sys.exit("\n".join([*found, "The agreement with the papers has fallen."]))
    print(
        f"All {len(held):,} verdicts hold; {held['room'].count()} had room for Monte Carlo error."
    )


if __name__ == "__main__":
    main()
