"""How often a library program's 90% intervals hold the truth, over simulated stocks.

python -m benchmarks.calibration.library_coverage NAME [--stocks 80] [--first 0] [--write]

Each stock comes from simulators/NAME.py. It is fitted by two chains of 400 draws, to save time:
too few to pass as converged, so every fit is counted.
--write puts its row in docs/evidence/plain-programs.md.
"""

import argparse
import importlib
import time

import numpy as np
import pandas as pd

from benchmarks.evidence import show_table
from rorqual.inference.run import run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("--stocks", type=int, default=80)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    simulate = importlib.import_module(f"simulators.{options.name}").simulate
    rows, began = [], time.process_time()
    for seed in range(options.first, options.first + options.stocks):
        stock = simulate(np.random.default_rng([2026, seed]))
        study = stock.study(level=0.9, sampler={"chains": 2, "draws": 400})
        fit = run(study.scenario(), "nuts", "embedded", seed + 1, follow_ups=False)
        for label, truth in stock.truth.items():
            lower, upper = fit.table.loc[label, ["lower", "upper"]]
            rows.append((label, lower <= truth <= upper))
    table = pd.DataFrame(rows, columns=["quantity", "covered"])
    each = table.groupby("quantity", sort=False)["covered"].mean()
    header = ["Program", "Stocks", "Covered in all", "By quantity"]
    by_quantity = ", ".join(f"`{label}` {share:.0%}" for label, share in each.items())
    row = [f"`{options.name}`", options.stocks, f"{table['covered'].mean():.1%}", by_quantity]
    print(f"{time.process_time() - began:.0f} CPU seconds")
    show_table(
        "plain-programs.md", "library-coverage", header, [row], options.write, by_first_cell=True
    )


if __name__ == "__main__":
    main()
