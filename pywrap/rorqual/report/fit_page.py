"""The report of one fit."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rorqual.inference.cut_priors import in_force
from rorqual.inference.encoding import table_digest
from rorqual.inference.fit import FitData
from rorqual.models import find_model
from rorqual.report import verdict
from rorqual.report.inputs import describe_columns, describe_tables
from rorqual.report.pages import render
from rorqual.support.output import staged

# Longer arrays are left to summary.csv and the figures.
_LONGEST_LISTED = 12


def _opening(fit: FitData) -> dict[str, Any]:
    return {
        "fit": fit,
        "model": find_model(fit.scenario.model).title,
        "method": verdict.METHODS[fit.method],
        "converged": verdict.converged(fit),
        "evidence": verdict.evidence(fit),
        "headline": verdict.headline(fit),
        "level": f"{fit.scenario.level * 100:g}%",
    }


def fit_card(fit: FitData) -> str:
    """What a notebook shows."""
    return render("fit_card.html", **_opening(fit))


def fit_page(fit: FitData, folder: Path) -> str:
    """`folder` is where the fit is saved; any checks there that were made on it are included."""
    from rorqual.report.check_results import page_section
    from rorqual.report.figures.catalogue import catalogue
    from rorqual.report.figures.style import data_uri, to_svg

    figures = [
        {"title": e.title, "source": data_uri(to_svg(e.draw())), "is_about_data": e.is_about_data}
        for e in catalogue(fit).values()
    ]
    scenario = fit.scenario
    return render(
        "fit.html",
        **_opening(fit),
        figures=figures,
        checks=page_section(fit, folder),
        estimates=list(_estimates(fit)),
        tables=describe_tables(scenario),
        columns=describe_columns(scenario),
        priors=[(fit.labels.title(label), prior.text) for label, prior in in_force(fit).items()]
        + [(fit.labels.title(label), text) for label, text in verdict.default_priors(fit)],
        settings=list(_flattened(scenario.settings.model_dump(exclude_none=True))),
        hashes={name: table_digest(table) for name, table in scenario.tables.items()},
    )


def rebuild_page(fit: FitData, folder: Path) -> None:
    page = fit_page(fit, folder)
    with staged(folder, replaceable=True) as scratch:
        (scratch / "report.html").write_text(page, encoding="utf-8")


def _estimates(fit: FitData) -> Iterator[dict[str, Any]]:
    names = fit.table.index.str.partition("[").get_level_values(0)
    for name, rows in fit.table.groupby(names, sort=False):
        for label, row in rows.iterrows() if len(rows) <= _LONGEST_LISTED else ():
            yield {
                **row,
                "title": fit.labels.title(label),
                "unit": fit.labels.variables[name].unit,
                "interval": verdict.interval(row["lower"], row["upper"]),
            }


def _flattened(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value != []:
            yield prefix + key, json.dumps(value, ensure_ascii=False)
