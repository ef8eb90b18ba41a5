"""Do ageing error or logistic selectivity mend the failed residual checks of the 2005 base case?

Usage: python -m benchmarks.papers.vpa_residuals
"""

import rorqual
from rorqual.checks.residuals import residual_tests
from rorqual.inference.run import run

BASE = rorqual.load_study("minke-vpa-2005").scenario()
LOGISTIC = {"form": "logistic", "steps": []}
TRENDS = {
    # From age 16 on, the foot of the commercial curve is not seen, so its width is fixed.
    "commercial": LOGISTIC | {"width": 2.0, "trend": "estimated", "trend_age": 22},
    "scientific": LOGISTIC | {"trend": "estimated", "trend_age": 15},
}
TRIALS = {
    "as published": {},
    "ageing CV 0.1": {"ageing_cv": 0.1},
    "ageing CV 0.2": {"ageing_cv": 0.2},
    "logistic": {"selectivity": {"commercial": LOGISTIC | {"width": 2.0}, "scientific": LOGISTIC}},
    "logistic with trends": {"selectivity": TRENDS},
    "that, and ageing CV 0.1": {"selectivity": TRENDS, "ageing_cv": 0.1},
}

if __name__ == "__main__":
    for name, settings in TRIALS.items():
        blocks = {
            block: BASE.settings.selectivity[block].model_copy(update=changes)
            for block, changes in settings.get("selectivity", {}).items()
        }
        scenario = BASE.with_settings(
            **settings | {"selectivity": BASE.settings.selectivity | blocks}
        )
        fit = run(scenario, engine="embedded")
        print(f"{name}: converged {fit.converged}", *fit.warnings, sep="\n  ")
        table = fit.table
        for label in table.index[table.index.str.match(r"M$|overdispersion|selectivity_logistic")]:
            print(
                f"  {label}:",
                "{estimate:.3g} ({lower:.3g} to {upper:.3g})".format(**table.loc[label]),
            )
        for verdict in residual_tests(fit, set()).verdicts:
            if verdict.subject.startswith("Mean age"):
                print(f"  {verdict.subject}: {verdict.verdict}. {verdict.detail}")
