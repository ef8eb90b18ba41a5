"""The minke VPAs: intervals for M by both methods, and two sensitivities.

Usage: python -m benchmarks.papers.vpa_minke
"""

import rorqual
from benchmarks import evidence
from benchmarks.evidence import Rows, interval
from rorqual.inference.run import run
from rorqual.study.published import read_published

AREAS, STOCKS = (rorqual.load_study(f"minke-vpa-{year}") for year in (2005, 2006))
CASES = {
    "Areas IV and V": AREAS.scenario(),
    "I stock": STOCKS.scenario(),
    "P stock": STOCKS.scenario("p-stock"),
    "Mixing": STOCKS.scenario("mixing"),
}
CURVE = {"A": ".2f", "gamma": ".2f", "K1": ",.0f", "K2": ",.0f", "K3": ",.0f", "MSYR": ".3f"}


def intervals() -> Rows:
    for name, scenario in CASES.items():
        ml, nuts = (run(scenario, method, "embedded") for method in ("mle", "nuts"))
        for label in (label for label in ml.problem.headline if label.startswith("M")):
            yield {
                "Case": name if label == "M" else f"{name}, `{label}`",
                "Hessian": interval(ml.statistics(label)),
                "Posterior": interval(nuts.statistics(label)),
                "Largest R-hat": f"{nuts.diagnostics['max_r_hat']:.3f}",
                "Least bulk ESS": f"{nuts.diagnostics['min_ess_bulk']:,.0f}",
                "Divergences": nuts.diagnostics["divergences"],
            }


def smoothing() -> Rows:
    for sd in (0.15, 0.3, 1.0):
        fit = run(AREAS.scenario().with_settings(recruitment_smoothing=sd), "mle", "embedded")
        yield {
            "`recruitment_smoothing`": sd,
            "M": f"{fit.statistics('M')['estimate']:.4f}",
            "Recruits in 1998, over 1968": interval(
                fit.statistics("recruitment_ratio[1998]"), ".2f"
            ),
        }


def sigma() -> Rows:
    printed = read_published(STOCKS).query("statistic == 'estimate'")
    for name in ("recruit-i", "recruit-i-jarpa-only"):
        scenario, found = STOCKS.scenario(name), {}
        for value in (0.005, 0.01, 0.05, 0.1):
            options = scenario.settings.stock_recruit.model_copy(update={"sigma": value})
            fit = run(scenario.with_settings(stock_recruit=options), "mle", "embedded")
            found[str(value)] = fit.table["estimate"]
        found["printed"] = printed[printed["scenario"] == name].set_index("quantity")["published"]
        for title, values in found.items():
            cells = {label: format(values[label], form) for label, form in CURVE.items()}
            yield {"Scenario": f"`{name}`", "`sigma`": title, **cells}


if __name__ == "__main__":
    evidence.parser(__doc__).parse_args()
    evidence.show_table("vpa-smoothing", smoothing())
    evidence.show_table("vpa-sigma", sigma())
    evidence.show_table("vpa-intervals", intervals())
