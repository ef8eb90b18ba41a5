"""A fit projected under several catch options."""

from collections.abc import Iterator

import pandas as pd

from rorqual.advice.projection import COLLAPSE, Part
from rorqual.api.results import Grid, Results, not_converged
from rorqual.inference.storage import fit_id
from rorqual.report.pictures import Figures
from rorqual.report.verdict import METHODS


def _chance(share: float) -> str:
    """Never rounded to certainty."""
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def _notes_of(part: Part) -> list[str]:
    terms = part.future.terms
    return [
        *(f"Warning: {doubt}" for doubt in part.doubts),
        *filter(None, [terms.assumption]),
        f"Abundance counts {terms.abundance} at the start of the year. Depletion is that as a "
        f"share of {terms.depletion}.",
        *part.notes,
        "Each year has its own process error, as in the fit."
        if terms.has_process_error
        else "There is no process error: all the spread comes from the estimates.",
        *(f"Warning from the fit: {warning}" for warning in part.fit.warnings),
    ]


class ProjectionResults(Results):
    """`decisions` is the decision table, `trajectories` has a row for each option and year, and
    `notes` says what was assumed.
    """

    _STEM, _OPENING = "projection", "option,year,threshold"
    _OPTIONAL = ("abundance.svg", "depletion.svg", "catch.svg")

    def __init__(
        self,
        parts: dict[str, Part],
        trajectories: pd.DataFrame,
        decisions: pd.DataFrame,
        notes: list[str],
        seed: int,
    ) -> None:
        self._parts, self.trajectories, self.decisions = parts, trajectories, decisions
        first = next(iter(parts.values()))
        self.fit, self._terms = first.fit, first.future.terms
        own = {name: _notes_of(part) for name, part in parts.items()}
        common = [note for note in _notes_of(first) if all(note in each for each in own.values())]
        self.notes = [
            *common,
            *(f"{note} (In '{name}'.)" for name in own for note in own[name] if note not in common),
            *notes,
            f"A draw has collapsed once it falls to {COLLAPSE:.0%} of its size in "
            f"{trajectories['year'].min()}. Catch taken is the mean over the draws.",
            *(
                f"From fit {fit_id(part.fit)}, by {METHODS[part.fit.method]}"
                + f" ('{name}', with weight {part.weight:.3f})" * (len(parts) > 1)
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
        return {"decisions": self.decisions, "trajectories": self.trajectories}

    def _grids(self) -> Iterator[Grid]:
        thresholds = self.decisions["threshold"].unique()
        headings = [
            "Catch",
            *(f"Chance above {threshold:g}" for threshold in thresholds),
            "Depletion",
            f"{self.fit.scenario.level * 100:g}% interval",
            "Collapsed",
            "Catch fell short",
            "Total taken",
        ]
        for year, table in self.decisions.groupby("year"):
            rows = []
            for option, own in table.groupby("option", sort=False):
                row = own.iloc[0]
                rows.append(
                    [
                        option,
                        *map(_chance, own["probability_above"]),
                        f"{row['depletion']:.3f}",
                        f"{row['depletion_lower']:.3f} to {row['depletion_upper']:.3f}",
                        _chance(row["collapsed"]),
                        _chance(row["catch_fell_short"]),
                        f"{row['total_catch_taken']:,.0f} of {row['total_catch_wanted']:,.0f}",
                    ]
                )
            caution = " (rough: see the warning below)" * bool(table["warning"].iloc[0])
            yield Grid(f"In {year}, as a share of {self._terms.depletion}{caution}", headings, rows)

    def _figures(self) -> Figures:
        from rorqual.report.figures.futures import draw_catches, draw_projection

        table, terms = self.trajectories, self._terms
        counted = terms.abundance[:1].upper() + terms.abundance[1:]
        thresholds = self.decisions["threshold"].unique()
        share = f"Share of {terms.depletion}"
        bands = f"medians and {self.fit.scenario.level * 100:g}% intervals"
        return {
            "abundance": (f"Abundance: {bands}", draw_projection(table, "abundance", counted, [])),
            "depletion": (
                f"Depletion: {bands}",
                draw_projection(table, "depletion", share, thresholds),
            ),
            "catch": ("Catch taken, on average", draw_catches(table)),
        }
