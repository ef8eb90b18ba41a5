"""The evidence for each named cause of a difference from the two VPA papers.

    python -m benchmarks.papers.audit_causes [--name-causes]

A trial does what the cause says that the paper did, and sets the result beside the printed value.
It fails if published.csv names a cause for a value that its trial does not bring within tolerance.
`--name-causes` names the cause for each differing value that it does.
"""

import csv
import sys
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
import pandas as pd

import rorqual
from benchmarks import evidence
from rorqual.inference.fit import FitData
from rorqual.inference.run import run
from rorqual.study.published import matches, read_published
from rorqual.study.scenario import Scenario

STUDIES = {name: rorqual.load_study(name) for name in ("minke-vpa-2005", "minke-vpa-2006")}
# By quantity and statistic.
Found = dict[tuple[str, str], float]
Trial = Callable[[Scenario, Found], Found]


def results(fit: FitData) -> Found:
    assert fit.converged, fit.warnings
    cvs = fit.table["sd"] / fit.table["estimate"].abs()
    return {
        (label, statistic): value
        for statistic, values in (("estimate", fit.table["estimate"]), ("cv", cvs))
        for label, value in values.items()
    }


@cache
def as_described(study: str, name: str) -> Found:
    return results(run(STUDIES[study].scenario(name)))


def _with_printed_u1(scenario: Scenario, printed: Found) -> Scenario:
    """The P stock's u1 from equation 21, so its printed CV is then no test."""
    mean, cv = (
        printed[f"{name}[P,VW]", "estimate"] for name in ("mean_proportion", "proportion_cv")
    )
    own = {"areas": ["VW", "VE", "VIW"], "u1": (1 - mean) / cv**2 - mean}
    stocks = scenario.settings.stocks
    return scenario.with_settings(stocks=stocks | {"P": stocks["P"].model_copy(update=own)})


def printed_u1(scenario: Scenario, printed: Found) -> Found:
    return results(run(_with_printed_u1(scenario, printed)))


def shared_surveys_twice(scenario: Scenario, printed: Found) -> Found:
    rows = scenario.tables["surveys"].frame
    rows = rows.assign(series=rows["series"].mask(rows["area"] == "VW", "shared"))
    surveys = scenario.settings.surveys.model_copy(update={"weights": {"shared": 2.0}})
    scenario = _with_printed_u1(scenario, printed).with_table("surveys", rows)
    return results(run(scenario.with_settings(surveys=surveys)))


def one_more_year(scenario: Scenario, printed: Found) -> Found:
    """A survey that says nothing gives its year proportions of its own."""
    rows = scenario.tables["surveys"].frame
    empty = rows.tail(1).assign(year=1983, cv=1000.0, row=rows["row"].max() + 1)
    found = results(run(scenario.with_table("surveys", pd.concat([rows, empty]))))
    return {key: value for key, value in found.items() if "proportions" in key[0]}


def sdsr_against_likelihood(scenario: Scenario, printed: Found) -> Found:
    """Our SDSR, times the paper's over the one that its own likelihood gives (equation 5)."""
    key, rows = ("sdsr_surveys", "estimate"), scenario.tables["surveys"].frame
    count = (rows["year"] <= (scenario.settings.last_data_year or np.inf)).sum()
    implied = np.sqrt(2 * printed["nll_indices", "estimate"] / count)
    return {key: as_described(scenario.study, scenario.name)[key] * printed[key] / implied}


def q_by_formula(scenario: Scenario, printed: Found) -> Found:
    ours, rows = as_described(scenario.study, scenario.name), scenario.tables["surveys"].frame
    sampling = 1 / (rows.loc[rows["series"] == "JARPA", "cv"] ** -2).sum()
    error = np.sqrt(ours["q[JARPA]", "cv"] ** 2 - sampling)
    return {("q[JARPA]", "cv"): error / ours["q[JARPA]", "estimate"]}


BOTH_SERIES = ["base", "i-piecewise-*", "i-light-*", "i-no-*"]
# Each cause, with its trial and the runs on which that is made.
TRIALS: dict[str, dict[str, tuple[Trial, list[str]]]] = {
    "minke-vpa-2005": {
        "q-by-formula": (q_by_formula, ["q", "*-q"]),
        "sdsr-against-likelihood": (sdsr_against_likelihood, ["lognormal", "*-additional-cv"]),
    },
    "minke-vpa-2006": {
        "printed-u1": (printed_u1, ["mixing*"]),
        "shared-surveys-twice": (shared_surveys_twice, ["mixing*"]),
        "one-more-year": (one_more_year, BOTH_SERIES),
        "sdsr-against-likelihood": (sdsr_against_likelihood, ["iv-vw", "all-areas"]),
    },
}


def trials(study: str) -> Iterator[pd.DataFrame]:
    published = read_published(STUDIES[study])
    for cause, (trial, runs) in TRIALS[study].items():
        for name, rows in published.groupby("scenario", sort=False):
            if matches(name, runs):
                keys = list(zip(rows["quantity"], rows["statistic"], strict=True))
                printed = dict(zip(keys, rows["published"], strict=True))
                ours, tried = (
                    as_described(study, name),
                    trial(STUDIES[study].scenario(name), printed),
                )
                yield rows.assign(
                    trial_of=cause,
                    ours=[ours.get(key, np.nan) for key in keys],
                    trial=[tried.get(key, np.nan) for key in keys],
                ).query("compare & trial.notna()")


def write(study: str, causes: dict[int, str]) -> None:
    path = STUDIES[study].folder / "published.csv"
    with path.open(encoding="utf-8", newline="") as file:
        rows = [row | {"cause": causes.get(i, "")} for i, row in enumerate(csv.DictReader(file), 2)]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def main() -> None:
    parser = evidence.parser(__doc__)
    parser.add_argument("--name-causes", action="store_true")
    options, effects = parser.parse_args(), []
    for study in STUDIES:
        table = pd.concat(trials(study))
        before, after = (
            (table[column] - table["published"]).abs() <= table["tolerance"]
            for column in ("ours", "trial")
        )
        table["effect"] = np.select(
            [before & after, after, before], ["", "mends", "spoils"], "left"
        )
        shown = ["trial_of", "scenario", "quantity", "statistic", "published", "ours", "trial"]
        print(table.loc[~(before & after), [*shown, "effect"]].round(3).to_string(index=False))
        effects += [
            {"Trial": f"`{cause}`", "Study": f"`{study}`"}
            | {kind.capitalize(): (own == kind).sum() for kind in ("mends", "spoils")}
            for cause, own in table.groupby("trial_of")["effect"]
        ]
        # A trial that spoils more than it mends is shown, but the study does not name it.
        is_cause = table["trial_of"].isin(list(STUDIES[study].config.comparison.causes))
        mended = table[is_cause & after & ~before].set_index("row")["trial_of"].to_dict()
        named = read_published(STUDIES[study]).query("cause != ''").set_index("row")["cause"]
        if options.name_causes:
            write(study, mended)
        elif unproved := [row for row, cause in named.items() if mended.get(row) != cause]:
            sys.exit(f"{study}: no trial bears out the cause in rows {unproved} of published.csv")
    evidence.show_table("cause-trials", effects)


if __name__ == "__main__":
    main()
