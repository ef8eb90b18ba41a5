"""Published values beside ours, each with a verdict."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from rorqual.inference.fit import FitData
from rorqual.study.published import matches
from rorqual.study.study import Study
from rorqual.support.errors import InputError

VERDICTS = ("agrees", "explained", "differs", "not_compared")
# Every comparison.csv, of whatever release, starts with these.
FIRST_COLUMNS = ["study", "table", "scenario", "quantity", "statistic", "published", "ours"]
COLUMNS = [*FIRST_COLUMNS, "tolerance", "verdict", "note", "independent", "cause"]
# The causes of a difference, besides those that a study names.
LEEWAY, UNEXPLAINED = "leeway", "unexplained"
TALLY_KEY = (
    "In brackets: the independent values, which are neither inputs nor used to choose one. "
    "The unexplained values are among those that differ."
)

# By scenario: its fit, or why there is none.
Outcomes = Mapping[str, FitData | str]


def scenarios_to_run(study: Study, published: pd.DataFrame) -> list[str]:
    """Those with published values, and their variants."""
    printed = set(published["scenario"])
    return [name for name, tie in study.relations.items() if {name, tie.variant_of} & printed]


def compare_published(study: Study, published: pd.DataFrame, outcomes: Outcomes) -> pd.DataFrame:
    rows = [_judge(study, row, outcomes) for row in published.to_dict("records")]
    return pd.DataFrame(rows, columns=COLUMNS)


def _judge(study: Study, row: dict[str, Any], outcomes: Outcomes) -> dict[str, Any]:
    def is_close(value: float) -> bool:
        return abs(value - row["published"]) <= row["tolerance"]

    ours, trouble = _value(study, row["scenario"], row, outcomes)
    verdict, notes = "differs", [row["note"], trouble]
    if not row["compare"]:
        # Whatever we have under this name is not the published quantity.
        verdict, ours, notes = "not_compared", math.nan, [row["note"]]
    elif is_close(ours):
        verdict = "agrees"
    else:
        for name, tie in study.relations.items():
            if tie.variant_of != row["scenario"] or not matches(row["quantity"], tie.explains):
                continue
            value, variant_trouble = _value(study, name, row, outcomes)
            if is_close(value) and not variant_trouble:
                about = study.describe(name).rstrip(".")
                read = tie.reads.get(row["quantity"])
                how = f"{value:.5g}" if read is None else f"{read} = {value:.5g}"
                verdict = "explained"
                notes.append(f"Matched by the variant {name} ({how}){about and ': '}{about}.")
                break
    cause = ""
    if verdict == "differs":
        cause, why = _cause(study, row, math.nan if trouble else ours)
        notes.insert(0, why)
    found = {"ours": ours, "verdict": verdict, "note": " ".join(filter(None, notes))}
    return {**row, "study": study.name, **found, "cause": cause}


def _cause(study: Study, row: dict[str, Any], ours: float) -> tuple[str, str]:
    """Its name, and a sentence. Nothing that a study declares accounts for a failed fit."""
    comparison = study.config.comparison
    if row["cause"] and not math.isnan(ours):
        return row["cause"], comparison.causes[row["cause"]]
    reach = f"{comparison.leeway} can do (±{row['leeway']:,.6g})"
    if abs(ours - row["published"]) <= row["leeway"]:
        return LEEWAY, f"Within what {reach}."
    is_beyond = abs(ours - row["published"]) > row["leeway"]
    return UNEXPLAINED, f"Unexplained: beyond what {reach}." if is_beyond else "Unexplained."


def _value(study: Study, name: str, row: dict[str, Any], outcomes: Outcomes) -> tuple[float, str]:
    """Our value, and anything that is wrong with it."""
    fit = outcomes[name]
    if isinstance(fit, str):
        return math.nan, f"The fit failed: {fit}"
    try:
        statistics = fit.statistics(
            study.relations[name].reads.get(row["quantity"], row["quantity"])
        )
    except InputError as error:
        return math.nan, f"The fit has {error}"
    size = abs(statistics["estimate"])
    value = (statistics | {"cv": statistics["sd"] / size if size else math.nan})[row["statistic"]]
    if not fit.converged:
        return value, "The fit did not converge."
    if math.isnan(value):
        return value, "We have no standard error: the estimate is on a bound, or not identified."
    return value, ""


def count_verdicts(comparison: pd.DataFrame, independent: bool = False) -> pd.DataFrame:
    rows = comparison[comparison["independent"]] if independent else comparison
    return _by_study(comparison, rows, rows["verdict"], VERDICTS)


def count_causes(comparison: pd.DataFrame) -> pd.DataFrame:
    """Of the values that differ."""
    rows = comparison[comparison["verdict"] == "differs"]
    kinds = rows["cause"].where(rows["cause"].isin([LEEWAY, UNEXPLAINED]), "named")
    return _by_study(comparison, rows, kinds, ("named", LEEWAY, UNEXPLAINED))


def _by_study(
    comparison: pd.DataFrame, rows: pd.DataFrame, labels: pd.Series, columns: tuple[str, ...]
) -> pd.DataFrame:
    counts = pd.crosstab(rows["study"], labels)
    counts = counts.reindex(index=comparison["study"].unique(), columns=columns, fill_value=0)
    return counts.rename_axis(index="study", columns=None).astype(int)


def tally(comparison: pd.DataFrame) -> pd.DataFrame:
    """The counts as they are shown, each with the independent values in brackets."""
    whole, own = count_verdicts(comparison), count_verdicts(comparison, independent=True)
    whole[UNEXPLAINED] = count_causes(comparison)[UNEXPLAINED]
    is_open = comparison["independent"] & (comparison["cause"] == UNEXPLAINED)
    own[UNEXPLAINED] = is_open.groupby(comparison["study"]).sum()
    if len(whole) > 1:
        whole.loc["All"], own.loc["All"] = whole.sum(), own.sum()
    shown = whole.map("{:,}".format) + own.map(" ({:,})".format)
    shown["not_compared"] = whole["not_compared"].map("{:,}".format)
    shown = shown[[*VERDICTS[:3], UNEXPLAINED, "not_compared"]]
    return shown.set_axis(["Agree", "Explained", "Differ", "Unexplained", "Not compared"], axis=1)
