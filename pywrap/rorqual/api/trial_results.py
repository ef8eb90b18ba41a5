"""What closed-loop trials found."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from rorqual.api.results import Grid, Results
from rorqual.closed_loop import plan as plans
from rorqual.closed_loop import reference
from rorqual.closed_loop.runner import Cell
from rorqual.closed_loop.statistics import Summary
from rorqual.report.pictures import Figures

# The columns of the page: a statistic, which of its points, and the decimals shown.
_SHOWN = {
    "Total catch": ("total_catch", "median", 3),
    "Final, 5%": ("final_depletion", "lower", 3),
    "Final, median": ("final_depletion", "median", 3),
    "Lowest, 5%": ("lowest_depletion", "lower", 3),
    "Continuing catch": ("continuing_catch", "median", 4),
    "AAV": ("aav", "median", 3),
}
_ENOUGH = 100
_POINTS = {"lower": "5%", "median": "median", "upper": "95%"}
_FIGURES = (
    "trade_off",
    "depletion",
    "catch",
    "single_depletion",
    "single_catch",
    "stock_depletion",
)


def _table(summaries: Mapping[Cell, Summary], part: str) -> pd.DataFrame:
    frames = {cell: getattr(own, part) for cell, own in summaries.items()}
    return (
        pd.concat(frames, names=["trial", "rule"])
        .reset_index(["trial", "rule"])
        .reset_index(drop=True)
    )


class Trials(Results):
    """`statistics` has a row for each trial, rule and statistic, and `stock_statistics` the same
    for each of several stocks. `replicates` and `trajectories` have what lies behind them, `tuning`
    each tuned option, and `reference` any values from elsewhere beside ours.
    """

    _STEM, _OPENING, _PAGE = "trials", "trial,rule,statistic", "trials.html"
    _OPTIONAL = ("stocks.csv", "tuning.csv", "reference.csv", *(f"{name}.svg" for name in _FIGURES))

    def __init__(
        self,
        plan: plans.Plan,
        rules: Mapping[str, plans.Rule],
        summaries: Mapping[Cell, Summary],
        tuning: pd.DataFrame,
        published: pd.DataFrame | None,
        notes: Mapping[str, list[str]],
        failures: list[str],
    ) -> None:
        self._keys, self._failed, self.tuning = plan.keys, failures, tuning
        self._has_fits = any(isinstance(own, plans.Fitted) for own in plan.trials.values())
        table = _table(summaries, "statistics")
        is_sum = table["stock"] == ""
        self.statistics = table[is_sum].drop(columns="stock").reset_index(drop=True)
        self.stock_statistics = table[~is_sum].reset_index(drop=True)
        self.replicates = _table(summaries, "replicates")
        self.trajectories = _table(summaries, "trajectories")
        self._examples = _table(summaries, "examples")
        self.reference = pd.DataFrame()
        if published is not None:
            self.reference = reference.compared(published, self.statistics, plan.keys.replicates)
        of_trials = list(_of_trials(notes))
        warnings = [note for note in of_trials if note.startswith("Warning")]
        self._leading = [*self._hidden_by_the_sum(), *warnings, *plan.keys.notes]
        rest = [note for note in of_trials if note not in warnings]
        self.notes = [*self._leading, *self._of_reference(), *_of_plan(plan, rules), *rest]

    def _hidden_by_the_sum(self) -> Iterator[str]:
        both = self.stock_statistics.merge(self.statistics, on=["trial", "rule", "statistic"])
        for own in both[both["statistic"] == "final_depletion"].itertuples():
            if own.lower_x < own.lower_y / 2:
                yield (
                    f"Warning: the sum hides the stock '{own.stock}'. In '{own.trial}' under "
                    f"'{own.rule}', its final depletion has a median of {own.median_x:.2f} and a "
                    f"5% point of {own.lower_x:.2f}."
                )

    def _context(self) -> dict[str, Any]:
        return super()._context() | {
            "leading_notes": len(self._leading),
            "leading_grids": 1 + bool(len(self.stock_statistics)) + bool(len(self.tuning)),
        }

    def _of_reference(self) -> Iterator[str]:
        for source, rows in (
            self.reference.groupby("source", sort=False) if len(self.reference) else ()
        ):
            trials = "; ".join(rows["trial"].unique())
            yield f"{rows['agrees'].sum()} of {len(rows)} values agree with {source}: {trials}."

    def _title(self) -> str:
        return self._keys.title

    def _failures(self) -> list[str]:
        return self._failed

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "": self.statistics,
            "stocks": self.stock_statistics,
            "replicates": self.replicates,
            "trajectories": self.trajectories,
            "tuning": self.tuning,
            "reference": self.reference,
        }
        return {name: table for name, table in tables.items() if len(table)}

    def _grids(self) -> Iterator[Grid]:
        title = "Catch and depletion as shares of K, ± their Monte Carlo errors"
        yield self._statistics_grid(title, self.statistics.assign(stock=""), ["trial", "rule"])
        if len(self.stock_statistics):
            keys = ["trial", "rule", "stock"]
            yield self._statistics_grid("Each stock", self.stock_statistics, keys)
        if len(self.tuning):
            rows = [
                [
                    own.rule,
                    f"{_POINTS[own.at]} {own.statistic} of {own.goal:g} in {own.trial}",
                    own.option,
                    f"{own.value:.4f} ±{own.error:.4f}",
                ]
                for own in self.tuning.itertuples()
            ]
            yield Grid("Tuning", ["Rule", "Goal", "Option", "Value"], rows, 3)
        if len(self.reference):
            yield self._reference_grid()

    def _statistics_grid(self, title: str, table: pd.DataFrame, keys: list[str]) -> Grid:
        shown = {k: own for k, own in _SHOWN.items() if own[0] in set(table["statistic"])}
        animals = self.replicates.groupby(["trial", "rule", "stock"])["mean_catch"].median()
        rows = []
        for names, own in table.groupby(["trial", "rule", "stock"], sort=False):
            own = own.set_index("statistic")
            cells = [
                f"{own.at[name, at]:.{digits}f} ±{own.at[name, at + '_error']:.{digits}f}"
                if name in own.index
                else ""
                for name, at, digits in shown.values()
            ]
            rows.append(
                [
                    *names[: len(keys)],
                    *([f"{animals[names]:,.1f}"] if self._has_fits else []),
                    *cells,
                ]
            )
        headings = [
            *map(str.capitalize, keys),
            *(["Animals a year"] if self._has_fits else []),
            *shown,
        ]
        return Grid(title, headings, rows, len(keys))

    def _reference_grid(self) -> Grid:
        rows = []
        for own in self.reference.itertuples():
            digits = 5 if own.statistic == "continuing_catch" else 3
            numbers = (f"{x:.{digits}f}" for x in (own.ours, own.reference, own.tolerance))
            what = own.statistic + (f", {_POINTS[own.at]}" if own.statistic != "aav" else "")
            rows.append([own.trial, own.rule, what, *numbers, "yes" if own.agrees else "NO"])
        headings = ["Trial", "Rule", "Statistic", "Ours", "Reference", "Tolerance", "Agrees"]
        return Grid(
            "Beside the reference values, whose sources are in the notes", headings, rows, 3
        )

    def _figures(self) -> Figures:
        from rorqual.report.figures.trials import draw_bands, draw_replicates, draw_trade_off

        def of(table: pd.DataFrame, quantity: str, of_stocks: bool = False) -> pd.DataFrame:
            return table[(table["quantity"] == quantity) & ((table["stock"] != "") == of_stocks)]

        bands, paths, catch = (
            "medians, and 5% to 95% of replicates",
            self.trajectories,
            "Catch (animals)",
        )
        every = pd.concat([self.statistics.assign(stock=""), self.stock_statistics])
        figures = {
            "trade_off": (f"Catch against depletion: {bands}", draw_trade_off(every)),
            "depletion": (f"Depletion: {bands}", draw_bands(of(paths, "depletion"), "Depletion")),
            "catch": (f"Catch: {bands}", draw_bands(of(paths, "catch"), catch)),
        }
        if len(each := of(paths, "depletion", True)):
            figures["stock_depletion"] = (
                f"Depletion of each stock: {bands}",
                draw_bands(each, "Depletion"),
            )
        for quantity, label in (("depletion", "Depletion"), ("catch", catch)):
            figure = draw_replicates(of(self._examples, quantity), label)
            figures[f"single_{quantity}"] = f"{quantity.capitalize()} in single replicates", figure
        return figures


def _of_trials(notes: Mapping[str, list[str]]) -> Iterator[str]:
    for note in dict.fromkeys(note for own in notes.values() for note in own):
        names = [name for name, own in notes.items() if note in own]
        yield note if len(names) == len(notes) else f"{note} (In {'; '.join(names)}.)"


def _settings(section: plans.Rule | plans.Trial, names: list[str]) -> str:
    values = {name: getattr(section, name) for name in names}
    return ", ".join(
        f"{name} {value:g}" if isinstance(value, float) else f"{name} {_named(value)}"
        for name, value in values.items()
        if value is not None
    )


def _named(value: object) -> str:
    if isinstance(value, str | int | dict):
        return str(value)
    return getattr(value, "__name__", None) or f"given as a {type(value).__name__}"


def _of_plan(plan: plans.Plan, rules: Mapping[str, plans.Rule]) -> Iterator[str]:
    keys = plan.keys
    yield (
        f"{keys.replicates:,} replicates of {keys.years} years, with seed {keys.seed}. A replicate "
        "has the same random numbers under every rule."
    )
    if keys.replicates < _ENOUGH:
        yield f"With under {_ENOUGH} replicates, the 5% and 95% points and all errors are rough."
    for name, rule in rules.items():
        rule = plan.rules[name] if isinstance(rule, plans.Python) else rule
        options = [key for key in type(rule).model_fields if key not in ("rule", "tune")]
        yield f"Rule {name}: {rule.rule}, with {_settings(rule, options)}."
    for name, trial in plan.trials.items():
        given = [key for key in type(trial).model_fields if key in trial.model_fields_set]
        yield f"Trial {name}: {_settings(trial, given)}."
    if any(own.capacity_ratio != 1 or own.event_rate for own in plan.trials.values()):
        yield (
            "Where K changes or there are events, depletion is a share of the same replicate with "
            "no catch, and there is no continuing catch."
        )
    if any(isinstance(own, plans.Fitted) for own in plan.trials.values()):
        yield "A fit has no continuing catch, since its program need have no equilibrium."
    if any(isinstance(rule, plans.Cla) for rule in rules.values()):
        yield "The algorithm is an independent implementation, and not the IWC's certified program."
