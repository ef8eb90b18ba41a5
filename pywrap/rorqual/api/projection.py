"""A fit projected under several catch options."""

from collections.abc import Iterator, Sequence

import pandas as pd

from rorqual.advice.projection import COLLAPSE, Part, stocks_of
from rorqual.api.results import Grid, Results, not_converged
from rorqual.inference.storage import fit_id
from rorqual.report.pictures import Figures
from rorqual.report.verdict import METHODS

_ONLY_THE_SUM = (
    "Warning: only the sum of the stocks is given, and one may be more depleted. For each, every "
    "fit must have the same stocks, and be made with today's Stan program."
)


def _sum_and_stocks(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A catch is wanted of the stocks together, so their own rows have none."""
    is_sum = table["stock"] == ""
    wanted = [column for column in table if column.endswith("wanted")]
    return (
        table[is_sum].drop(columns="stock").reset_index(drop=True),
        table[~is_sum].drop(columns=wanted).reset_index(drop=True),
    )


def _chance(share: float) -> str:
    """Never rounded to certainty."""
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def notes_of(part: Part) -> list[str]:
    terms = part.future.terms
    return [
        *(f"Warning: {doubt}" for doubt in part.doubts),
        *filter(None, [terms.assumption]),
        f"Abundance counts {terms.abundance} at the start of the year."
        + (f" Depletion is that as a share of {terms.depletion}." if terms.depletion else ""),
        *part.notes,
        "Each year has its own process error, as in the fit."
        if terms.has_process_error
        else "There is no process error: all the spread comes from the estimates.",
        *(f"Warning from the fit: {warning}" for warning in part.fit.warnings),
    ]


class ProjectionResults(Results):
    """`decisions` is the decision table, `trajectories` has a row for each option and year, and
    `notes` says what was assumed. With several stocks those are of their sum, and `stock_decisions`
    and `stock_trajectories` have each; with one, these are empty.
    """

    _STEM, _OPENING = "projection", "option,year,threshold"
    _OPTIONAL = (
        "abundance.svg",
        "depletion.svg",
        "catch.svg",
        "stock_decisions.csv",
        "stock_trajectories.csv",
        "stock_depletion.svg",
    )

    def __init__(
        self,
        parts: dict[str, Part],
        trajectories: pd.DataFrame,
        decisions: pd.DataFrame,
        notes: list[str],
        seed: int,
        of_animals: bool = False,
    ) -> None:
        self._parts, self._of_animals = parts, of_animals
        self.trajectories, self.stock_trajectories = _sum_and_stocks(trajectories)
        self.decisions, self.stock_decisions = _sum_and_stocks(decisions)
        if self.stock_decisions.empty and any(stocks_of(part.fit) for part in parts.values()):
            notes = [*notes, _ONLY_THE_SUM]
        first = next(iter(parts.values()))
        self.fit, self._terms = first.fit, first.future.terms
        own = {name: notes_of(part) for name, part in parts.items()}
        common = [note for note in notes_of(first) if all(note in each for each in own.values())]
        self.notes = [
            *common,
            *(f"{note} (In '{name}'.)" for name in own for note in own[name] if note not in common),
            *notes,
            f"A draw has collapsed once it falls to {COLLAPSE:.0%} of its size in "
            f"{trajectories['year'].min()}. Catch taken is the mean over the draws.",
            *(
                f"From fit {fit_id(part.fit)}, by {METHODS[part.fit.method]}"
                + (f" ('{name}', with weight {part.weight:.3f})" if len(parts) > 1 else "")
                + f"; projected with seed {seed}."
                for name, part in parts.items()
            ),
        ]

    def _title(self) -> str:
        what = f"scenario {self.fit.scenario.name}"
        if len(self._parts) > 1:
            what = f"{len(self._parts)} posteriors pooled"
        return f"{self.fit.scenario.title}: projection of {what}"

    def _failures(self) -> list[str]:
        return not_converged({name: part.fit for name, part in self._parts.items()})

    def _tables(self) -> dict[str, pd.DataFrame]:
        names = ("decisions", "trajectories", "stock_decisions", "stock_trajectories")
        return {name: getattr(self, name) for name in names if len(getattr(self, name))}

    def _grids(self) -> Iterator[Grid]:
        yield from self._decision_grids(self.decisions, "In")
        for stock, own in self.stock_decisions.groupby("stock", sort=False):
            yield from self._decision_grids(own, f"Stock '{stock}' in")

    def _decision_grids(self, decisions: pd.DataFrame, opening: str) -> Iterator[Grid]:
        thresholds = self.decisions["threshold"].unique()
        unit = " animals" if self._of_animals else ""
        shown, form = ("depletion", ".3f") if self._terms.depletion else ("abundance", ",.0f")
        headings = [
            "Catch",
            *(f"Chance above {threshold:,g}{unit}" for threshold in thresholds),
            shown.capitalize(),
            f"{self.fit.scenario.level * 100:g}% interval",
            "Collapsed",
            "Catch fell short",
            "Total taken",
        ]
        for year, table in decisions.groupby("year"):
            rows = []
            for option, own in table.groupby("option", sort=False):
                row = own.iloc[0]
                wanted = row.get("total_catch_wanted")
                rows.append(
                    [
                        option,
                        *map(_chance, own["probability_above"]),
                        f"{row[shown]:{form}}",
                        f"{row[shown + '_lower']:{form}} to {row[shown + '_upper']:{form}}",
                        _chance(row["collapsed"]),
                        _chance(row["catch_fell_short"]),
                        f"{row['total_catch_taken']:,.0f}".replace("nan", "")
                        + ("" if wanted is None else f" of {wanted:,.0f}"),
                    ]
                )
            caution = " (rough: see the warning below)" if table["warning"].iloc[0] else ""
            share = f", as a share of {self._terms.depletion}" if self._terms.depletion else ""
            title = f"{opening} {year}{share}{caution}"
            yield Grid(title, headings, rows)

    def _figures(self, order: Sequence[str] = ()) -> Figures:
        from rorqual.report.figures.futures import draw_catches, draw_projection

        table, terms = self.trajectories, self._terms
        counted = terms.abundance[:1].upper() + terms.abundance[1:]
        asked = self.decisions["threshold"].unique()
        animals, thresholds = (asked, asked[:0]) if self._of_animals else (asked[:0], asked)
        share = f"Share of {terms.depletion}"
        bands = f"medians and {self.fit.scenario.level * 100:g}% intervals"
        figures: Figures = {
            "abundance": (
                f"Abundance: {bands}",
                draw_projection(table, "abundance", counted, animals, order),
            ),
        }
        if terms.depletion:
            figures["depletion"] = (
                f"Depletion: {bands}",
                draw_projection(table, "depletion", share, thresholds, order),
            )
        figures["catch"] = ("Catch taken, on average", draw_catches(table))
        if terms.depletion and len(self.stock_trajectories):
            figures["stock_depletion"] = (
                f"Depletion of each stock: {bands}",
                draw_projection(self.stock_trajectories, "depletion", share, thresholds),
            )
        return figures
