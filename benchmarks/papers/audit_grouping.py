"""How far grouping the ages by three moves each printed value of the two VPA papers.

python -m benchmarks.papers.audit_grouping [--replicates N] [--sd SD] [--leeway]

Each design is a printed run. Its fit is taken as the truth, with noise on each cohort, and new
data are drawn at single ages. They are fitted twice: as the papers did, at single ages and with no
smoothing, and as we must, in groups of three. No published value plays a part in that.

By default only the two base cases are run. `--leeway` runs every design, and puts the 95th
percentile of each move into the column `leeway` of published.csv.
"""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import rorqual
from benchmarks import evidence
from rorqual.inference.draws import program_of
from rorqual.inference.fit import FitData
from rorqual.inference.run import as_fitted, run
from rorqual.models import find_model
from rorqual.models.adapt_vpa.overdispersion import with_factors
from rorqual.study.published import matches, read_published
from rorqual.study.scenario import Scenario
from rorqual.study.study import Study

# Design -> the other printed runs that borrow its result. A run takes the first that names it.
DESIGNS = {
    "minke-vpa-2005": {
        "area-iv": ["area-iv-*"],
        "area-v": ["area-v-*"],
        "linear-mortality": ["linear-*"],
        "long-slope": [],
        "m45": ["long-slope-*", "slope-m45*"],
        "pack-ice": [],
        "slope": [],
        "idcr-only": [],
        "base": ["*"],
    },
    "minke-vpa-2006": {
        "recruit-i-idcr-only": ["recruit-i*"],
        "recruit-p-idcr-only": ["recruit-p*"],
        "mixing-piecewise-mortality-m45": ["mixing-piecewise-*"],
        "mixing": ["mixing-*"],
        "p-piecewise-mortality-m45": ["p-piecewise-*"],
        "p-light-scientific": ["p-*-light-scientific"],
        "p-stock": ["p-*"],
        "i-piecewise-mortality-m45": ["*-piecewise-*"],
        "i-light-scientific": ["i-*-light-scientific"],
        "i-m45": [],
        "base": ["*"],
    },
}
# The yearly noise that the studies' smoothing of 0.3 on second differences stands for.
RECRUITMENT_SD = round(0.3 / np.sqrt(6), 2)
# These move in proportion to their size.
RELATIVE = ["recruitment_ratio[*]", "A", "gamma", "K*", "selectivity[*]", "q[*]"]
# A move that fewer converged pairs give is not written.
FEWEST_PAIRS = 10
SHOWN = {
    "M": ("M", "estimate"),
    "The CV of M": ("M", "cv"),
    "The trend in recruitment": ("recruitment_trend", "estimate"),
    "The trend in abundance": ("abundance_trend", "estimate"),
    "Recruits in 1983 over 1968, as a share of itself": ("recruitment_ratio[1983]", "estimate"),
    "The same for 1998": ("recruitment_ratio[1998]", "estimate"),
    "The likelihood of the surveys": ("nll_indices", "estimate"),
    "The likelihood of the proportions": ("nll[proportions]", "estimate"),
    "Area IV's mean proportion": ("mean_proportion[IV]", "estimate"),
}


def single_ages(scenario: Scenario) -> Scenario:
    """Each group spread evenly. The simulation then draws the fitted ages anew."""
    groups = scenario.tables["catch_at_age"].frame
    width = groups["age_max"] - groups["age_min"] + 1
    rows = groups.assign(catch=groups["catch"] / width).loc[groups.index.repeat(width)]
    age = rows["age_min"] + rows.groupby(level=0).cumcount()
    rows = rows.assign(age=age.astype(str), age_min=age, age_max=age)
    return scenario.with_table("catch_at_age", rows)


def grouped(single: Scenario, like: Scenario) -> Scenario:
    key = ["area", "fleet", "year", "age_min"]
    groups, rows = like.tables["catch_at_age"].frame, single.tables["catch_at_age"].frame
    edges = np.unique(groups["age_min"])
    rows = rows.assign(age_min=edges[np.searchsorted(edges, rows["age_min"], "right") - 1])
    sums = groups.drop(columns="catch").join(rows.groupby(key)["catch"].sum(), on=key)
    return replace(single.with_table("catch_at_age", sums), settings=like.settings)


def with_u1_held(scenario: Scenario, fit: FitData) -> Scenario:
    """It was an input of the papers' runs, so it must not differ between the two fits."""
    u1, settings = fit.problem.constants["u1"].tolist(), scenario.settings
    stocks = {
        name: stock.model_copy(update={"u1": own})
        for (name, stock), own in zip(settings.stocks.items(), u1, strict=False)
    }
    proportions = settings.proportions.model_copy(update={"u1": u1[0]})
    return scenario.with_settings(stocks=stocks, proportions=proportions)


