"""The bias of a VPA that pools sexes whose selectivity differs, by maximum likelihood.

python -m benchmarks.calibration.pooled_sexes [--stocks 80]

The stocks are those of simulators/two_sex_vpa.py: males are fully selected from age 4, and females
from 7. The pooled fits have one step of selectivity that ends at either age, or both steps.
"""

import numpy as np
import pandas as pd

import rorqual
from benchmarks import evidence
from rorqual.inference.run import run
from simulators import two_sex_vpa
from simulators.stock import Simulated

QUANTITIES = ("M", "recruits[2000]", "N[2019]")
_OTHER_NAMES = {"M": "M[female]", "N[2019]": "abundance[2019]"}


def studies(stock: Simulated) -> dict[str, "rorqual.Study"]:
    pooled = stock.tables["catches"].drop(columns="sex").groupby("year", as_index=False).sum()
    surveys, found = stock.tables["abundance"], {"By sex": stock.study()}
    for age in two_sex_vpa.FULL_AGE.values():
        found[f"Pooled, fully selected from age {age}"] = rorqual.new_study(
            "plain_vpa",
            {"catches": pooled, "aged": pooled, "abundance": surveys},
            settings=stock.keys["settings"] | {"full_age": age},
            priors=stock.keys["priors"],
        )
    block = {"steps": ["1-3", "4-6"], "overdispersion": 1.0}
    found["Pooled, with a step for each (`adapt_vpa`)"] = rorqual.new_study(
        "adapt_vpa",
        {"catch_at_age": pooled, "surveys": surveys},
        settings={"recruitment_smoothing": stock.keys["settings"]["smoothing"]}
        | {"max_age": 12, "selectivity": {"all": block}},
    )
    return found


def main() -> None:
    parser = evidence.parser(__doc__)
    parser.add_argument("--stocks", type=int, default=80)
    rows = []
    for seed in range(parser.parse_args().stocks):
        stock = two_sex_vpa.simulate(np.random.default_rng([2026, seed]))
        for name, study in studies(stock).items():
            scenario = study.with_changes(level=0.9).scenario()
            fit = run(scenario, "mle", "embedded", follow_ups=False)
            for label in QUANTITIES:
                truth = stock.truth.get(label) or stock.truth[_OTHER_NAMES[label]]
                row = fit.table.loc[label if label in fit.table.index else _OTHER_NAMES[label]]
                error = row["estimate"] / truth - 1
                rows.append((name, label, error, row["lower"] <= truth <= row["upper"]))
    table = pd.DataFrame(rows, columns=["fit", "quantity", "error", "covered"])
    shown: dict[str, dict[str, str]] = {}
    for (name, label), own in table.groupby(["fit", "quantity"], sort=False):
        error = f"{own['error'].mean():+.1%} ± {100 * own['error'].sem():.1f}"
        shown.setdefault(name, {"Fit": name})[f"`{label}`"] = (
            f"{error}; {own['covered'].mean():.0%}"
        )
    evidence.show_table("pooled-sexes", shown.values())


if __name__ == "__main__":
    main()
