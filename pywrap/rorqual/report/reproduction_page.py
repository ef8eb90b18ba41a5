"""The report of `reproduce`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from rorqual.inference.fit import FitData
from rorqual.replication.verdicts import (
    LEEWAY,
    TALLY_KEY,
    UNEXPLAINED,
    Outcomes,
    count_verdicts,
    tally,
)
from rorqual.report.figures import style
from rorqual.report.figures.catalogue import catalogue
from rorqual.report.figures.intervals import draw_published
from rorqual.report.numbers import show
from rorqual.report.pages import render
from rorqual.study.published import matches
from rorqual.study.study import Study
from rorqual.support.errors import InputError

_STATISTICS = {
    "estimate": "",
    "lower": "lower limit",
    "upper": "upper limit",
    "sd": "SD",
    "cv": "CV",
}


def _fit_with(outcomes: Outcomes, quantity: str) -> FitData | None:
    name = quantity.partition("[")[0]
    fits = (fit for fit in outcomes.values() if isinstance(fit, FitData))
    return next((fit for fit in fits if name in fit.labels.variables), None)


def _title(outcomes: Outcomes, quantity: str) -> str:
    fit = _fit_with(outcomes, quantity)
    return fit.labels.title(quantity) if fit else quantity.replace("_", " ")


def published_figure(
    study: Study, outcomes: Outcomes, comparison: pd.DataFrame, quantity: str | None = None
) -> Figure:
    rows = comparison[(comparison["study"] == study.name) & (comparison["statistic"] == "estimate")]
    pattern = quantity or study.config.comparison.headline or next(iter(rows["quantity"]), "")
    rows = rows.loc[[matches(label, [pattern]) for label in rows["quantity"]]]
    label = next(iter(rows["quantity"]), pattern)
    title = _title(outcomes, label if rows["quantity"].nunique() == 1 else label.partition("[")[0])
    if fit := _fit_with(outcomes, label):
        title = style.axis_label(fit.labels.variables[label.partition("[")[0]], title)
    return draw_published(rows, title)


def reproduction_page(
    studies: Sequence[Study],
    outcomes: Mapping[str, Outcomes],
    comparison: pd.DataFrame,
    runs: pd.DataFrame,
) -> str:
    counts = count_verdicts(comparison)
    sections = [
        {
            "study": study,
            "counts": counts.loc[study.name].to_dict(),
            "figures": _figures(study, outcomes[study.name], comparison),
            "runs": runs[runs["study"] == study.name].to_dict("records"),
            **_tables(study, outcomes[study.name], comparison[comparison["study"] == study.name]),
        }
        for study in studies
    ]
    failures = runs[~runs["converged"]].to_dict("records")
    engines = ", ".join(runs["engine"].dropna().unique()) if "engine" in runs else "none"
    return render(
        "reproduction.html",
        sections=sections,
        failures=failures,
        n_runs=len(runs),
        engines=engines,
        tally=tally(comparison),
        tally_key=TALLY_KEY,
    )


def _figures(study: Study, outcomes: Outcomes, comparison: pd.DataFrame) -> list[dict[str, str]]:
    figures = {}
    try:
        figures["Published against refitted"] = published_figure(study, outcomes, comparison)
    except InputError:
        figures = {}  # every fit failed, as the page says at its top
    name, fit = next(iter(outcomes.items()))
    if isinstance(fit, FitData):
        for entry in list(catalogue(fit).values())[:1]:
            about = f"{entry.title}, with {fit.scenario.level * 100:g}% interval"
            figures[f"{about}. {study.describe(name) or name}"] = entry.draw()
    return [{"title": k, "source": style.data_uri(style.to_svg(v))} for k, v in figures.items()]


def _beside(ours: float, published: float) -> str:
    """Three digits, or as many decimals as the published value has if that is more."""
    decimals = len(f"{published:.8f}".rstrip("0").partition(".")[2])
    short = show(ours)
    if pd.isna(ours) or len(short.partition(".")[2]) >= decimals:
        return short
    return f"{ours:,.{decimals}f}"


def _tables(study: Study, outcomes: Outcomes, comparison: pd.DataFrame) -> dict[str, Any]:
    titles = {
        "quantity": {label: _title(outcomes, label) for label in comparison["quantity"].unique()},
        "scenario": {
            name: study.describe(name) or name for name in comparison["scenario"].unique()
        },
    }
    values = comparison.assign(
        scenario_title=comparison["scenario"].map(titles["scenario"]),
        quantity_title=comparison["quantity"].map(titles["quantity"]),
        statistic_title=comparison["statistic"].map(_STATISTICS),
        printed=[f"{v:,.10g}" if pd.notna(v) else "illegible" for v in comparison["published"]],
        refitted=list(map(_beside, comparison["ours"], comparison["published"])),
    )
    down = study.config.comparison.rows
    across = "scenario" if down == "quantity" else "quantity"
    tables = []
    for name, rows in values.groupby("table", sort=False):
        cells: dict[tuple[str, str], list[dict[str, Any]]] = {}
        for row in rows.to_dict("records"):
            cells.setdefault((row[down], row[across]), []).append(row)
        columns = rows[across].unique()
        tables.append(
            {
                "name": name,
                "counts": count_verdicts(rows).iloc[0].to_dict(),
                "columns": [titles[across][column] for column in columns],
                "rows": [
                    (titles[down][key], [cells.get((key, column), []) for column in columns])
                    for key in rows[down].unique()
                ],
            }
        )
    differing = values[values["verdict"] == "differs"]
    explained = values[values["verdict"] == "explained"]
    # The note of an explained value ends with its variant's description, which is the reason.
    reasons = explained["note"].str.extract(r"Matched by the variant .*?\): (.*)$")[0].fillna("")
    own = study.config.comparison
    causes = own.causes | {LEEWAY: f"Within what {own.leeway} can do", UNEXPLAINED: "Unexplained"}
    return {
        "tables": tables,
        "differing": [
            (why, differing[differing["cause"] == name].to_dict("records"))
            for name, why in causes.items()
            if (differing["cause"] == name).any()
        ],
        "differing_by_quantity": list(differing["quantity_title"].value_counts().items()),
        "explained": [(why, rows.to_dict("records")) for why, rows in explained.groupby(reasons)],
        "not_compared": list(
            values.loc[values["verdict"] == "not_compared", "note"].value_counts().items()
        ),
    }
