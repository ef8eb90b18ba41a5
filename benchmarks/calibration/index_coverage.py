"""How often the posterior's 95% interval holds the true r, by the length of the index.

    python -m benchmarks.calibration.index_coverage [--replicates 200] [--method sir|nuts]

Each stock has the template's catches and survey years. Under "template" it has the template's r,
3,700 animals in 2019, and an index error between 0.05 and 0.3. Under "any r", r is drawn from its
prior.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize

import rorqual
from benchmarks import evidence
from rorqual.api.scaffold import template_of
from rorqual.inference.run import run
from rorqual.support.parallel import workers

TRUE_R, TRUE_NUMBERS, TRUE_SD = 0.035, 3700, (0.05, 0.3)


def simulated(scenario, truth, points, seed):
    """The scenario with new surveys, and the true r."""
    rng = np.random.default_rng([seed, points])
    r = TRUE_R if truth == "template" else float(scenario.priors["r"].quantile(rng.random()))
    sd = rng.uniform(*TRUE_SD)
    catches, abundance, index = (
        scenario.tables[n].frame for n in ("catches", "abundance", "indices")
    )

    def forwards(capacity):
        numbers, now = {}, capacity
        for year, catch in catches[["year", "catch"]].to_numpy().tolist():
            numbers[year] = now
            now += r * now * (1 - (max(now, 0) / capacity) ** scenario.settings.shape) - catch
        return numbers

    numbers = forwards(optimize.brentq(lambda k: forwards(k)[2019] - TRUE_NUMBERS, 1000, 20_000))
    index = index.iloc[np.linspace(0, len(index) - 1, points).round().astype(int)]
    estimate = rng.lognormal(np.log(abundance["year"].map(numbers)), abundance["cv"])
    value = rng.lognormal(np.log(0.02 * index["year"].map(numbers)), sd)
    scenario = scenario.with_table("abundance", abundance.assign(estimate=estimate))
    return scenario.with_table("indices", index.assign(value=value)), r


def replicate(scenario, method, task):
    truth, error, points, seed = task
    scenario, r = simulated(
        scenario.with_settings(index_error=error, last_year=2021), truth, points, seed
    )
    fit = run(scenario, method, "embedded", seed, follow_ups=False)
    found = fit.statistics("r")
    return {
        "truth": truth,
        "error": error,
        "points": points,
        "coverage": found["lower"] <= r <= found["upper"],
        "converged": fit.converged,
    }


if __name__ == "__main__":
    parser = evidence.parser(__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--method", choices=("sir", "nuts"), default="sir")
    parser.add_argument("--truths", nargs="+", default=("template", "any r"))
    parser.add_argument("--errors", nargs="+", default=("integrated",))
    parser.add_argument("--points", nargs="+", type=int, default=(3, 5, 19))
    options = parser.parse_args()
    base = rorqual.load_study(template_of("pella_tomlinson")).scenario()
    if options.method == "sir":
        # Only r is read, and this many points place its limits well enough.
        small = base.sampler.model_copy(update={"sir_points": 2**15, "draws": 1000})
        base = replace(base, sampler=small)
    tasks = [
        (truth, error, points, seed)
        for truth in options.truths
        for error in options.errors
        for points in options.points
        for seed in range(1, options.replicates + 1)
    ]
    with workers() as pool:
        rows = [row for _, row in pool.map(partial(replicate, base, options.method), tasks)]
    groups = pd.DataFrame(rows).groupby(["truth", "error", "points"])
    shown = (
        {
            "Truth": truth,
            "`index_error`": error,
            "Index points": points,
            "Stocks": len(own),
            "Coverage of r": f"{own['coverage'].mean():.1%}",
            "Worth 1,000 draws": f"{own['converged'].mean():.0%}",
        }
        for (truth, error, points), own in groups
    )
    evidence.show_table("index-coverage", shown)
