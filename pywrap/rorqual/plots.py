"""Figures of fits. Each function returns a matplotlib figure: `savefig` writes PNG, SVG or PDF."""

from rorqual.api.plots import available, figure, intervals, overlay, published, variable

__all__ = ["available", "figure", "intervals", "overlay", "published", "variable"]
