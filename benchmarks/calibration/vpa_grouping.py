"""What grouping ages by three costs, on simulated stocks whose truth is known.

Usage: python -m benchmarks.calibration.vpa_grouping [--replicates 50]
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import evidence
from simulators.vpa_studies import Stock, fit, series, simulate_stock

# The cohorts that are sampled in at least five years.
YEARS = list(range(1975, 2016))


def errors(stock: Stock, folder: Path) -> dict[str, float]:
    fitted = fit(stock.write(folder))
    mortality = fitted.statistics("M")
    truth = stock.recruits[YEARS].to_numpy()
    estimate, lower, upper = (
        series(fitted, "recruits", YEARS, column) for column in ("estimate", "lower", "upper")
    )
    return {
        "Mean M": mortality["estimate"],
        "RMSE of M": (mortality["estimate"] - stock.mortality) ** 2,
        "Coverage of M": mortality["lower"] < stock.mortality < mortality["upper"],
        "RMSE of log recruitment": (np.log(estimate / truth) ** 2).mean(),
        "Coverage of recruitment": ((lower < truth) & (truth < upper)).mean(),
    }


def main(replicates: int) -> None:
    stocks = [simulate_stock(seed) for seed in range(1, replicates + 1)]
    forms = {"Single ages": stocks, "Groups of three": [stock.grouped(3) for stock in stocks]}
    with tempfile.TemporaryDirectory() as folder:
        table = pd.DataFrame(
            {
                name: pd.DataFrame([errors(stock, Path(folder)) for stock in own]).mean()
                for name, own in forms.items()
            }
        )
    table[table.index.str.startswith("RMSE")] **= 0.5
    rows = (
        {"": name} | {k: format(x, ".0%" if "Coverage" in name else ".4f") for k, x in row.items()}
        for name, row in table.iterrows()
    )
    evidence.show_table("grouping-truth", rows)


if __name__ == "__main__":
    parser = evidence.parser(__doc__)
    parser.add_argument("--replicates", type=int, default=50)
    main(parser.parse_args().replicates)
