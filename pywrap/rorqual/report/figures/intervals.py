"""Single quantities side by side: across fits, or against published values."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rorqual.inference.fit import FitData
from rorqual.report.figures import style
from rorqual.support.errors import InputError

_VERDICTS = {
    "agrees": ("Agrees", style.COLOURS[0], "o"),
    "explained": ("Explained by a variant", style.COLOURS[4], "s"),
    "differs": ("Differs", style.COLOURS[1], "X"),
}


def _name_rows(ax: Axes, names: Sequence[str]) -> None:
    ax.set_yticks(range(len(names)), [textwrap.fill(name, 34, max_lines=2) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(False, axis="y")


@style.styled
def draw_intervals(fits: Mapping[str, FitData], quantities: Sequence[str] | None = None) -> Figure:
    """A panel for each quantity, with a row for each fit that has it."""
    first = next(iter(fits.values()))
    for label in quantities or ():
        first.locate(label)
    labels = list(quantities or [q for q in first.problem.headline if q in first.table.index])
    titles = [
        style.axis_label(first.labels.variables[first.locate(q)[0]], first.labels.title(q))
        for q in labels
    ]
    figure, axes = style.panels(titles, height=0.75 + 0.3 * len(fits))
    names = [name if fit.converged else f"{name} (not converged)" for name, fit in fits.items()]
    for panel, (ax, label) in enumerate(zip(axes, labels, strict=True)):
        for row, fit in enumerate(fits.values()):
            if label in fit.table.index:
                values, colour = fit.statistics(label), style.line_style(row)["color"]
                ax.hlines(row, values["lower"], values["upper"], color=colour)
                ax.plot(values["estimate"], row, "o", color=colour)
        _name_rows(ax, names if panel % 2 == 0 else [""] * len(names))
        ax.locator_params("x", nbins=3)
    levels = " or ".join(sorted({f"{fit.scenario.level * 100:g}%" for fit in fits.values()}))
    figure.supxlabel(f"Estimate and {levels} interval")
    return figure


@style.styled
def draw_published(rows: pd.DataFrame, title: str) -> Figure:
    """Ours against published, for rows of a comparison that share a scale."""
    rows = rows.dropna(subset=["published", "ours"])
    if rows.empty:
        raise InputError("there is no compared value to draw")
    figure, (ax,) = style.panels([title], height=4.0)
    values = rows[["published", "ours"]].to_numpy()
    margin = 0.06 * (np.ptp(values) or abs(values.max()) or 1)
    ends = [values.min() - margin, values.max() + margin]
    ax.plot(ends, ends, color="#999999", linewidth=0.8)
    for verdict, (words, colour, marker) in _VERDICTS.items():
        own = rows[rows["verdict"] == verdict]
        if len(own):
            label = f"{words} ({len(own)})"
            ax.plot(
                own["published"], own["ours"], marker, color=colour, alpha=0.8, ms=6, label=label
            )
    ax.set(xlim=ends, ylim=ends)
    return style.finish(figure, "Published", "Refitted as described")
