"""How often the VPA's 95% intervals hold the truth, on stocks simulated without Rorqual's code.

Usage: python -m benchmarks.calibration.vpa_coverage DESIGN... [--replicates N]
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

import rorqual
from rorqual.support.parallel import workers
from simulators.vpa_reference import msy_rate_by_projection
from simulators.vpa_studies import CURVE, misreading, simulate_curve_stock, simulate_stock

# By name: the settings, and the method.
DESIGNS = {
    "marginal": ({"proportions": {"u1": "marginal"}}, "mle"),
    "tuned": ({"proportions": {"u1": "tuned"}}, "mle"),
    "ageing": ({"ageing_cv": 0.15}, "mle"),
    "ageing-ignored": ({}, "mle"),
    "joint": ({"stock_recruit": CURVE | {"joint": True}}, "mle"),
    "joint-nuts": ({"stock_recruit": CURVE | {"joint": True}}, "nuts"),
    "two-step": ({"stock_recruit": CURVE | {"sigma": 0.05}}, "mle"),
    "two-step-smooth": ({"stock_recruit": CURVE | {"sigma": 0.005}}, "mle"),
}
# Enough for an interval's ends to be good to a tenth of a posterior SD, though not to pass as
# converged; so these fits are all counted.
SHORT_CHAINS = "[sampler]\nchains = 1\ndraws = 600\n"


def replicate(design: str, msyr: float, seed: int) -> list[dict]:
    settings, method = DESIGNS[design]
    if "stock_recruit" in settings:
        stock, truths = simulate_curve_stock(seed), {"MSYR": msyr}
    elif design.startswith("ageing"):
        stock = simulate_stock(seed, areas={"all": 1.0}, cv=0.05, reading=misreading(0.15))
        truths = {"recruits[2000]": stock.recruits[2000]}
    else:
        stock, truths = simulate_stock(seed), {"concentration": 80}
    truths |= {"M": stock.mortality}
    truths |= {f"abundance[{year}]": stock.abundance[year] for year in (1990, 2005, 2019)}
    with tempfile.TemporaryDirectory() as folder:
        file = stock.write(Path(folder), settings) / "study.toml"
        file.write_text(file.read_text() + SHORT_CHAINS * (method == "nuts"))
        fit = rorqual.fit(folder, method=method, engine="embedded")
    return [
        {"quantity": label, "truth": truth, "converged": fit.converged, **fit.statistics(label)}
        for label, truth in truths.items()
    ]


def summary(rows: pd.DataFrame) -> pd.Series:
    """A fit that gives no interval counts as a miss."""
    return pd.Series(
        {
            "converged": rows["converged"].mean(),
            "coverage": rows["truth"].between(rows["lower"], rows["upper"]).mean(),
            "no interval": rows["lower"].isna().mean(),
            "median truth": rows["truth"].median(),
            "median estimate": rows["estimate"].median(),
            "median width": (rows["upper"] - rows["lower"]).median(),
        }
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="+", choices=DESIGNS)
    parser.add_argument("--replicates", type=int, default=200)
    options = parser.parse_args()
    true_msyr = msy_rate_by_projection(1.0, 2.39, 0.12, CURVE["adult_age"], 20)
    for name in options.designs:
        with workers() as pool:
            seeds = range(1, options.replicates + 1)
            found = pool.map(partial(replicate, name, true_msyr), seeds)
            table = pd.DataFrame([row for _, rows in found for row in rows])
        print(f"\n{name}, {options.replicates} replicates")
        print(table.groupby("quantity").apply(summary).round(4).to_string(), flush=True)
