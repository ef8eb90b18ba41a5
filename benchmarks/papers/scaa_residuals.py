"""Does anything mend the residuals of the coastal (OW) ages in the catch-at-age base case?

Usage: python -m benchmarks.papers.scaa_residuals
"""

import time

import rorqual
from rorqual.checks.residuals import residual_tests
from rorqual.inference.run import run

STUDY = rorqual.load_study("minke-scaa-2016")
COMMERCIAL, RESEARCH = (
    period.model_dump(exclude_unset=True) for period in STUDY.scenario().settings.selectivity
)
TREND = {"trend": "estimated", "trend_age": 10}
TRIALS = {
    "as published": {},
    "ageing CV 0.1": {"settings": {"ageing_cv": 0.1}},
    "ageing CV 0.2": {"settings": {"ageing_cv": 0.2}},
    "trend past age 10": {"settings": {"selectivity": [COMMERCIAL, RESEARCH | TREND]}},
    "that, for each sex": {
        "settings": {"selectivity": [COMMERCIAL, RESEARCH | TREND | {"by": ["region", "sex"]}]}
    },
    "a new OW curve and trend from 2002": {
        "settings": {
            "selectivity": [
                COMMERCIAL,
                RESEARCH | {"regions": ["OE"]},
                RESEARCH | TREND | {"regions": ["OW"], "last_year": 2001},
                TREND | {"regions": ["OW"], "first_year": 2002},
            ]
        }
    },
    "deviations in births": {"method": "nuts", "priors": {"birth_sd": "uniform(0, 1)"}},
}

if __name__ == "__main__":
    for name, changes in TRIALS.items():
        start = time.process_time()
        fit = run(STUDY.with_changes(**changes).scenario(), engine="embedded")
        seconds, table = time.process_time() - start, fit.table
        print(f"{name}: converged {fit.converged} in {seconds:.1f} s")
        for label in table.index[table.index.str.match(r"total_nll|trend|birth_sd|K")]:
            print(
                f"  {label}:",
                "{estimate:.6g} ({lower:.3g} to {upper:.3g})".format(**table.loc[label]),
            )
        if fit.method == "nuts":
            print(
                {key: fit.diagnostics[key] for key in ("max_r_hat", "min_ess_bulk", "divergences")}
            )
        for verdict in residual_tests(fit, set()).verdicts:
            if " OW " in verdict.subject:
                print(f"  {verdict.subject}: {verdict.verdict}. {verdict.detail}")
