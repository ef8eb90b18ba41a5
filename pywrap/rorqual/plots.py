"""Figures of fits. Each function returns a matplotlib figure: `savefig` writes PNG, SVG or PDF."""

from collections.abc import Iterable, Mapping, Sequence

from matplotlib.figure import Figure

from rorqual.errors import InputError, suggest
from rorqual.inference.fit import FitData, name_fits
from rorqual.report.figures.catalogue import catalogue
from rorqual.report.figures.curves import chart_of, draw_chart, draw_overlay
from rorqual.report.figures.intervals import draw_intervals
from rorqual.report.reproduction import Reproduction
from rorqual.report.reproduction_page import published_figure

__all__ = ["available", "figure", "intervals", "overlay", "published", "variable"]

Fits = Mapping[str, FitData] | Iterable[FitData]


def available(fit: FitData) -> dict[str, str]:
    """The name and title of each figure in this fit's report."""
    return {name: entry.title for name, entry in catalogue(fit).items()}


def figure(fit: FitData, name: str) -> Figure:
    """One of the `available` figures."""
    entries = catalogue(fit)
    if name not in entries:
        raise InputError(f"this fit has no figure '{name}'; {suggest(name, entries)}")
    return entries[name].draw()


def variable(fit: FitData, name: str, along: str | None = None) -> Figure:
    """Any array of the fit, your own generated quantities too, with its interval."""
    return draw_chart(fit, chart_of(fit, name, along))


def overlay(fits: Fits, variable: str | None = None) -> Figure:
    """One variable from several fits, such as sensitivities or retrospective peels."""
    return draw_overlay(name_fits(fits), variable)


def intervals(fits: Fits, quantities: Sequence[str] | None = None) -> Figure:
    """Estimates and intervals side by side, such as SIR or Hessian against NUTS."""
    return draw_intervals(
        name_fits(fits), [quantities] if isinstance(quantities, str) else quantities
    )


def published(
    reproduction: Reproduction, study: str | None = None, quantity: str | None = None
) -> Figure:
    """Published against refitted estimates of one quantity; by default the study's headline."""
    studies = {own.name: own for own in reproduction._studies}
    name = study or next(iter(studies))
    if name not in studies:
        raise InputError(f"'{name}' was not reproduced; {suggest(name, studies)}")
    return published_figure(
        studies[name], reproduction._outcomes[name], reproduction.comparison, quantity
    )
