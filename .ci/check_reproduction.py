"""Fails if the output of `rorqual reproduce` has fallen below the documented agreement."""

import sys
from pathlib import Path

import pandas as pd


def main(folder: Path) -> None:
    table, runs = (pd.read_csv(folder / name) for name in ("comparison.csv", "runs.csv"))
    compared = table[table["verdict"] != "not_compared"]
    agrees = compared["verdict"] == "agrees"
    humpback = compared["study"] == "humpback-2006"
    vpa = compared["study"].str.startswith("minke-vpa")
    mortality = compared["quantity"].str.match(r"M(\[|$)")
    mortality &= compared["statistic"] == "estimate"
    differing = compared[compared["verdict"] == "differs"]
    accounted = compared["cause"][vpa].dropna() != "unexplained"
    floors = {
        "humpback values that agree": (agrees[humpback].sum(), 310),
        "humpback values that agree or are explained": (
            (compared["verdict"][humpback] != "differs").sum(),
            410,
        ),
        "share of VPA values that agree": (agrees[vpa].mean(), 0.75),
        # The aim is 85%, or 84 of the 98; docs/reproduction.md says what keeps it out of reach.
        "VPA estimates of M that agree": (agrees[vpa & mortality].sum(), 81),
        "share of catch-at-age values that agree": (agrees[~humpback & ~vpa].mean(), 1),
        "share of differences with a note": (differing["note"].notna().mean(), 1),
        "VPA differences that are accounted for": (accounted.sum(), 130),
        "share of NUTS runs with no divergence": ((runs["divergences"].dropna() == 0).mean(), 1),
    }
    for what, (reached, floor) in floors.items():
        print(f"{what}: {reached:.3g}, against at least {floor}")
    if not all(reached >= floor for reached, floor in floors.values()):
        sys.exit("The agreement with the papers has fallen.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
