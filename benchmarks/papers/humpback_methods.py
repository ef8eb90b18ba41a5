"""NUTS against SIR on every humpback scenario.

python -m benchmarks.papers.humpback_methods [--engine embedded]

For each quantile of SIR, the share of NUTS draws below it should be that quantile's probability.
The gap is given in Monte Carlo standard errors.
"""

from functools import partial

import numpy as np
import pandas as pd

import rorqual
from benchmarks import evidence
from rorqual.inference.diagnostics import chain_diagnostics
from rorqual.support.parallel import workers

QUANTITIES = ("r", "K", "N_min", "N[2006]", "depletion[2006]")
PROBABILITIES = (0.05, 0.5, 0.95)


def compare(engine: str, scenario: str) -> dict[str, object]:
    nuts, sir = (rorqual.fit("humpback-2006", scenario, m, engine=engine) for m in ("nuts", "sir"))
    gaps = []
    for label in QUANTITIES:
        for p in PROBABILITIES:
            below = nuts.draws(label) <= np.quantile(sir.draws(label), p)
            chains = below.reshape(nuts.diagnostics["chains"], -1, 1).astype(float)
            size = chain_diagnostics(chains)["ess_bulk"][0]
            gaps.append((below.mean() - p) / np.sqrt(p * (1 - p) / size))
    return {
        "r_hat": nuts.diagnostics["max_r_hat"],
        "ess_r_K": nuts.summary().loc[["r", "K"], "ess_bulk"].min(),
        "divergences": nuts.diagnostics["divergences"],
        "sir_ess": sir.diagnostics["ess"],
        "rms_gap": np.sqrt(np.mean(np.square(gaps))),
        "largest_gap": np.abs(gaps).max(),
    }


if __name__ == "__main__":
    parser = evidence.parser(__doc__)
    parser.add_argument("--engine", default="embedded")
    engine, study = parser.parse_args().engine, rorqual.load_study("humpback-2006")
    names = [name for name in study.scenarios if not name.endswith("_n1968")]
    with workers() as pool:
        table = pd.DataFrame(row for _, row in pool.map(partial(compare, engine), names))
    row = {
        "Scenarios": len(table),
        "Largest R-hat": f"{table['r_hat'].max():.3f}",
        "Least bulk ESS of r and K": f"{table['ess_r_K'].min():,.0f}",
        "Divergences": table["divergences"].sum(),
        "Least ESS of `sir`": f"{table['sir_ess'].min():,.0f}",
        "Root mean square gap": f"{np.sqrt(np.mean(table['rms_gap'] ** 2)):.2f}",
        "Largest gap": f"{table['largest_gap'].max():.1f}",
    }
    evidence.show_table("humpback-methods", [row])
