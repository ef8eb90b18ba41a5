"""plain_production beside the general program: the same answers, and at what cost.

python -m benchmarks.speed.plain_production [--seed 1]

The panel's stocks are taken without depensation or uncertain catches, which it lacks.
"""

from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd

import rorqual
from benchmarks import evidence
from benchmarks.timing import cpu_timed
from rorqual.study.study import Study
from simulators import panel

_COMPARED = ["r", "K", "N_min", "MSY"]


def plain_twin(general: Study) -> Study:
    """The same tables and priors. The target's is what the general program chose."""
    scenario = general.scenario()
    problem = rorqual.fit(general, method="mle").problem
    shown = scenario.settings.shown_only
    tables = {name: table.frame.drop(columns="row") for name, table in scenario.tables.items()}
    tables["catches"] = tables["catches"].groupby("year", as_index=False)["catch"].sum()
    if "indices" in tables:
        is_shown = tables["indices"]["series"].isin(shown)
        tables["indices"] = tables["indices"][~is_shown].drop(columns="cv")
    low, high = np.exp(problem.data["log_target_bounds"])
    year = problem.coords["year"][problem.data["target_year"] - 1]
    priors = {"r": scenario.priors["r"].text, "target": f"loguniform({low}, {high})"}
    settings = {"target_year": year, "shape": scenario.settings.shape}
    return rorqual.new_study("plain_production", tables, settings=settings, priors=priors)


def _timed(study: Study, engine: str, seed: int) -> tuple[rorqual.Fit, float]:
    """With the CPU time for each thousand effective draws."""
    fit, seconds = cpu_timed(rorqual.fit, study, engine=engine, seed=seed)
    return fit, 1000 * seconds / _ess(fit)[:2].min()


def _ess(fit: rorqual.Fit) -> np.ndarray:
    """By sir, the draws are a resample of the weighted points."""
    if fit.method == "sir":
        return np.full(
            len(_COMPARED), 1 / (1 / fit.diagnostics["ess"] + 1 / fit.diagnostics["draws"])
        )
    return fit.table.loc[_COMPARED, "ess_bulk"].to_numpy()


def compare(general: Study, engine: str, seed: int) -> dict:
    plain = plain_twin(general)
    ours, theirs = (
        rorqual.fit(own, method="mle", engine=engine).table.loc[_COMPARED]
        for own in (plain, general)
    )
    (fit, cost), (other, other_cost) = (_timed(own, engine, seed) for own in (plain, general))
    a, b = fit.table.loc[_COMPARED], other.table.loc[_COMPARED]
    means = np.array([[own.draws(label).mean() for label in _COMPARED] for own in (fit, other)])
    error = np.sqrt(a["sd"] ** 2 / _ess(fit) + b["sd"] ** 2 / _ess(other))
    return {
        "ml_gap_in_se": (abs(ours["estimate"] - theirs["estimate"]) / theirs["sd"]).max(),
        "mean_gap_in_mcse": (abs(means[0] - means[1]) / error).max(),
        "cpu_ratio": cost / other_cost,
        "converged": fit.converged,
        "method": fit.method,
    }


def row(title: str, found: list[dict]) -> dict[str, object]:
    table = pd.DataFrame(found)
    ratios = table["cpu_ratio"]
    reach = f" ({evidence.span(ratios, '.1f')})" if found[1:] else ""
    return {
        "Stocks": title,
        "Converged": f"{table['converged'].sum()} of {len(table)}",
        "By `sir`": (table["method"] == "sir").sum(),
        "`mle`, in standard errors": f"{table['ml_gap_in_se'].max():.0e}",
        "Posterior means, in Monte Carlo errors": f"{table['mean_gap_in_mcse'].max():.1f}",
        "CPU time for each effective draw, over the general program's": (
            f"{ratios.median():.1f}{reach}"
        ),
    }


def main() -> None:
    parser = evidence.parser(__doc__)
    parser.add_argument("--seed", type=int, default=1)
    seed, stock_d = parser.parse_args().seed, rorqual.load_study("humpback-2006")
    rows, found = [], []
    for engine in ("embedded", "cmdstan"):
        compare(stock_d, engine, seed)  # so that nothing is still to load or compile
        rows.append(row(f"Stock D, {engine}", [compare(stock_d, engine, seed)]))
    for place, design in enumerate(panel.designs(seed)):
        simple = replace(design, depensation=0.0, uncertain_catch=False)
        with mock.patch.object(panel, "design_of", return_value=simple):
            found.append(compare(panel.study(str(place), seed), "embedded", seed))
    evidence.show_table("plain-production", [*rows, row("The panel, embedded", found)])


if __name__ == "__main__":
    main()
