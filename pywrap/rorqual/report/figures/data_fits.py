"""Observations beside what the model expects."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from rorqual.inference.fit import FitData
from rorqual.inference.residuals import fitted_rows
from rorqual.models.base import Observations
from rorqual.report.figures import style


def draw_observed(
    ax: Axes, rows: pd.DataFrame, kind: str, level: float, label: str, position: int = 0
) -> None:
    """Points with their sampling intervals; hollow where they were not fitted."""
    colour = style.INK if position == 0 else style.COLOURS[position % len(style.COLOURS)]
    for fitted, own in rows.groupby("fitted"):
        observed = own["observed"].to_numpy()
        reach = special.ndtri((1 + level) / 2) * own["sigma"].to_numpy() * np.array([[-1], [1]])
        ends = observed * np.exp(reach) if kind == "lognormal" else observed + reach
        ax.errorbar(
            own["year"],
            observed,
            np.abs(ends - observed) if fitted and kind != "other" else None,
            fmt=style.MARKERS[position % len(style.MARKERS)],
            color=colour,
            markerfacecolor=colour if fitted else "white",
            elinewidth=0.8,
            label=label if fitted else f"{label}, not fitted",
        )


def _by_series(fit: FitData, observations: Observations) -> dict[str, pd.DataFrame]:
    groups = fitted_rows(fit, observations).groupby("series", sort=False)
    return {"" if name == observations.name else str(name): rows for name, rows in groups}


@style.styled
def draw_series_fit(fit: FitData, observations: Observations) -> Figure:
    series = _by_series(fit, observations)
    figure, axes = style.panels(list(series))
    for ax, rows in zip(axes, series.values(), strict=True):
        rows, colour = rows.sort_values("year"), style.COLOURS[0]
        if len(rows) > 1:
            ax.plot(rows["year"], rows["expected"], color=colour, label="Model")
            ax.fill_between(
                rows["year"], rows["lower"], rows["upper"], color=colour, alpha=0.17, lw=0
            )
        else:
            year = rows["year"].iloc[0]
            ax.plot(year + 0.15, rows["expected"], "D", color=colour, label="Model")
            ax.vlines(year + 0.15, rows["lower"], rows["upper"], color=colour)
            ax.set_xlim(year - 1.5, year + 1.5)
        draw_observed(ax, rows, observations.kind, fit.scenario.level, "Observed")
        style.from_zero(ax)
        style.whole_numbers(ax.xaxis, 4)
    unit = f" ({observations.unit})" if observations.unit else ""
    return style.finish(figure, "Year", observations.title + unit)


@style.styled
def draw_series_residuals(fit: FitData, observations: Observations) -> Figure:
    figure, (ax,) = style.panels([""], height=2.4)
    for position, (name, rows) in enumerate(_by_series(fit, observations).items()):
        rows = rows[rows["fitted"]]
        if len(rows):
            marker = style.MARKERS[position % len(style.MARKERS)]
            colour = style.line_style(position)["color"]
            ax.plot(rows["year"], rows["residual"], marker, color=colour, label=name)
    ax.axhline(0, color=style.INK, linewidth=0.8)
    reach = max(2.2, 1.1 * np.abs(ax.get_ylim()).max())
    ax.set_ylim(-reach, reach)
    style.whole_numbers(ax.xaxis, 8)
    return style.finish(figure, "Year", "Standardised residual")


@style.styled
def draw_compositions(fit: FitData, observations: Observations) -> Figure:
    """Pooled over the years, each weighted by its sample size."""
    series = _by_series(fit, observations)
    figure, axes = style.panels(list(series))
    for ax, rows in zip(axes, series.values(), strict=True):
        counts = rows[["observed", "expected"]].mul(rows["size"], axis=0)
        pooled = counts.groupby(rows["age_mid"]).sum() / counts.sum()
        width = 0.85 * (np.diff(pooled.index).min() if len(pooled) > 1 else 1)
        ax.bar(pooled.index, pooled["observed"], width, color="#c4c4c4", label="Observed")
        ax.plot(pooled.index, pooled["expected"], ".-", color=style.COLOURS[0], label="Model")
        style.whole_numbers(ax.xaxis)
    return style.finish(figure, "Age", "Proportion of the sample")


@style.styled
def draw_bubbles(fit: FitData, observations: Observations) -> Figure:
    series = _by_series(fit, observations)
    figure, axes = style.panels(list(series), height=3.0 if len(series) > 1 else 3.6)
    cells = max(max(rows["year"].nunique(), rows["age"].nunique()) for rows in series.values())
    # The area, in square points, of a residual of one.
    unit = min(40.0, (110 / cells) ** 2)
    looks = {
        1: {"color": style.COLOURS[0], "alpha": 0.65, "linewidths": 0},
        -1: {"facecolors": "none", "edgecolors": style.COLOURS[1], "linewidths": 0.8},
    }
    for ax, rows in zip(axes, series.values(), strict=True):
        for sign, look in looks.items():
            own = rows[sign * rows["residual"] > 0]
            area = unit * own["residual"].abs().clip(upper=10)
            ax.scatter(own["year"], own["age_mid"], area, **look)  # type: ignore[arg-type]
        ax.grid(False)
        ax.margins(0.07)
        style.whole_numbers(ax.xaxis, 4)
        style.whole_numbers(ax.yaxis)
    for sign, words in ((1, "+2: more than expected"), (-1, "\u22122: fewer than expected")):
        axes[0].scatter([], [], 2 * unit, label=words, **looks[sign])  # type: ignore[arg-type]
    return style.finish(figure, "Year", "Age")
