"""Figures of catch limits."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rorqual.advice.limits import RULES, Case
from rorqual.report.figures import style

RULE_TITLES = {"cla": "Catch limit algorithm", "pbr": "PBR"}


@style.styled
def draw_posteriors(cases: Sequence[Case]) -> Figure:
    """As distribution functions, which can show the mass at zero."""
    figure, axes = style.panels([case.stock.name for case in cases])
    for ax, case in zip(axes, cases, strict=True):
        posterior, level = case.posterior(), case.rules.tuning.quantile
        limit = posterior.quantile(level)
        catches = np.linspace(0, max(posterior.quantile(0.9), 1.5 * limit, 1), 150)
        chances = [0, *map(posterior.probability, catches)]
        ax.plot([0, *catches], chances, color=style.COLOURS[0], label="Posterior")
        ax.plot([0, limit, limit], [level, level, 0], ":", color=style.INK)
        ax.plot(limit, level, "o", color=style.INK, label=f"The limit: quantile {level:.4f}")
        ax.set_ylim(0, 1)
    return style.finish(
        figure, "Catch by the control rule, before any phase-out", "Chance of no more"
    )


@style.styled
def draw_sensitivity(table: pd.DataFrame, varied: str, x_label: str) -> Figure:
    groups = list(table[table["varied"] == varied].groupby("stock", sort=False))
    figure, axes = style.panels([name for name, _ in groups])
    for ax, (_, rows) in zip(axes, groups, strict=True):
        for rule, own in rows.groupby("rule", sort=False):
            line = style.line_style(RULES.index(str(rule)))
            ax.plot(own["value"], own["limit"], label=RULE_TITLES[str(rule)], **line)
        ax.axvline(rows["value"].median(), color="#999999", linewidth=0.8, label="As surveyed")
        style.from_zero(ax)
    return style.finish(figure, x_label, "Limit (animals a year)")
