"""What grouping ages by three costs, on simulated stocks whose truth is known.

Usage: python -m benchmarks.calibration.vpa_grouping [REPLICATES]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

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
        "converged": fitted.converged,
        "mean M": mortality["estimate"],
        "RMSE of M": (mortality["estimate"] - stock.mortality) ** 2,
        "coverage of M": mortality["lower"] < stock.mortality < mortality["upper"],
        "bias of log recruitment": np.log(estimate / truth).mean(),
        "RMSE of log recruitment": (np.log(estimate / truth) ** 2).mean(),
        "coverage of recruitment": ((lower < truth) & (truth < upper)).mean(),
    }


def main(replicates: int) -> None:
    stocks = [simulate_stock(seed) for seed in range(1, replicates + 1)]
    forms = {"single ages": stocks, "groups of three": [stock.grouped(3) for stock in stocks]}
    with tempfile.TemporaryDirectory() as folder:
        table = pd.DataFrame(
            {
                name: pd.DataFrame([errors(stock, Path(folder)) for stock in own]).mean()
                for name, own in forms.items()
            }
        )
    table[table.index.str.startswith("RMSE")] **= 0.5
    print(f"{replicates} stocks with M = {stocks[0].mortality}\n{table.round(4)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 50)
