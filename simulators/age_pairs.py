"""The plain VPA and catch-at-age programs, each paired with its general one on the same data."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import rorqual
from rorqual.inference.run import run
from rorqual.study.library import LIBRARY
from rorqual.support.paths import STAN_MODELS
from simulators.plain_scaa import SETTINGS

DATA = STAN_MODELS.parent / "data"


@dataclass(frozen=True)
class Pair:
    plain: "rorqual.Study"
    general: "rorqual.Study"
    # A label of the plain program's summary -> the general one's.
    labels: dict[str, str]
    # What the general program does by itself under one method: keys of the plain study.
    by_method: dict[str, dict[str, Any]] = field(default_factory=dict)


def _vpa_labels(cohorts: range, years: range, area: str, steps: dict[str, str]) -> dict[str, str]:
    same = ["M", f"mean_proportion[{area}]", *(f"recruits[{year}]" for year in cohorts)]
    return {x: x for x in same} | {f"N[{y}]": f"abundance[{y}]" for y in years} | steps


def _vpa_methods(least_M: float, M_prior: str) -> dict[str, dict[str, Any]]:
    """By mle it has bounds and no priors; by nuts it estimates the concentration."""
    priors = {"M": M_prior, "concentration": "lognormal(log(30), 1.5)"}
    return {
        "mle": {"priors": {"M": f"uniform({least_M}, 0.3)"}},
        "nuts": {"priors": priors, "settings": {"u1": 0}},
    }


def vpa_template() -> Pair:
    folder, methods = LIBRARY / "plain_vpa", _vpa_methods(0.05, "uniform(0.05, 0.3)")
    catches = pd.read_csv(folder / "catches.csv").melt("year", var_name="age", value_name="catch")
    by_area = pd.concat([catches.assign(area="east"), catches.assign(area="west", catch=0)])
    block = {"steps": ["1-4"], "max_step": 1.0, "overdispersion": 1.0}
    general = rorqual.new_study(
        "adapt_vpa",
        {"catch_at_age": by_area, "surveys": folder / "abundance.csv"},
        settings={
            "max_age": 12,
            "recruitment_smoothing": 0.03,
            "selectivity": {"all": block},
            "proportions": {"distribution": "dirichlet", "first_area": "east", "u1": 20.0},
        },
        priors=methods["nuts"]["priors"] | {"selectivity_step": "uniform(0, 1)"},
    )
    steps = {"step[all]": "selectivity[all,1]"}
    labels = _vpa_labels(range(1993, 2020), range(2004, 2020), "east", steps)
    return Pair(rorqual.load_study(folder), general, labels, methods)


def vpa_paper() -> Pair:
    """The base scenario of minke-vpa-2005, with overdispersion held where its iteration ends."""
    general = rorqual.load_study(DATA / "minke-vpa-2005")
    found = run(general.scenario(), "mle", "embedded", follow_ups=False).table["estimate"]
    factors = {name: found[f"overdispersion[{name}]"] for name in ("commercial", "scientific")}
    held = {name: {"overdispersion": factor} for name, factor in factors.items()}
    catches = pd.read_csv(DATA / "minke-vpa-2005/catch_at_age.csv")
    ages = [f"{age}-{age + 2}" for age in range(1, 45, 3)]
    catches = catches[catches["age"].isin(ages)]  # the general program too leaves out the older
    catches = catches.groupby(["year", "age"], as_index=False, sort=False)["catch"].sum()
    fleet = np.where(catches["year"] < 1987, "commercial", "scientific")
    tables = {
        "catches": catches,
        "aged": catches.rename(columns={"catch": "count"}).assign(fleet=fleet),
        "abundance": DATA / "minke-vpa-2005/surveys.csv",
    }
    settings = {
        "ages": ages,
        "max_age": 45,
        "oldest_fitted_age": 30,
        "fleets": list(factors),
        "youngest_age": [16, 1],
        "full_age": [22, 7],
        "overdispersion": factors,
        "areas": ["IV", "V"],
        "u1": 20,
    }
    steps = {
        "step[commercial]": "selectivity[commercial,16]",
        "step[scientific]": "selectivity[scientific,1]",
    }
    return Pair(
        rorqual.new_study("plain_vpa", tables, settings=settings),
        general.with_changes(settings={"selectivity": held}),
        _vpa_labels(range(1942, 2004), range(1971, 2004), "IV", steps),
        _vpa_methods(0.03, "lognormal(log(0.07), 0.7)"),
    )


def _scaa_labels(years: range, regions: list[str], stock: str = "") -> dict[str, str]:
    labels = {"K": f"K[{stock}]" if stock else "K"}
    for name, year in ((x, y) for x in ("mature_females", "depletion") for y in years):
        labels[f"{name}[{year}]"] = f"{name}[{stock},{year}]" if stock else f"{name}[{year}]"
    curves = ((name, region) for name in ("a50", "width") for region in regions)
    return labels | {f"{name}[{r}]": f"{name}[research {r}]" for name, r in curves}


def scaa_template() -> Pair:
    folder = LIBRARY / "plain_scaa"
    same = ["natural_mortality", "maturity_a50", "maturity_width", "first_mature_age", "msyr"]
    periods = [
        {"name": "early", "last_year": 1999, "by": [], "a50": 3, "width": 1},
        {"name": "research", "first_year": 2000, "by": ["region"]},
    ]
    general = rorqual.new_study(
        "scaa",
        {
            "catches": folder / "catches.csv",
            "catch_at_age": folder / "aged.csv",
            "abundance": pd.read_csv(folder / "abundance.csv").assign(counted="ages_1_plus"),
        },
        settings={key: SETTINGS[key] for key in same} | {"plus_age": 12, "selectivity": periods},
        priors={"a50": "uniform(1, 10)", "width": "uniform(0.3, 3)"},
    )
    labels = _scaa_labels(range(1990, 2021), ["coast", "offshore"])
    return Pair(rorqual.load_study(folder), general, labels)


def scaa_paper() -> Pair:
    """Run A01_1, the base scenario of minke-scaa-2016. The data do not identify OW's curve."""
    folder = DATA / "minke-scaa-2016"
    rates = pd.read_csv(folder / "mortality.csv")["mortality"].tolist()
    females = pd.read_csv(folder / "abundance.csv").query("series == 'A01_1'")
    tables = {
        "catches": folder / "catches_A01_1.csv",
        "aged": folder / "catch_at_age.csv",
        "females": females[["year", "estimate", "cv"]],
    }
    settings = {
        "ages": {"from": 0, "to": "20+"},
        "regions": ["OW", "OE"],
        "natural_mortality": rates[:1] * 4 + rates,
        "maturity_a50": 7,
        "maturity_width": 1.2,
        "first_mature_age": 4,
        "msyr": 0.01,
        "selectivity_year": 1988,
        "early_a50": 4,
        "early_width": 1.2,
    }
    priors = {
        "mle": {"a50": "uniform(0, 40)", "width": "uniform(0.01, 20)"},
        "nuts": {"a50": "normal(5, 10) T[0, 40]", "width": "lognormal(0, 1) T[0.1, 20]"},
    }
    return Pair(
        rorqual.new_study("plain_scaa", tables, settings=settings),
        rorqual.load_study(folder),
        _scaa_labels(range(1935, 2013), ["OE"], "O"),
        {k: {"priors": own | {"K": "loguniform(5000, 30000)"}} for k, own in priors.items()},
    )


