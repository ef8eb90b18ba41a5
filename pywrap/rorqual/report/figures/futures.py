"""Figures of projections, and of pooled posteriors."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from rorqual.checks.trajectories import trajectory_table, trajectory_title
from rorqual.inference.fit import FitData
from rorqual.report.figures import style


@style.styled
def draw_projection(
    table: pd.DataFrame,
    column: str,
    y_label: str,
    thresholds: Iterable[float],
    order: Sequence[str] = (),
) -> Figure:
    """`order` gives options the colours that they have in other figures."""
    stocks = dict(list(table.groupby("stock", sort=False))) if "stock" in table else {"": table}
    figure, axes = style.panels(list(stocks))
    for ax, own in zip(axes, stocks.values(), strict=False):
        for position, (option, rows) in enumerate(own.groupby("option", sort=False)):
            look = style.line_style(order.index(option) if option in order else position)
            ax.plot(rows["year"], rows[column], label=option, **look)
            limits = rows[f"{column}_lower"], rows[f"{column}_upper"]
            ax.fill_between(rows["year"], *limits, color=look["color"], alpha=0.13, linewidth=0)
        for threshold in thresholds:
            ax.axhline(threshold, color=style.INK, linewidth=0.8, label="Threshold")
        style.from_zero(ax)
        style.whole_numbers(ax.xaxis, 4 if len(stocks) > 1 else 8)
    return style.finish(figure, "Year", y_label)


@style.styled
def draw_catches(table: pd.DataFrame) -> Figure:
    figure, (ax,) = style.panels([""])
    for position, (option, rows) in enumerate(table.groupby("option", sort=False)):
        look = style.line_style(position)
        ax.plot(rows["year"], rows["catch_taken"], label=option, marker=".", **look)
        if (rows["catch_taken"] < 0.999 * rows["catch_wanted"]).any():
            ax.plot(rows["year"], rows["catch_wanted"], color="#999999", lw=0.8, label="Wanted")
    style.whole_numbers(ax.xaxis, 8)
    return style.finish(figure, "Year", "Catch (animals)")


@style.styled
def draw_pool(fits: Mapping[str, FitData], pooled: pd.DataFrame) -> Figure:
    first = next(iter(fits.values()))
    tables = {name: trajectory_table(fit) for name, fit in fits.items()}
    cells = next(iter(tables.values()))[["variable", "stock", "year"]].join(pooled, how="inner")
    groups = list(cells.groupby(["variable", "stock"], sort=False))
    figure, axes = style.panels([trajectory_title(first, *key) for key, _ in groups] or [""])
    for ax, (_, rows) in zip(axes, groups, strict=False):
        for position, (name, table) in enumerate(tables.items()):
            own = table["estimate"].reindex(rows.index)
            ax.plot(rows["year"], own, label=name, linewidth=1, **style.line_style(position))
        ax.plot(rows["year"], rows["estimate"], color=style.INK, label="Pooled")
        limits = rows["lower"], rows["upper"]
        ax.fill_between(rows["year"], *limits, color=style.INK, alpha=0.13, linewidth=0)
        style.from_zero(ax)
        style.whole_numbers(ax.xaxis, 4)
    return style.finish(figure, "Year", "Posterior median")
