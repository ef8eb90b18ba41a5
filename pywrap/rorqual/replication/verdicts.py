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
COLUMNS = ["study", "table", "scenario", "quantity", "statistic", "published", "ours"]
COLUMNS += ["tolerance", "verdict", "note"]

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
    note = " ".join(filter(None, notes))
    return {**row, "study": study.name, "ours": ours, "verdict": verdict, "note": note}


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


def count_verdicts(comparison: pd.DataFrame) -> pd.DataFrame:
    counts = pd.crosstab(comparison["study"], comparison["verdict"])
    counts = counts.reindex(index=comparison["study"].unique(), columns=VERDICTS, fill_value=0)
    return counts.rename_axis(columns=None)
