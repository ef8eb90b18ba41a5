"""How often a library program's 90% intervals hold the truth, over simulated stocks.

python -m benchmarks.calibration.library_coverage [NAME...] [--stocks N]

Each stock comes from simulators/NAME.py. It is fitted by two chains of 400 draws, to save time:
too few to pass as converged, so every fit is counted.
"""

import importlib
from functools import partial

import numpy as np
import pandas as pd

from benchmarks import evidence
from rorqual.inference.run import run
from rorqual.support.parallel import workers

# The other programs are held to their general ones.
STOCKS = {
    "age_structured": 80,
    "mixing_stocks": 80,
    "trend": 80,
    "two_sex_vpa": 80,
    "vital_rates": 200,
}


def covered(name: str, seed: int) -> dict[str, bool]:
    simulate = importlib.import_module(f"simulators.{name}").simulate
    stock = simulate(np.random.default_rng([2026, seed]))
    study = stock.study(level=0.9, sampler={"chains": 2, "draws": 400})
    table = run(study.scenario(), "nuts", "embedded", seed + 1, follow_ups=False).table
    return {
        label: table.at[label, "lower"] <= truth <= table.at[label, "upper"]
        for label, truth in stock.truth.items()
    }


def main() -> None:
    parser = evidence.parser(__doc__)
    parser.add_argument("names", nargs="*", default=list(STOCKS))
    parser.add_argument("--stocks", type=int)
    options = parser.parse_args()
    for name in options.names:
        seeds = range(options.stocks or STOCKS.get(name, 80))
        with workers() as pool:
            each = pd.DataFrame(row for _, row in pool.map(partial(covered, name), seeds)).mean()
        row = {
            "Program": f"`{name}`",
            "Stocks": len(seeds),
            "Covered in all": f"{each.mean():.1%}",
            "By quantity": ", ".join(f"`{label}` {share:.0%}" for label, share in each.items()),
        }
        evidence.show_table("library-coverage", [row], in_part=True)


if __name__ == "__main__":
    main()
