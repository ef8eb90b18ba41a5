"""The figures of the checks, drawn from their tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rorqual.checks import priors
from rorqual.checks.profile import TOTAL
from rorqual.checks.trajectories import trajectory_table, trajectory_title
from rorqual.inference.fit import FitData
from rorqual.report.figures import style

Tables = Mapping[str, pd.DataFrame]
# Years shown before the deepest peel.
_LEAD_IN = 15
PRIORS_TITLE = "Priors and posteriors"
_GREY = "#999999"


def check_figures(fit: FitData, tables: Tables) -> dict[str, tuple[str, Figure]]:
    """By name: the title and the figure."""
    drawers = {
        "residual_series": ("residuals", "Residuals in time", _residuals),
        "prior_densities": ("priors", PRIORS_TITLE, _priors),
        "retrospective": ("retrospective", "Retrospective peels", _retrospective),
        "hindcast": ("hindcast", "Hindcasts of the next survey", _hindcast),
        "profile": ("profile", "Likelihood profile, by component", _profile),
        "self_test": ("self_test", "Self-test: errors of the estimates", _self_test),
    }
    return {
        name: (title, style.styled(draw)(fit, tables))
        for table, (name, title, draw) in drawers.items()
        if table in tables
    }


def _titled(fit: FitData, label: str) -> str:
    variable = fit.labels.variables.get(label.partition("[")[0])
    return style.axis_label(variable, fit.labels.title(label)) if variable else label


def _years(ax: Axes, years: pd.Series) -> None:
    margin = max(0.05 * (years.max() - years.min()), 1)
    ax.set_xlim(years.min() - margin, years.max() + margin)
    style.whole_numbers(ax.xaxis, 4)


def _residuals(fit: FitData, tables: Tables) -> Figure:
    table = tables["residual_series"]
    groups = list(table.groupby("series", sort=False))
    figure, axes = style.panels([name for name, _ in groups], 1.6 if len(groups) > 3 else None)
    reach = max(2.5, 1.15 * table["residual"].abs().max())
    for ax, (_, rows) in zip(axes, groups, strict=True):
        ax.axhspan(-2, 2, color=_GREY, alpha=0.13, linewidth=0)
        ax.axhline(0, color=style.INK, linewidth=0.8)
        ax.vlines(rows["year"], 0, rows["residual"], color=style.COLOURS[0], linewidth=0.8)
        ax.plot(rows["year"], rows["residual"], "o", color=style.COLOURS[0])
        ax.set_ylim(-reach, reach)
        _years(ax, rows["year"])
    return style.finish(figure, "Year", "Standardised residual")


@style.styled
def draw_priors(fit: FitData) -> Figure:
    return _priors(fit, priors.check(fit).tables)


def _priors(fit: FitData, tables: Tables) -> Figure:
    groups = list(tables["prior_densities"].groupby("quantity", sort=False))
    figure, axes = style.panels([_titled(fit, label) for label, _ in groups])
    for ax, (_, rows) in zip(axes, groups, strict=True):
        width = np.diff(rows["value"]).mean()
        ax.bar(rows["value"], rows["posterior"], width, color=style.COLOURS[5], label="Posterior")
        ax.plot(rows["value"], rows["prior"], color=style.INK, label="Prior")
    return style.finish(figure, "Value", "Density")


def _retrospective(fit: FitData, tables: Tables) -> Figure:
    keys, lines, full = (
        ["variable", "stock"],
        tables["retrospective_trajectories"],
        trajectory_table(fit),
    )
    since = lines["last_year"].min() - _LEAD_IN
    full = full[full["year"].between(since, fit.problem.last_data_year)]
    groups = list(tables["retrospective"].groupby(keys, sort=False))
    figure, axes = style.panels(
        [
            f"{trajectory_title(fit, *key)}: rho {ends['relative_difference'].mean():+.2f}"
            for key, ends in groups
        ]
    )
    for ax, (key, ends) in zip(axes, groups, strict=True):
        rows, peeled = (
            t[(t[keys] == list(key)).all(axis=1) & (t["year"] >= since)] for t in (full, lines)
        )
        ax.plot(rows["year"], rows["estimate"], color=style.INK, label="All data")
        limits = rows["lower"], rows["upper"]
        ax.fill_between(rows["year"], *limits, color=_GREY, alpha=0.2, linewidth=0)
        for position, end in enumerate(ends.itertuples()):
            own, look = peeled[peeled["last_year"] == end.last_year], style.line_style(position)
            ax.plot(own["year"], own["estimate"], label=f"To {end.last_year}", lw=1.1, **look)
            ax.plot(end.year, end.peeled, "o", color=look["color"])
        style.from_zero(ax)
        style.whole_numbers(ax.xaxis, 4)
    return style.finish(figure, "Year", "Estimate")


def _hindcast(fit: FitData, tables: Tables) -> Figure:
    groups = list(tables["hindcast"].groupby("series"))
    skill = tables["hindcast_skill"].set_index("series")["mase"]
    figure, axes = style.panels([name for name, _ in groups])
    for ax, (name, rows) in zip(axes, groups, strict=True):
        ax.set_title(f"{ax.get_title('left')}\nMASE {skill[name]:.2f}", loc="left")
        for row in rows.itertuples():
            years = [row.previous_year, row.year]
            ax.plot(years, [row.previous] * 2, ":", color=_GREY, label="No change")
            ax.plot(years, [row.previous, row.observed], "o", color=style.INK, label="Observed")
        ax.plot(rows["year"], rows["predicted"], "D", color=style.COLOURS[1], label="Predicted")
        style.from_zero(ax)
        _years(ax, pd.concat([rows["previous_year"], rows["year"]]))
    return style.finish(figure, "Year", "Value")


def _profile(fit: FitData, tables: Tables) -> Figure:
    table, intervals = tables["profile"], tables["profile_intervals"]
    titles = [_titled(fit, label) for label in intervals["quantity"]]
    figure, axes = style.panels(titles if len(titles) > 1 else [""])
    parts = [name for name in table["component"].unique() if name != TOTAL]
    for ax, interval in zip(axes, intervals.itertuples(), strict=True):
        own = table[table["quantity"] == interval.quantity]
        for name, rows in own.groupby("component", sort=False):
            is_total = name == TOTAL
            look = (
                {"color": style.INK, "lw": 2.4} if is_total else style.line_style(parts.index(name))
            )
            ax.plot(rows["value"], rows["rise"], label=name[:1].upper() + name[1:], **look)
        level = f"{fit.scenario.level * 100:g}% limit"
        ax.axhline(interval.threshold, color=_GREY, linewidth=0.8, label=level)
    x_label = "Value" if len(titles) > 1 else titles[0]
    return style.finish(figure, x_label, "Rise in negative log-likelihood")


def _self_test(fit: FitData, tables: Tables) -> Figure:
    summary, table = tables["self_test"], tables["self_test_replicates"]
    figure, axes = style.panels(
        [_titled(fit, label) for label in summary["quantity"]], 1.8 if len(summary) > 3 else None
    )
    for ax, label in zip(axes, summary["quantity"], strict=True):
        rows = table[table["quantity"] == label]
        error = rows["estimate"] - rows["truth"]
        covered = rows["truth"].between(rows["lower"], rows["upper"])
        ax.hist(
            [error[covered], error[~covered]],
            bins=min(8 + len(rows) // 10, 30),
            stacked=True,
            color=[style.COLOURS[5], style.COLOURS[1]],
            label=["The interval holds the truth", "It does not"],
        )
        ax.axvline(0, color=style.INK, linewidth=0.8)
        style.whole_numbers(ax.yaxis, 4)
    return style.finish(figure, "Estimate less truth", "Replicates")
