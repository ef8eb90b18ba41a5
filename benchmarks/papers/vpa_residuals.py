"""Do ageing error or logistic selectivity mend the failed residual checks of the 2005 base case?

Usage: python -m benchmarks.papers.vpa_residuals
"""

import rorqual
from benchmarks import evidence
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
    "None": {},
    "`ageing_cv` of 0.1": {"ageing_cv": 0.1},
    "`ageing_cv` of 0.2": {"ageing_cv": 0.2},
    "Logistic": {"selectivity": {"commercial": LOGISTIC | {"width": 2.0}, "scientific": LOGISTIC}},
    "Logistic with trends": {"selectivity": TRENDS},
    "That, and `ageing_cv` of 0.1": {"selectivity": TRENDS, "ageing_cv": 0.1},
}


def row(name: str, settings: dict) -> dict[str, str]:
    blocks = BASE.settings.selectivity | {
        block: BASE.settings.selectivity[block].model_copy(update=changes)
        for block, changes in settings.get("selectivity", {}).items()
    }
    fit = run(BASE.with_settings(**settings | {"selectivity": blocks}), engine="embedded")
    tests = residual_tests(fit, set()).tables["residual_tests"].query("data == 'ages'")
    of = {block: tests[tests["series"].str.contains(block)].iloc[0] for block in blocks}
    return {
        "Change": name,
        "Converged": evidence.yes_no(fit.converged),
        **{f"SDSR, {block}": f"{own['sdsr']:.2f}" for block, own in of.items()},
        "Autocorrelation, scientific": f"{of['scientific']['autocorrelation']:+.2f}",
        "M": f"{fit.statistics('M')['estimate']:.3f}",
    }


if __name__ == "__main__":
    evidence.parser(__doc__).parse_args()
    evidence.show_table("vpa-residuals", (row(*trial) for trial in TRIALS.items()))
