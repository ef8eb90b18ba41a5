"""How the papers' printed values compare with ours.

python -m benchmarks.papers.verdicts
"""

import pandas as pd

import rorqual
from benchmarks import evidence
from benchmarks.evidence import Rows
from rorqual.replication.verdicts import LEEWAY, UNEXPLAINED, VERDICTS, tally

PAPERS = {
    "humpback-2006": ("Johnston & Butterworth (2006)", "Pella-Tomlinson"),
    "minke-vpa-2005": ("Mori & Butterworth (2005)", "ADAPT-VPA"),
    "minke-vpa-2006": ("Mori, Butterworth & Kitakado (2006)", "ADAPT-VPA"),
    "minke-scaa-2016": ("Kitakado & Maeda (2016)", "Catch-at-age"),
}
REFERENCE_CASES = {
    "minke-vpa-2005": ["base", "area-iv", "area-v"],
    "minke-vpa-2006": ["base", "p-stock", "iv-vw", "all-areas", "mixing"],
}
# The first pattern that a label starts with names its kind.
KINDS = {
    r"M(\[|$)": "M",
    "M_at_age": "M at one age, where it varies with age",
    r"recruitment_ratio\[(\w+,)?1998": "Recruitment in 1998",
    "recruitment": "Other recruitment",
    r".*proportion": "Area proportions",
    "": "Others",
}


def by_paper(comparison: pd.DataFrame) -> Rows:
    counts = tally(comparison).rename(
        columns={"Explained": "Explained by a variant", "Unexplained": "Of those, unexplained"}
    )
    for study, (paper, model) in PAPERS.items():
        yield {"Paper": paper, "Model": model, **counts.loc[study]}


def by_kind(vpa: pd.DataFrame) -> Rows:
    left = vpa
    for pattern, kind in KINDS.items():
        is_own = left["quantity"].str.match(pattern)
        own, left = left[is_own], left[~is_own]
        counts = {v.replace("_", " ").capitalize(): (own["verdict"] == v).sum() for v in VERDICTS}
        absent = counts.pop("Not compared")
        unexplained = (own["cause"] == UNEXPLAINED).sum()
        yield {"Values": kind, **counts, "Unexplained": unexplained, "Not compared": absent}


def mortality(vpa: pd.DataFrame) -> Rows:
    rates = vpa[vpa["quantity"].str.match(next(iter(KINDS))) & (vpa["statistic"] == "estimate")]
    rates = rates.drop_duplicates(["study", "scenario", "quantity"])
    for study, scenarios in REFERENCE_CASES.items():
        for row in rates[
            (rates["study"] == study) & rates["scenario"].isin(scenarios)
        ].itertuples():
            yield {
                "Study": f"`{study}`",
                "Scenario": f"`{row.scenario}`",
                "Quantity": f"`{row.quantity}`",
                "Printed": f"{row.published:.3f}",
                "Ours": f"{row.ours:.4f}",
            }


def by_cause(vpa: pd.DataFrame) -> Rows:
    titles = {LEEWAY: "Within what grouping can do", UNEXPLAINED: "Unexplained"}
    for cause, own in vpa[vpa["verdict"] == "differs"].groupby("cause"):
        yield {
            "Cause": titles.get(cause, f"`{cause}`"),
            **{study[-4:]: (own["study"] == study).sum() for study in REFERENCE_CASES},
            "Of those, in the mixing runs": own["scenario"].str.startswith("mixing").sum(),
        }


if __name__ == "__main__":
    evidence.parser(__doc__).parse_args()
    found = rorqual.reproduce(engine="embedded").comparison
    of_vpas = found[found["study"].isin(list(REFERENCE_CASES))]
    evidence.show_table("verdicts", by_paper(found))
    evidence.show_table("vpa-verdicts", by_kind(of_vpas))
    evidence.show_table("vpa-mortality", mortality(of_vpas))
    evidence.show_table("vpa-causes", by_cause(of_vpas))
