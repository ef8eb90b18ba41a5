"""The humpback scenarios that go beyond the paper's tables: a changing K, and a threshold sought.

python -m benchmarks.papers.humpback_variants
"""

from collections.abc import Iterator

import rorqual
from benchmarks import evidence

STUDY = rorqual.load_study("humpback-2006")


def changing_capacity() -> Iterator[dict[str, str]]:
    for run in ("d_jarpa", "d_idcr"):
        fits = {name: rorqual.fit(STUDY, name, "sir") for name in (run, f"{run}_changing_k")}
        weights = rorqual.pool(fits, "marginal-likelihood").weights["weight"]
        for (name, fit), weight in zip(fits.items(), weights, strict=True):
            table = fit.summary()
            ratios = table[table.index.str.startswith("capacity_ratio")]
            errors = table.loc[table.index.str.startswith("index_sd"), "estimate"]
            yield {
                "Scenario": f"`{name}`",
                "Ratio of K": evidence.interval(ratios.iloc[0], ".1f") if len(ratios) else "1",
                "r": f"{table.at['r', 'estimate']:.3f}",
                "Lowest abundance": evidence.interval(table.loc["N_min"], ",.0f"),
                "SD of each index": ", ".join(f"{error:.2f}" for error in errors),
                "Weight": f"{weight:.2f}",
            }


def depensation() -> Iterator[dict[str, str]]:
    for name in (name for name in STUDY.scenarios if name.endswith("_search")):
        found = rorqual.fit(STUDY, name, "sir").statistics("depensation")["estimate"]
        yield {"Scenario": f"`{name}`", "Least threshold": f"{found:.3f}"}


if __name__ == "__main__":
    evidence.parser(__doc__).parse_args()
    evidence.show_table("changing-k", changing_capacity())
    evidence.show_table("depensation-search", depensation())
