"""The minke figures in docs/evidence/adapt-vpa.md: intervals for M, and two sensitivities.

Usage: python -m benchmarks.papers.vpa_minke
"""

import time

import rorqual
from rorqual.inference.fit import FitData
from rorqual.inference.run import run
from rorqual.study.scenario import Scenario

AREAS, STOCKS = (rorqual.load_study(f"minke-vpa-{year}") for year in (2005, 2006))


def timed(scenario: Scenario, method: str = "mle") -> tuple[FitData, float]:
    start = time.process_time()
    return run(scenario, method, "embedded"), time.process_time() - start


def interval(fit: FitData, label: str) -> str:
    return "{estimate:.3f} ({lower:.3f} to {upper:.3f})".format(**fit.statistics(label))


def intervals() -> None:
    for study, name in ((AREAS, "base"), (STOCKS, "base"), (STOCKS, "p-stock"), (STOCKS, "mixing")):
        (ml, ml_seconds), (nuts, seconds) = (
            timed(study.scenario(name), m) for m in ("mle", "nuts")
        )
        checks = {
            key: nuts.diagnostics[key] for key in ("max_r_hat", "min_ess_bulk", "divergences")
        }
        print(f"{study.name} {name}: mle {ml_seconds:.1f} s, nuts {seconds:.1f} s of CPU; {checks}")
        for label in (label for label in ml.problem.headline if label.startswith("M")):
            print(f"  {label}: Hessian {interval(ml, label)}, posterior {interval(nuts, label)}")


def smoothing() -> None:
    for sd in (0.15, 0.3, 1.0):
        fit = timed(AREAS.scenario().with_settings(recruitment_smoothing=sd))[0]
        ratio = interval(fit, "recruitment_ratio[1998]")
        print(f"smoothing {sd}: M {fit.statistics('M')['estimate']:.4f}, 1998 over 1968 {ratio}")


def sigma() -> None:
    for name in ("recruit-i", "recruit-i-jarpa-only"):
        scenario = STOCKS.scenario(name)
        for value in (0.005, 0.01, 0.02, 0.05, 0.1):
            options = scenario.settings.stock_recruit.model_copy(update={"sigma": value})
            summary = timed(scenario.with_settings(stock_recruit=options))[0].summary()
            shown = summary.loc[["A", "gamma", "K1", "K2", "K3", "MSYR"], "estimate"]
            print(f"{name}, sigma {value}: {shown.round(3).to_dict()}")


if __name__ == "__main__":
    intervals()
    smoothing()
    sigma()
