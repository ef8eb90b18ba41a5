"""The joint stock-recruit fits of minke-vpa-2006: their cost, and what moves their MSYR.

Usage: python -m benchmarks.papers.vpa_joint
"""

from typing import Any

import rorqual
from benchmarks import evidence
from benchmarks.timing import cpu_timed
from rorqual.study.study import Study

STUDY = rorqual.load_study("minke-vpa-2006")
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


def timed(study: Study, scenario: str) -> tuple[rorqual.Fit, float]:
    return cpu_timed(rorqual.fit, study, scenario, "nuts", engine="embedded")


def row(name: str, study: Study, scenario: str, base_seconds: float) -> dict[str, str]:
    fit, seconds = timed(study, scenario)
    return {
        "Run": name,
        "MSYR": evidence.interval(fit.statistics("MSYR")),
        "M": evidence.interval(fit.statistics("M")),
        "Converged": evidence.yes_no(fit.converged),
        "CPU time, over the base case's": f"{seconds / base_seconds:.1f}",
    }


if __name__ == "__main__":
    evidence.parser(__doc__).parse_args()
    rorqual.fit(STUDY, engine="embedded")  # so that no fit below pays for the translation
    base = timed(STUDY, "base")[1]
    scenarios = ("joint-i", "joint-p", "joint-i-jarpa-only")
    rows = [row(f"`{scenario}`", STUDY, scenario, base) for scenario in scenarios]
    for change, keys in CHANGES.items():
        changed = STUDY.with_changes(**{"settings": {"stock_recruit": CURVE}} | keys)
        rows.append(row(f"I stock, {change}", changed, "base", base))
    evidence.show_table("vpa-joint", rows)
