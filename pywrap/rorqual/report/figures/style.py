"""The one style of all figures."""

import base64
import functools
import io
import math
import textwrap
import warnings
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from rorqual.models.base import Variable

P = ParamSpec("P")
R = TypeVar("R")

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333")
MARKERS = ("o", "s", "^", "D", "v", "P")
INK = "#222222"
_DASHES = ("-", "--", "-.", ":")
_WIDTH = 6.6
_RC: Any = {
    "font.size": 9.5,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": "#666666",
    "grid.color": "#e8e8e8",
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "figure.labelsize": 9.5,
    "savefig.dpi": 150,
    # A dollar sign in a series' name is a dollar sign.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "rorqual",
}


class Picture(Figure):
    """A figure that shows itself in a notebook, without pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=90)
        return buffer.getvalue()


def styled(function: Callable[P, R]) -> Callable[P, R]:
    @functools.wraps(function)
    def in_style(*args: P.args, **kwargs: P.kwargs) -> R:
        with mpl.rc_context(_RC), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a browser will have it
            return function(*args, **kwargs)

    return in_style


def line_style(position: int) -> dict[str, Any]:
    dashes = _DASHES[(position + position // len(COLOURS)) % len(_DASHES)]
    return {"color": COLOURS[position % len(COLOURS)], "linestyle": dashes}


def panels(
    titles: Sequence[str], height: float | None = None, columns: int = 2, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with a panel for each title. `height` is that of one row, in inches."""
    # Three panels are stacked, which leaves no hole.
    if len(titles) == 3 and height is None:
        columns, height = 1, 1.6
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    total = rows * (height or (3.1 if len(titles) == 1 else 2.2)) + 0.5
    figure = Picture(figsize=(_WIDTH, total), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for spare in axes[len(titles) :]:
        spare.remove()
    for ax, title in zip(axes, titles, strict=False):
        ax.set_title(textwrap.fill(title, 80 // columns, max_lines=2), loc="left")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(6 if columns == 1 else 4, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 12):,.10g}"))
    return figure, axes[: len(titles)]


def whole_numbers(axis: Any, most: int = 5) -> None:
    """For years and ages: no fractions, and no thousands separator."""
    axis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0f}"))


def from_zero(ax: Axes) -> None:
    if ax.dataLim.y0 >= 0:
        ax.set_ylim(0, 1.05 * ax.dataLim.y1 or 1)


def axis_label(variable: Variable, title: str | None = None) -> str:
    return (title or variable.title) + (f" ({variable.unit})" if variable.unit else "")


def finish(figure: Figure, x_label: str, y_label: str) -> Figure:
    """Label the axes, and gather one legend above the panels."""
    axes = figure.axes
    y_label = textwrap.fill(y_label, int(11 * figure.get_figheight()))
    if len(axes) == 1:
        axes[0].set(xlabel=x_label, ylabel=y_label)
    else:
        figure.supxlabel(x_label)
        figure.supylabel(y_label)
    entries: dict[str, Any] = {}
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(textwrap.fill(label, 70, max_lines=2), handle)
    if entries:
        widths = sorted((len(label) + 8 for label in entries), reverse=True)
        columns = max(int(np.searchsorted(np.cumsum(widths), 92)), 1)
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)
        figure.set_figheight(figure.get_figheight() + 0.2 * math.ceil(len(entries) / columns))
    return figure


@styled
def to_svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()


def data_uri(svg: bytes) -> str:
    """As the source of an image, where nothing in an SVG can run."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
