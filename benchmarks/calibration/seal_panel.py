"""Default fits of 24 stocks that grow fast, against a grid; and of the 12 whale stocks.

python -m benchmarks.calibration.seal_panel [--seed S] [--method M] [--only seals|whales]
"""

import argparse
import time
from statistics import median

import rorqual
from rorqual.inference.fit import FitData
from rorqual.study.study import Study
from simulators import panel, seals

WATCHED = ("r", "K", "N_min")
# In probability: three times the Monte Carlo error of a median from 1,000 effective draws.
LARGEST_GAP = 0.05
SEAL_SEED, WHALE_SEED = 4712, 2


def timed(study: Study | str, method: str | None = None) -> tuple[float, FitData]:
    start = time.process_time()
    fit = rorqual.fit(study, method=method, engine="embedded")
    return time.process_time() - start, fit


def state(fit: FitData) -> str:
    again = ", run twice" * any("run again" in notice for notice in fit.notices)
    return f"{fit.method}{again}, {'converged' if fit.converged else 'NOT CONVERGED'}"


def seal_stocks(seed: int, method: str | None) -> None:
    timed("humpback-2006")  # loads the program
    stock_d = median(timed("humpback-2006")[0] for _ in range(3))
    ratios, good, priors = [], 0, {"r": f"uniform(0, {seals.LARGEST_R})"}
    for place in range(seals.SIZE):
        stock = seals.stock(place, seed)
        took, fit = timed(rorqual.new_study("pella_tomlinson", stock.tables, priors=priors), method)
        gap = seals.largest_gap(seals.grid(stock), {name: fit.draws(name) for name in WATCHED})
        ratios.append(took / stock_d)
        good += fit.converged and gap <= LARGEST_GAP
        detail = f"{state(fit)}; gap {gap:.3f}; {ratios[-1]:.1f} times stock D"
        print(f"{place}, {stock.kind}, r {stock.r:.2f}: {detail}", flush=True)
    print(
        f"{good} of {seals.SIZE} converge and match the grid. The median takes "
        f"{median(ratios):.2f} times stock D's {stock_d:.2f} s of CPU, and the "
        f"slowest {max(ratios):.1f} times."
    )


def whale_stocks(seed: int, method: str | None) -> None:
    good = 0
    for place in range(panel.SIZE):
        took, fit = timed(panel.study(str(place), seed), method)
        good += fit.converged
        print(f"{place}: {state(fit)}; {took:.1f} s", flush=True)
    print(f"{good} of {panel.SIZE} whale stocks converge.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, help="of both panels, in place of their own")
    parser.add_argument("--method", choices=["nuts", "sir"])
    parser.add_argument("--only", choices=["seals", "whales"])
    given = parser.parse_args()
    if given.only != "whales":
        seal_stocks(SEAL_SEED if given.seed is None else given.seed, given.method)
    if given.only != "seals":
        whale_stocks(WHALE_SEED if given.seed is None else given.seed, given.method)
