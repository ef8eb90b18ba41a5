"""The four runs of minke-scaa-2016: their fits, and what might close their gap in K.

Usage: python -m benchmarks.papers.scaa_minke
"""

from collections.abc import Callable
from dataclasses import replace

import rorqual
from benchmarks import evidence
from benchmarks.evidence import Rows, interval
from rorqual.inference.run import run
from rorqual.study.config import Optimiser
from rorqual.study.published import read_published
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import bundled_source

STUDY = rorqual.load_study("minke-scaa-2016")
RUNS = ("A01_1", "A01_4", "C01_1", "C01_4")
PRINTED = read_published(STUDY).set_index(["scenario", "quantity"])["published"]
Change = Callable[[Scenario], Scenario]


def edit(old: str, new: str) -> Change:
    source = bundled_source("scaa.stan")
    assert source.text.count(old) == 1, old
    edited = {"scaa.stan": replace(source, text=source.text.replace(old, new))}
    return lambda scenario: replace(scenario, edited=edited)


def setting(**changes: object) -> Change:
    return lambda scenario: scenario.with_settings(**changes)


def surveyed_in(year: int) -> Change:
    return lambda own: own.with_table("abundance", own.tables["abundance"].frame.assign(year=year))


STEP, MOTHERS = "(numbers - taken) .* survival;", "maturity * next[:, 1:cols(K)];"
CHANGES: dict[str, Change] = {
    "None": setting(),
    "Maturity from age 1": setting(first_mature_age=1),
    "Maturity from age 5": setting(first_mature_age=5),
    "Births from the previous year's females": edit(MOTHERS, "maturity * numbers[:, 1:cols(K)];"),
    "Catch at mid-year": edit(STEP, "(numbers .* sqrt(survival) - taken) .* sqrt(survival);"),
    "Catch at the end of the year": edit(STEP, "numbers .* survival - taken;"),
    "Abundance matched in 1999": surveyed_in(1999),
    "Abundance matched in 2001": surveyed_in(2001),
    "Females of age 3 give birth, but B is computed from age 4": edit(
        MOTHERS, "inv_logit((3 - 7) / 1.2) * next[4, 1:cols(K)] + " + MOTHERS
    ),
    "Births raised by 0.4%": edit("0.5 * birth_rate * mature", "0.502 * birth_rate * mature"),
}


def capacities(name: str) -> list[str]:
    return [label for label in PRINTED[name].index if label.startswith("K[")]


def gaps_in_capacity() -> Rows:
    for title, change in CHANGES.items():
        fits = {name: run(change(STUDY.scenario(name)), "mle", "embedded") for name in RUNS}
        gaps = [
            fit.statistics(label)["estimate"] / PRINTED[name, label] - 1
            for name, fit in fits.items()
            for label in capacities(name)
        ]
        yield {"Change": title, "Gap in K": evidence.span(gaps, "+.1%")}


def table_1() -> Rows:
    for name in RUNS:
        table, labels = run(STUDY.scenario(name), "mle", "embedded").table, capacities(name)
        ours, females = table["estimate"], "nll[ages OW females]"
        yield {
            "Run": name,
            "Total, printed": f"{PRINTED[name, 'total_nll']:.2f}",
            "Ours": f"{ours['total_nll']:.2f}",
            "Of the gap, OW females": f"{ours[females] - PRINTED[name, females]:.2f}",
            "K, printed": "; ".join(f"{PRINTED[name, label]:,.0f}" for label in labels),
            "Ours (SE)": "; ".join(f"{ours[k]:,.0f} ({table.at[k, 'sd']:.0f})" for k in labels),
        }


def variants() -> Rows:
    scenarios = {f"`{name}`": STUDY.scenario(name) for name in RUNS[:3]}
    for age in (3, 5):
        scenarios[f"`A01_4`, mature from {age}"] = setting(first_mature_age=age)(
            scenarios["`A01_4`"]
        )
    scenarios |= {
        f"`{n}`": STUDY.scenario(n) for n in ("mortality_as_printed", "selectivity_by_sex")
    }
    for name, scenario in sorted(scenarios.items()):
        found = run(scenario, "mle", "embedded").table["estimate"]
        yield {
            "Run": name,
            "A": f"{found['A']:.5f}",
            "z": f"{found['z']:.5f}",
            "Total": f"{found['total_nll']:.1f}",
            "`unseen_share[OE]`": f"{found['unseen_share[OE]']:.2f}",
        }


def both_methods() -> None:
    shares, convergence = [], []
    for name in RUNS:
        scenario = STUDY.scenario(name)
        ml = run(replace(scenario, optimiser=Optimiser(starts=20)), "mle", "embedded")
        nuts = run(scenario, "nuts", "embedded")
        shares.append(
            {
                "Run": name,
                "OE, by `mle`": interval(ml.statistics("unseen_share[OE]"), ".2f"),
                "OE, by `nuts`": interval(nuts.statistics("unseen_share[OE]"), ".2f"),
                "OW, by `nuts`": interval(nuts.statistics("unseen_share[OW]"), ".2f"),
            }
        )
        convergence.append(
            {
                "Run": name,
                "Of 20 starts, at the optimum": ml.diagnostics["starts_at_optimum"],
                "R-hat": f"{nuts.diagnostics['max_r_hat']:.3f}",
                "Least bulk ESS": f"{nuts.diagnostics['min_ess_bulk']:,.0f}",
                "Divergences": nuts.diagnostics["divergences"],
            }
        )
    evidence.show_table("scaa-unseen", shares)
    evidence.show_table("scaa-convergence", convergence)


if __name__ == "__main__":
    evidence.parser(__doc__).parse_args()
    evidence.show_table("scaa-table-1", table_1())
    evidence.show_table("scaa-variants", variants())
    evidence.show_table("scaa-capacity", gaps_in_capacity())
    both_methods()
