"""Figures as files, and as parts of a page."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# By the name of its file: a figure's title, and the figure.
Figures = dict[str, tuple[str, "Figure"]]


def as_svg(figures: Figures, converged: bool) -> dict[str, tuple[str, bytes]]:
    from rorqual.report.figures.style import to_svg

    return {name: (title, to_svg(f)) for name, (title, f) in marked(figures, converged).items()}


def marked(figures: Figures, converged: bool) -> Figures:
    from rorqual.report.figures.catalogue import mark_not_converged

    for _, figure in () if converged else figures.values():
        mark_not_converged(figure)
    return figures


def gallery(pictures: Mapping[str, tuple[str, bytes]]) -> list[dict[str, str]]:
    from rorqual.report.figures.style import data_uri

    return [{"title": title, "source": data_uri(svg)} for title, svg in pictures.values()]
