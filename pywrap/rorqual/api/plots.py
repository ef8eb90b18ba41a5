"""The functions of `rorqual.plots`."""

from collections.abc import Iterable, Mapping, Sequence

from matplotlib.figure import Figure

from rorqual.api.reproduction import Reproduction
from rorqual.inference.fit import FitData, name_fits
from rorqual.report.figures.catalogue import catalogue
from rorqual.report.figures.curves import chart_of, draw_chart, draw_overlay
from rorqual.report.figures.intervals import draw_intervals
from rorqual.report.reproduction_page import published_figure
from rorqual.support.arguments import require, require_text
from rorqual.support.errors import InputError, suggest

Fits = Mapping[str, FitData] | Iterable[FitData]


def _require_fit(fit: object) -> None:
    require("fit", fit, FitData, "a fit, from rorqual.fit or rorqual.load_fit")


def _named(fits: Fits) -> dict[str, FitData]:
    require("fits", fits, Iterable, "a list of fits, or a dict of them by name")
    fits = fits if isinstance(fits, Mapping) else list(fits)
    for fit in fits.values() if isinstance(fits, Mapping) else fits:
        _require_fit(fit)
    return name_fits(fits)


def available(fit: FitData) -> dict[str, str]:
    """The name and title of each figure in this fit's report."""
    _require_fit(fit)
    return {name: entry.title for name, entry in catalogue(fit).items()}


def figure(fit: FitData, name: str) -> Figure:
    """One of the `available` figures."""
    _require_fit(fit)
    require_text(name=name)
    entries = catalogue(fit)
    if name not in entries:
        raise InputError(f"this fit has no figure '{name}'; {suggest(name, entries)}")
    return entries[name].draw()


def variable(fit: FitData, name: str, along: str | None = None) -> Figure:
    """Any array of the fit, your own generated quantities too, with its interval."""
    _require_fit(fit)
    require_text(name=name)
    require_text(optional=True, along=along)
    return draw_chart(fit, chart_of(fit, name, along))


def overlay(fits: Fits, variable: str | None = None) -> Figure:
    """One variable from several fits, such as sensitivities or retrospective peels."""
    require_text(optional=True, variable=variable)
    return draw_overlay(_named(fits), variable)


def intervals(fits: Fits, quantities: Sequence[str] | None = None) -> Figure:
    """Estimates and intervals side by side, such as SIR or Hessian against NUTS."""
    require("quantities", quantities, Iterable | None, "a list of labels")
    if quantities is not None:
        quantities = [quantities] if isinstance(quantities, str) else list(quantities)
    for quantity in quantities or ():
        require_text(quantity=quantity)
    return draw_intervals(_named(fits), quantities)


def published(
    reproduction: Reproduction, study: str | None = None, quantity: str | None = None
) -> Figure:
    """Published against refitted estimates of one quantity; by default the study's headline."""
    require("reproduction", reproduction, Reproduction, "the result of rorqual.reproduce")
    require_text(optional=True, study=study, quantity=quantity)
    studies = {own.name: own for own in reproduction._studies}
    name = study or next(iter(studies))
    if name not in studies:
        raise InputError(f"'{name}' was not reproduced; {suggest(name, studies)}")
    return published_figure(
        studies[name], reproduction._outcomes[name], reproduction.comparison, quantity
    )