CASES = {f.__name__: f for f in (vpa_template, vpa_paper, scaa_template, scaa_paper)}


def fit_plain(pair: Pair, method: str, engine: str = "embedded") -> Any:
    study = pair.plain.with_changes(**pair.by_method.get(method, {}))
    return run(study.scenario(), method, engine, seed=1)


def fit_general(pair: Pair, method: str) -> Any:
    return run(pair.general.scenario(), method, "embedded", seed=2)


def gaps(pair: Pair, plain: Any, general: Any) -> pd.DataFrame:
    """Of the estimates and of their SDs: in SDs, and for a posterior in Monte Carlo errors."""
    ours = plain.table.loc[list(pair.labels)]
    theirs = general.table.loc[list(pair.labels.values())].set_axis(ours.index)
    found = (ours - theirs)[["estimate", "sd"]].div(theirs["sd"], axis=0).abs()
    if "ess_bulk" in ours:
        # The errors of a normal's median and SD.
        of_centre, of_ends = (
            np.sqrt(1 / ours[k] + 1 / theirs[k]) for k in ("ess_bulk", "ess_tail")
        )
        found["estimate in errors"] = found["estimate"] / (np.sqrt(np.pi / 2) * of_centre)
        found["sd in errors"] = found["sd"] / of_ends
    return found
