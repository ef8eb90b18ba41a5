"""The joint stock-recruit fits of minke-vpa-2006: their cost, and what moves their MSYR.

Usage: python -m benchmarks.papers.vpa_joint
"""

import resource
import time
from typing import Any

import rorqual
from rorqual.study.study import Study

STUDY = rorqual.load_study("minke-vpa-2006")
SHOWN = ("MSYR", "M", "K2_over_K1", "K3_over_K2")
CURVE = STUDY.scenario("joint-i").settings.stock_recruit.model_dump(exclude_defaults=True)
CHANGES: dict[str, dict[str, Any]] = {
    "recruitment_sd = 0.15": {"settings": {"stock_recruit": CURVE | {"recruitment_sd": 0.15}}},
    "recruitment_sd = 0.6": {"settings": {"stock_recruit": CURVE | {"recruitment_sd": 0.6}}},
    "A uniform(0.1, 4)": {"priors": {"A": "uniform(0.1, 4)"}},
    "A lognormal(log(0.5), 0.5)": {"priors": {"A": "lognormal(log(0.5), 0.5)"}},
    "K lognormal(log(50000), 0.5)": {"priors": {"K": "lognormal(log(50000), 0.5)"}},
    "gamma uniform(1, 2)": {"priors": {"gamma": "uniform(1, 2)"}},
    "M lognormal(log(0.1), 0.2)": {"priors": {"M": "lognormal(log(0.1), 0.2)"}},
    "K2 in 1950": {"settings": {"stock_recruit": CURVE | {"change_years": [1930, 1950, 2000]}}},
    "K2 in 1970": {"settings": {"stock_recruit": CURVE | {"change_years": [1930, 1970, 2000]}}},
}


def show(name: str, study: Study, scenario: str, baseline: float = 0) -> float:
    start = time.process_time()
    fit = rorqual.fit(study, scenario, "nuts", engine="embedded")
    seconds, found = time.process_time() - start, fit.diagnostics
    rows = fit.summary().reindex(SHOWN).dropna(subset="estimate")
    print(
        name,
        *(
            f"{r.Index} {r.estimate:.3g} ({r.lower:.3g} to {r.upper:.3g})"
            for r in rows.itertuples()
        ),
        f"converged {fit.converged}, R-hat {found['max_r_hat']:.3f}, ESS "
        f"{found['min_ess_bulk']:.0f}, {found['divergences']} divergent",
        f"{seconds:.0f} s" + (f", {seconds / baseline:.1f} times the base's" if baseline else ""),
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000:.0f} MB so far",
        sep="; ",
        flush=True,
    )
    return seconds


if __name__ == "__main__":
    rorqual.fit(STUDY, engine="embedded")  # so that no fit below pays for the translation
    base = show("base", STUDY, "base")
    for scenario in ("joint-i", "joint-p", "joint-i-jarpa-only"):
        show(scenario, STUDY, scenario, base)
    for change, keys in CHANGES.items():
        keys = {"settings": {"stock_recruit": CURVE}} | keys
        show(f"I stock, {change}", STUDY.with_changes(**keys), "base")
