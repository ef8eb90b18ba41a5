"""The figures that a fit has."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from matplotlib.figure import Figure

from rorqual.checks.priors import priors_of
from rorqual.inference.fit import FitData
from rorqual.report.figures import data_fits
from rorqual.report.figures.checks import PRIORS_TITLE, draw_priors
from rorqual.report.figures.curves import curves, draw_chart


@dataclass(frozen=True)
class Entry:
    title: str
    draw: Callable[[], Figure]
    is_about_data: bool = False


def catalogue(fit: FitData) -> dict[str, Entry]:
    entries = {
        chart.name: Entry(chart.title, partial(draw_chart, fit, chart))
        for chart in fit.problem.charts
        if next(curves(fit, chart), None)
    }
    if fit.method != "mle" and fit.posterior and priors_of(fit):
        entries["priors"] = Entry(PRIORS_TITLE, partial(draw_priors, fit))
    for data in fit.problem.observations:
        if f"{data.name}_expected" not in fit.estimates:
            continue
        is_composition = data.kind == "composition"
        main = data_fits.draw_compositions if is_composition else data_fits.draw_series_fit
        about = "pooled over the years" if is_composition else "observed and expected"
        entries[f"{data.name}_fit"] = Entry(
            f"{data.title}: {about}", partial(main, fit, data), True
        )
        if is_composition or data.rows["fitted"].sum() > 2:
            residuals = (
                data_fits.draw_bubbles if is_composition else data_fits.draw_series_residuals
            )
            entries[f"{data.name}_residuals"] = Entry(
                f"{data.title}: standardised residuals", partial(residuals, fit, data), True
            )
    return {
        name: Entry(e.title, partial(_marked, fit, e.draw), e.is_about_data)
        for name, e in entries.items()
    }


def _marked(fit: FitData, draw: Callable[[], Figure]) -> Figure:
    """A figure travels without its report, so it carries the warning too."""
    figure = draw()
    if not fit.converged:
        mark_not_converged(figure)
    return figure


def mark_not_converged(figure: Figure) -> None:
    look = {"size": 26, "color": "#b3261e", "alpha": 0.3, "rotation": 15}
    figure.text(0.5, 0.5, "Not converged", ha="center", va="center", fontdict=look)
