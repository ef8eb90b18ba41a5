"""The standard trials beside their reference values, and the tuning of the catch limit algorithm.

python -m benchmarks.papers.trials
"""

import rorqual
from benchmarks import evidence
from benchmarks.evidence import Rows

SHOWN = {
    "Median catch": ("total_catch", "median"),
    "Final, 5%": ("final_depletion", "lower"),
    "Final, median": ("final_depletion", "median"),
    "Lowest, 5%": ("lowest_depletion", "lower"),
    "AAV": ("aav", "median"),
}
TUNING = {
    "rules": {"tuned": {"rule": "cla", "tune": {"trial": "mature D1", "goal": 0.72}}},
    "trials": {
        "mature D1": {"stock": "iwc", "component": "mature", "msyr": 0.01, "depletion": 0.99}
    },
}


def beside_reference(trials: rorqual.Trials, shown: dict[str, tuple[str, str]]) -> Rows:
    for (trial, rule), ours in trials.statistics.groupby(["trial", "rule"], sort=False):
        own = trials.reference[
            (trials.reference["trial"] == trial) & (trials.reference["rule"] == rule)
        ]
        theirs = own.set_index(["statistic", "at"])["reference"].to_dict()
        row = {"Trial": trial} | ({"Rule": rule} if trials.statistics["rule"].nunique() > 1 else {})
        for title, key in shown.items():
            values = [ours.set_index("statistic").at[key], theirs.get(key)]
            row[title] = ", ".join(f"{value:.3f}" for value in values if value is not None)
        yield row | {"Agree": f"{own['agrees'].sum()} of {len(own)}" if len(own) else ""}


def tuned() -> Rows:
    for replicates in (400, 2000):
        found = rorqual.trials(TUNING, replicates=replicates).tuning.iloc[0]
        yield {
            "Replicates": f"{replicates:,}",
            "Quantile": f"{found['value']:.4f}",
            "Monte Carlo error": f"{found['error']:.4f}",
        }


if __name__ == "__main__":
    evidence.parser(__doc__).parse_args()
    depletion = {title: key for title, key in SHOWN.items() if key[0] == "final_depletion"}
    rows = beside_reference(rorqual.trials("pbr"), depletion)
    evidence.show_table("trials-pbr", (row for row in rows if row["Agree"]))
    evidence.show_table("trials-iwc", beside_reference(rorqual.trials("iwc-single-stock"), SHOWN))
    evidence.show_table("trials-tuning", tuned())
