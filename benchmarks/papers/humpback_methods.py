"""NUTS against SIR on every humpback scenario.

python -m benchmarks.papers.humpback_methods [ENGINE]

For each quantile of SIR, the share of NUTS draws below it should be that quantile's probability.
The gap is given in Monte Carlo standard errors.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

import rorqual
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
        "scenario": scenario,
        "r_hat": nuts.diagnostics["max_r_hat"],
        "ess_r_K": nuts.summary().loc[["r", "K"], "ess_bulk"].min(),
        "divergences": nuts.diagnostics["divergences"],
        "sir_ess": sir.diagnostics["ess"],
        "rms_gap": np.sqrt(np.mean(np.square(gaps))),
        "largest_gap": np.abs(gaps).max(),
    }


if __name__ == "__main__":
    study = rorqual.load_study("humpback-2006")
    names = [name for name in study.scenarios if not name.endswith("_n1968")]
    with workers() as pool:
        rows = dict(pool.map(partial(compare, (*sys.argv[1:], "embedded")[0]), names))
    table = pd.DataFrame([rows[position] for position in sorted(rows)])
    print(table.round(3).to_string(index=False))
    print(f"Root mean square of all gaps: {np.sqrt(np.mean(table['rms_gap'] ** 2)):.2f}")
