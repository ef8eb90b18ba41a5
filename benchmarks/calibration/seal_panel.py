"""Default fits of 24 stocks that grow fast, against a grid; and of the 12 whale stocks.

python -m benchmarks.calibration.seal_panel [--seed S] [--method M]
"""

from statistics import median
from typing import Any

import numpy as np
import pandas as pd

import rorqual
from benchmarks import evidence
from benchmarks.timing import cpu_timed
from rorqual.inference.fit import FitData
from rorqual.study.study import Study
from simulators import panel, seals

WATCHED = ("r", "K", "N_min")
# In probability: three times the Monte Carlo error of a median from 1,000 effective draws.
LARGEST_GAP = 0.05
SEAL_SEED, WHALE_SEED = 4712, 2


def timed(study: Study | str, method: str | None = None) -> tuple[FitData, float]:
    return cpu_timed(rorqual.fit, study, method=method, engine="embedded")


def outcome(fit: FitData) -> dict[str, bool]:
    return {
        "Converged": fit.converged,
        "NUTS run twice": any("run again" in notice for notice in fit.notices),
        "By `sir`": fit.method == "sir",
    }


def seal(place: int, seed: int, method: str | None) -> dict[str, Any]:
    stock, priors = seals.stock(place, seed), {"r": f"uniform(0, {seals.LARGEST_R})"}
    fit, took = timed(rorqual.new_study("pella_tomlinson", stock.tables, priors=priors), method)
    gap = seals.largest_gap(seals.grid(stock), {name: fit.draws(name) for name in WATCHED})
    return {"kind": f"Seals, {stock.kind}", "seconds": took, "gap": gap, **outcome(fit)}


def whale(place: int, seed: int, method: str | None) -> dict[str, Any]:
    fit, took = timed(panel.study(str(place), seed), method)
    return {"kind": "Whales", "seconds": took, "gap": np.nan, **outcome(fit)}


def summary(kind: str, fits: pd.DataFrame, stock_d: float) -> dict[str, object]:
    ratios, gaps = fits["seconds"] / stock_d, fits["gap"].dropna()
    return {
        "Kind": kind,
        "Stocks": len(fits),
        **fits.select_dtypes(bool).sum().to_dict(),
        "Match the grid": (gaps <= LARGEST_GAP).sum() if len(gaps) else "",
        "Largest gap": f"{gaps.max():.3f}" if len(gaps) else "",
        "CPU time, over stock D's": f"{ratios.median():.1f} ({evidence.span(ratios, '.1f')})",
    }


def main() -> None:
    parser = evidence.parser(__doc__)
    parser.add_argument("--seed", type=int, help="of both panels, in place of their own")
    parser.add_argument("--method", choices=["nuts", "sir"])
    given = parser.parse_args()
    timed("humpback-2006")  # loads the program
    stock_d = median(timed("humpback-2006")[1] for _ in range(3))
    fits = pd.DataFrame(
        fit(place, seed if given.seed is None else given.seed, given.method)
        for fit, size, seed in ((seal, seals.SIZE, SEAL_SEED), (whale, panel.SIZE, WHALE_SEED))
        for place in range(size)
    )
    kinds = [*fits.groupby("kind", sort=False)]
    kinds.insert(-1, ("All seals", fits.dropna(subset="gap")))
    evidence.show_table("hard-fits", (summary(kind, own, stock_d) for kind, own in kinds))


if __name__ == "__main__":
    main()