def value(fit: FitData, quantity: str, statistic: str) -> float:
    if not fit.converged or quantity not in fit.table.index:
        return np.nan
    found = fit.statistics(quantity)
    return found["sd"] / found["estimate"] if statistic == "cv" else found[statistic]


def moves(scenario: Scenario, wanted: pd.DataFrame, replicates: int, sd: float) -> pd.DataFrame:
    """Grouped less single, with a row for each replicate; for RELATIVE, over the single."""
    fit = run(scenario)
    scenario = with_u1_held(as_fitted(scenario), fit)
    # A fit to single ages gives the proportions about which their errors are drawn.
    spread = run(single_ages(scenario), follow_ups=False)
    expected = program_of(spread).values(spread.mode)["ages_expected"]
    problem = with_factors(spread.problem, fit.problem.constants["overdispersion"])
    problem = replace(problem, constants=fit.problem.constants)
    single = single_ages(scenario).with_settings(recruitment_smoothing="none")
    program, rows = program_of(fit), []
    for seed in range(1, replicates + 1):
        rng, truth = np.random.default_rng(seed), program.values(fit.mode, seed)
        truth["recruits"] = truth["recruits"] * rng.lognormal(0, sd, truth["recruits"].shape)
        truth["ages_expected"] = expected
        drawn, _ = find_model(scenario.model).simulate(single, problem, truth, rng)
        try:
            pair = run(drawn), run(grouped(drawn, scenario))
        except rorqual.FitError:
            continue
        rows.append({})
        for quantity, statistic in wanted.to_numpy():
            theirs, ours = (value(own, quantity, statistic) for own in pair)
            rows[-1][quantity, statistic] = (ours - theirs) / (
                theirs if is_relative(quantity, statistic) else 1
            )
    return pd.DataFrame(rows)


def is_relative(quantity: str, statistic: str) -> bool:
    return statistic == "estimate" and matches(quantity, RELATIVE)


def design_of(study: str, scenario: str) -> str:
    designs = DESIGNS[study]
    borrowed = (name for name, others in designs.items() if matches(scenario, others))
    return scenario if scenario in designs else next(borrowed)


def write_leeway(study: Study, reach: pd.Series) -> None:
    path = study.folder / "published.csv"
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        key = row["quantity"], row["statistic"]
        far = reach.get((study.name, design_of(study.name, row["scenario"]), *key), np.nan)
        row["leeway"] = ""
        if row["compare"] != "no" and np.isfinite(far):
            far *= abs(float(row["published"])) if is_relative(*key) else 1
            row["leeway"] = np.format_float_positional(far, 2, fractional=False, trim="-")
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def main() -> None:
    parser = evidence.parser(__doc__)
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--sd", type=float, default=RECRUITMENT_SD)
    parser.add_argument("--cache", type=Path, help="a folder that keeps each design's moves")
    parser.add_argument("--leeway", action="store_true")
    options = parser.parse_args()
    found = {}
    for name, designs in DESIGNS.items():
        study = rorqual.load_study(name)
        printed = read_published(study).query("compare")
        of_design = printed["scenario"].map(lambda scenario, name=name: design_of(name, scenario))
        for design in designs if options.leeway else ["base"]:
            wanted = printed.loc[of_design == design, ["quantity", "statistic"]].drop_duplicates()
            stem = f"{name}-{design}-{options.replicates}-{options.sd}.pickle"
            if options.cache and (options.cache / stem).exists():
                table = pd.read_pickle(options.cache / stem)
            else:
                table = moves(study.scenario(design), wanted, options.replicates, options.sd)
                if options.cache:
                    table.to_pickle(options.cache / stem)
            summary = pd.DataFrame(
                {"pairs": table.count(), "mean": table.mean(), "95%": table.abs().quantile(0.95)}
            ).query("pairs > 0")
            print(f"{name}: {design}\n{summary.round(4).to_string()}\n", flush=True)
            for key, row in summary[summary["pairs"] >= FEWEST_PAIRS].iterrows():
                found[name, design, *key] = row["95%"]
        if options.leeway:
            write_leeway(study, pd.Series(found))
    rows = (
        {"In the base case": title}
        | {name[-4:]: f"{found[name, 'base', *key]:.2g}" for name in DESIGNS}
        for title, key in SHOWN.items()
    )
    evidence.show_table("grouping-moves", rows)


if __name__ == "__main__":
    main()
