"""How often the VPA's 95% intervals hold the truth, on stocks simulated without Rorqual's code.

Usage: python -m benchmarks.calibration.vpa_coverage [DESIGN...] [--replicates 100]
"""

import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

import rorqual
from benchmarks import evidence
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
        if method == "nuts":
            file.write_text(file.read_text() + SHORT_CHAINS)
        fit = rorqual.fit(folder, method=method, engine="embedded")
    return [
        {"quantity": label, "truth": truth, **fit.statistics(label)}
        for label, truth in truths.items()
    ]


def summary(design: str, rows: pd.DataFrame) -> dict[str, object]:
    """A fit that gives no interval counts as a miss."""
    rows = rows.assign(is_held=rows["truth"].between(rows["lower"], rows["upper"]))
    (label, own), (_, mortality), *years = rows.groupby("quantity", sort=False)
    return {
        "Design": f"`{design}`",
        "Stocks": len(own),
        "M held": f"{mortality['is_held'].mean():.0%}",
        "M over truth": f"{(mortality['estimate'] / mortality['truth']).median():.2f}",
        "Abundance held": evidence.span((year["is_held"].mean() for _, year in years), ".0%"),
        "Other quantity": f"`{label}`",
        "Held": f"{own['is_held'].mean():.0%}",
        "Over truth": f"{(own['estimate'] / own['truth']).median():.2f}",
        "No interval": f"{own['lower'].isna().mean():.0%}",
    }


if __name__ == "__main__":
    parser = evidence.parser(__doc__)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--replicates", type=int, default=100)
    options = parser.parse_args()
    true_msyr = msy_rate_by_projection(1.0, 2.39, 0.12, CURVE["adult_age"], 20)
    for name in options.designs:
        with workers() as pool:
            seeds = range(1, options.replicates + 1)
            found = pool.map(partial(replicate, name, true_msyr), seeds)
            table = pd.DataFrame([row for _, rows in found for row in rows])
        evidence.show_table("vpa-coverage", [summary(name, table)], in_part=True)
