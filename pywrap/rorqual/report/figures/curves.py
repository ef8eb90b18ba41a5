"""Variables drawn along one dimension, for one fit or several."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rorqual.inference.fit import FitData
from rorqual.inference.residuals import fitted_rows
from rorqual.models.base import Chart
from rorqual.report.figures import style
from rorqual.report.figures.data_fits import draw_observed
from rorqual.support.errors import InputError, suggest

# More bands than this in one panel hide each other.
_MOST_BANDS = 4


@dataclass(frozen=True)
class Curve:
    variable: str
    panel: str
    cell: dict[str, str]  # its label in each further dimension
    x: np.ndarray
    statistics: np.ndarray  # estimate, sd, lower, upper


def curves(fit: FitData, chart: Chart) -> Iterator[Curve]:
    coords = fit.labels.coords
    for name in chart.variables:
        dims = fit.labels.variables[name].dims if name in fit.estimates else ()
        if chart.along not in dims or (chart.against and chart.against not in fit.estimates):
            continue
        others = [dim for dim in dims if dim != chart.along]
        for positions in itertools.product(*(range(len(coords[dim])) for dim in others)):
            place = dict(zip(others, positions, strict=True))
            values = _line(fit, name, place)
            x = (
                _line(fit, chart.against, place)[0]
                if chart.against
                else np.array(coords[chart.along])
            )
            known = np.flatnonzero(np.isfinite(values[0]))
            if len(known):
                cell = {d: str(coords[d][i]) for d, i in place.items() if len(coords[d]) > 1}
                yield Curve(
                    name, cell.pop(chart.panels or "", ""), cell, x[known], values[:, known]
                )


def _line(fit: FitData, name: str, place: dict[str, int]) -> np.ndarray:
    dims = fit.labels.variables[name].dims
    return fit.estimates[name][(slice(None), *(place.get(dim, slice(None)) for dim in dims))]


def _panel_titles(chart: Chart, names: list[str]) -> list[str]:
    return [name and f"{str(chart.panels).capitalize()} {name}" for name in names]


def _draw(ax: Axes, curve: Curve, position: int, label: str, band: bool, points: bool) -> None:
    look = style.line_style(position)
    estimate, _, lower, upper = curve.statistics
    if points or len(curve.x) == 1:
        marker = style.MARKERS[position % len(style.MARKERS)]
        ax.plot(curve.x, estimate, marker, color=look["color"], label=label, markersize=3.5)
        return
    ax.plot(curve.x, estimate, label=label, **look)
    if band and np.isfinite(lower).any():
        ax.fill_between(curve.x, lower, upper, color=look["color"], alpha=0.17, linewidth=0)


def _finish(figure: Figure, fit: FitData, chart: Chart, drawn: list[Curve]) -> Figure:
    variables = fit.labels.variables
    top = max(curve.statistics[0].max() for curve in drawn)
    # Deviations lie on both sides of zero, and their intervals are what there is to see.
    is_size = all(curve.statistics[0].min() >= 0 for curve in drawn)
    for ax in figure.axes:
        style.from_zero(ax)
        # A few very wide intervals must not flatten the estimates.
        if top > 0 and is_size and ax.get_ylim()[1] > 3 * top:
            ax.set_ylim(top=3 * top)
        if not chart.against and drawn[0].x.dtype.kind == "i":
            style.whole_numbers(ax.xaxis, 8 if len(figure.axes) == 1 else 4)
    along = "year" if chart.along.endswith("_year") else chart.along
    x_label = style.axis_label(variables[chart.against]) if chart.against else along.capitalize()
    return style.finish(figure, x_label, style.axis_label(variables[drawn[0].variable]))


@style.styled
def draw_chart(fit: FitData, chart: Chart) -> Figure:
    drawn = list(curves(fit, chart))
    if not drawn:
        raise InputError(f"this fit has nothing to draw for '{chart.name}'")
    names = list(dict.fromkeys(curve.panel for curve in drawn))
    figure, axes = style.panels(_panel_titles(chart, names))
    several = len({curve.variable for curve in drawn}) > 1

    def label(curve: Curve) -> str:
        title = [fit.labels.variables[curve.variable].title] if several else []
        return ", ".join([*title, *curve.cell.values()])

    labels = list(dict.fromkeys(map(label, drawn)))
    for name, ax in zip(names, axes, strict=True):
        own = [curve for curve in drawn if curve.panel == name]
        # Against another variable a curve can double back, and a band means nothing.
        band = len(own) <= _MOST_BANDS
        for curve in own:
            monotonic = bool(np.all(np.diff(curve.x) > 0)) if chart.against else True
            points = curve.variable in chart.points
            _draw(ax, curve, labels.index(label(curve)), label(curve), band and monotonic, points)
        if chart.projected_after is not None and chart.projected_after < own[0].x.max() - 1:
            ax.axvline(chart.projected_after, color="#777777", linestyle=":", label="Last data")
        _add_observations(ax, fit, chart, name)
    return _finish(figure, fit, chart, drawn)


def _add_observations(ax: Axes, fit: FitData, chart: Chart, panel: str) -> None:
    for observations in fit.problem.observations:
        if observations.name != chart.observations:
            continue
        rows = fitted_rows(fit, observations)
        # A panel's own rows are told by a column named as its dimension.
        key = "survey" if "survey" in rows else "series"
        order = list(rows[key].unique())
        if panel:
            rows = (
                rows[rows[chart.panels].astype(str) == panel] if chart.panels in rows else rows[:0]
            )
        for series, own in rows.groupby(key, sort=False):
            label = observations.title if series == observations.name else str(series)
            draw_observed(
                ax, own, observations.kind, fit.scenario.level, label, order.index(series)
            )


def chart_of(fit: FitData, variable: str, along: str | None = None) -> Chart:
    """A chart of any one variable; by default along its years, or else its last dimension."""
    drawable = [name for name, v in fit.labels.variables.items() if v.dims]
    if variable not in drawable:
        raise InputError(f"cannot draw '{variable}'; {suggest(variable, drawable)}")
    about = fit.labels.variables[variable]
    along = along or ("year" if "year" in about.dims else about.dims[-1])
    if along not in about.dims:
        raise InputError(f"'{variable}' has no dimension '{along}'; {suggest(along, about.dims)}")
    panels = next((dim for dim in about.dims if dim != along), None)
    return Chart(variable, about.title, (variable,), along, panels=panels)


@style.styled
def draw_overlay(fits: Mapping[str, FitData], variable: str | None = None) -> Figure:
    """The first fit has its band; with only two, both do."""
    first = next(iter(fits.values()))
    variable = variable or first.problem.trajectories[0]
    chart = chart_of(first, variable)
    lines = {
        name: list(curves(fit, chart_of(fit, variable, chart.along))) for name, fit in fits.items()
    }
    drawn = [curve for own in lines.values() for curve in own]

    def panel(curve: Curve) -> str:
        return ", ".join(filter(None, [curve.panel, *curve.cell.values()]))

    names = list(dict.fromkeys(map(panel, drawn)))
    figure, axes = style.panels(
        [t or ("Whole stock" if len(names) > 1 else "") for t in _panel_titles(chart, names)]
    )
    for position, (name, own) in enumerate(lines.items()):
        label = name if fits[name].converged else f"{name} (not converged)"
        for curve in own:
            band = position == 0 or len(fits) == 2
            _draw(axes[names.index(panel(curve))], curve, position, label, band, points=False)
    return _finish(figure, first, chart, drawn)
