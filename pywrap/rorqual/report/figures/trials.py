"""Figures of closed-loop trials."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rorqual.report.figures import style


def _panels(titles: list[str], **sharing: Any) -> tuple[Figure, list[Axes]]:
    are_many = len(titles) > 6
    return style.panels(titles, 1.6 if are_many else None, 3 if are_many else 2, **sharing)


@style.styled
def draw_trade_off(statistics: pd.DataFrame) -> Figure:
    """A panel for each trial, and a point for each rule; with one rule, a point for each trial."""
    of_stock = statistics["stock"].where(statistics["stock"] == "", ": " + statistics["stock"])
    statistics = statistics.assign(trial=statistics["trial"] + of_stock)
    apart, together = ("trial", "rule") if statistics["rule"].nunique() > 1 else ("rule", "trial")
    groups = dict(list(statistics.groupby(apart, sort=False)))
    figure, axes = _panels(list(groups), sharey=True)
    for ax, table in zip(axes, groups.values(), strict=True):
        for position, (name, rows) in enumerate(table.groupby(together, sort=False)):
            rows = rows.set_index("statistic")
            x, y = rows.loc["total_catch"], rows.loc["final_depletion"]
            colour = style.line_style(position)["color"]
            ax.plot([x["lower"], x["upper"]], [y["median"]] * 2, color=colour, linewidth=0.9)
            ax.plot([x["median"]] * 2, [y["lower"], y["upper"]], color=colour, linewidth=0.9)
            marker = style.MARKERS[position % len(style.MARKERS)]
            ax.plot(x["median"], y["median"], marker, color=colour, markersize=6, label=name)
        ax.set_xlim(left=-0.02 * ax.get_xlim()[1])
    top = statistics.loc[statistics["statistic"] == "final_depletion", "upper"].max()
    axes[0].set_ylim(-0.02, 1.04 * max(top, 1))
    return style.finish(figure, "Total catch (share of K)", "Final depletion")


def _by_rule(table: pd.DataFrame) -> tuple[Figure, Iterator[tuple[Axes, int, str, pd.DataFrame]]]:
    groups = dict(list(table.groupby(["trial", "stock"], sort=False)))
    figure, axes = _panels([": ".join(filter(None, key)) for key in groups])
    return figure, (
        (ax, position, rule, rows)
        for ax, own in zip(axes, groups.values(), strict=True)
        for position, (rule, rows) in enumerate(own.groupby("rule", sort=False))
    )


def _finished(figure: Figure, label: str) -> Figure:
    highest = max(ax.dataLim.y1 for ax in figure.axes)
    for ax in figure.axes:
        style.from_zero(ax)
        if label == "Depletion":
            ax.set_ylim(0, 1.05 * max(highest, 1))
        style.whole_numbers(ax.xaxis, 8 if len(figure.axes) == 1 else 4)
    return style.finish(figure, "Year", label)


@style.styled
def draw_bands(table: pd.DataFrame, label: str) -> Figure:
    figure, lines = _by_rule(table)
    for ax, position, rule, rows in lines:
        look, limits = style.line_style(position), (rows["lower"], rows["upper"])
        ax.plot(rows["year"], rows["median"], label=rule, **look)
        ax.fill_between(rows["year"], *limits, color=look["color"], alpha=0.13, linewidth=0)
    return _finished(figure, label)


@style.styled
def draw_replicates(table: pd.DataFrame, label: str) -> Figure:
    figure, lines = _by_rule(table)
    for ax, position, rule, rows in lines:
        colour = style.line_style(position)["color"]
        for _, own in rows.groupby("replicate"):
            ax.plot(own["year"], own["value"], label=rule, color=colour, linewidth=0.8)
    return _finished(figure, label)
