"""Does anything mend the residuals of the coastal (OW) ages in the catch-at-age base case?

Usage: python -m benchmarks.papers.scaa_residuals
"""

import rorqual
from benchmarks import evidence
from rorqual.checks.residuals import residual_tests
from rorqual.inference.run import run

STUDY = rorqual.load_study("minke-scaa-2016")
COMMERCIAL, RESEARCH = (
    period.model_dump(exclude_unset=True) for period in STUDY.scenario().settings.selectivity
)
TREND = {"trend": "estimated", "trend_age": 10}
TRIALS = {
    "None": {},
    "`ageing_cv` of 0.1": {"settings": {"ageing_cv": 0.1}},
    "`ageing_cv` of 0.2": {"settings": {"ageing_cv": 0.2}},
    "A trend past age 10": {"settings": {"selectivity": [COMMERCIAL, RESEARCH | TREND]}},
    "That, for each sex": {
        "settings": {"selectivity": [COMMERCIAL, RESEARCH | TREND | {"by": ["region", "sex"]}]}
    },
    "A new OW curve and trend from 2002": {
        "settings": {
            "selectivity": [
                COMMERCIAL,
                RESEARCH | {"regions": ["OE"]},
                RESEARCH | TREND | {"regions": ["OW"], "last_year": 2001},
                TREND | {"regions": ["OW"], "first_year": 2002},
            ]
        }
    },
    "Deviations in births": {"method": "nuts", "priors": {"birth_sd": "uniform(0, 1)"}},
}


def row(name: str, changes: dict) -> dict[str, str]:
    fit = run(STUDY.with_changes(**changes).scenario(), engine="embedded")
    tests = residual_tests(fit, set()).tables["residual_tests"]
    cells = {"Change": name, "Converged": evidence.yes_no(fit.converged)}
    for sex in ("females", "males"):
        own = tests[tests["series"].str.contains(f"OW {sex}")].iloc[0]
        cells[f"SDSR, {sex}"] = f"{own['sdsr']:.2f}"
        cells[f"Trend, {sex}"] = f"{own['trend']:+.2f}"
    return cells


if __name__ == "__main__":
    evidence.parser(__doc__).parse_args()
    evidence.show_table("scaa-residuals", (row(*trial) for trial in TRIALS.items()))
