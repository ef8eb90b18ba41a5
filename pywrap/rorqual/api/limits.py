"""How many animals may be removed, by each rule, and what that would do to a fitted stock."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rorqual.advice import cla, projection
from rorqual.advice.catch_options import DEFAULT_YEARS, catch_options
from rorqual.advice.limits import RULES, SENSITIVITY, Case, Rules, describe
from rorqual.advice.replacement import replacement_yields
from rorqual.api.fits import StudyLike, is_saved_fit, load_fit, load_study
from rorqual.api.projection import ProjectionResults, notes_of
from rorqual.api.results import Grid, Results, not_converged
from rorqual.inference.fit import FitData
from rorqual.inference.run import as_fitted, require_sound
from rorqual.models import find_model
from rorqual.models.base import StockRecord
from rorqual.report.numbers import show
from rorqual.report.pictures import Figures
from rorqual.report.verdict import interval
from rorqual.study.limits import FIRST_YEAR, LAST_YEAR
from rorqual.study.scenario import Scenario
from rorqual.study.study import BASE
from rorqual.support.arguments import require_text, require_whole
from rorqual.support.errors import InputError, suggest

# By option: its rule, and the values that it lies above and may reach.
_OPTIONS = {
    "quantile": ("cla", 0, 0.99),
    "slope": ("cla", 0, 100),
    "protection_level": ("cla", 0, 0.99),
    "phase_out_after": ("cla", 0, 100),
    "max_growth": ("pbr", 0, 0.5),
    "recovery_factor": ("pbr", 0, 1),
}
_DRAWS, _SEED = 2000, 1
_STATISTICS = ("estimate", "lower", "upper")


class Limits(Results):
    """`limits` has a row for each rule, year and stock, and `sensitivity` how they follow the last
    survey. For a fit of one stock, `replacement_yield` and `projection` say what they would do;
    else are None. `replacement_yields` has a row for each stock of a fit.
    """

    _STEM, _OPENING = "limits", "rule,year,limit"
    _OPTIONAL = (
        "replacement_yield.csv",
        "decisions.csv",
        "trajectories.csv",
        "posterior.svg",
        "depletion.svg",
        "sensitivity.csv",
        "by_estimate.svg",
        "by_cv.svg",
    )

    def __init__(
        self,
        scenario: Scenario,
        cases: list[Case],
        fit: FitData | None,
        notes: list[str],
        year: int | None,
    ) -> None:
        self._scenario, self._cases, self._fit = scenario, cases, fit
        self.limits = _joined([case.table() for case in cases], ["rule", "year", "limit", "stock"])
        self.replacement_yields = pd.DataFrame(columns=["year", *_STATISTICS, "stock"])
        self.replacement_yield: dict[str, float] | None = None
        self.projection: ProjectionResults | None = None
        own = [
            f"{note} (Stock '{case.stock.name}'.)" if case.stock.name else note
            for case in cases
            for note in case.notes()
        ]
        try:
            assessed = self._assess(fit, year) if fit else []
        except InputError as error:
            assessed = [f"Warning: there is no replacement yield or projection: {error}"]
        notes = [*notes, *own, *(describe(cases[0].rules) if cases else ()), *assessed]
        self.notes = sorted(
            dict.fromkeys(f"{note.rstrip('.')}." if note[-1] != ")" else note for note in notes),
            key=lambda note: not note.startswith("Warning"),
        )

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        return _joined([case.sensitivity() for case in self._cases], SENSITIVITY)

    def _assess(self, fit: FitData, year: int | None) -> list[str]:
        """Returns the notes on it."""
        future = projection.future_of(fit, None)
        if projection.stocks_of(fit) and future.places[1:]:  # so that every stock is fished
            future = projection.future_of(fit, dict.fromkeys(future.places, 1))
        start = future.terms.first_year
        if (year := year or start) < start:
            raise InputError(f"the fit has data after {year}, and is projected from {start}")
        part = projection.part_of(fit, 1.0, future, start, _DRAWS, _SEED)
        found, level = replacement_yields(part, year, _SEED), fit.scenario.level
        quantiles = [0.5, (1 - level) / 2, (1 + level) / 2]
        rows = [
            (year, *np.quantile(own, quantiles), name)
            for name, own in found.items()
            if not isinstance(own, str)
        ]
        notes = [
            f"Warning: no replacement yield{f' for stock {name!r}' if name else ''}: {why}."
            for name, why in found.items()
            if isinstance(why, str)
        ]
        if rows:
            notes.append(
                f"The replacement yield is the catch of {year} that leaves as many "
                f"{future.terms.abundance.removeprefix('all ').partition(',')[0]} a year later."
            )
        if projection.stocks_of(fit):
            notes.append("There is no projection: its catch is of all stocks, and a limit of one.")
        elif self._cases:
            notes += self._project(part, start)
        self.replacement_yields = pd.DataFrame(rows, columns=self.replacement_yields.columns)
        if rows and "" in found:
            self.replacement_yield = dict(zip(_STATISTICS, map(float, rows[0][1:-1]), strict=True))
        return [*notes, *(notes_of(part) if self.projection is None else ())]

    def _project(self, part: projection.Part, start: int) -> list[str]:
        case = self._cases[0]
        first = self.limits[self.limits["year"] == case.year]
        catches = {"No catch": 0.0} | dict(
            zip(first["rule"].str.upper(), first["limit"], strict=True)
        )
        options, tuning = catch_options(catches, start, case.year, None), case.rules.tuning
        years = sorted({case.year + min(tuning.valid_years, DEFAULT_YEARS), int(options.years[-1])})
        try:
            projection.require_proof(part, start, options.wanted.values(), _SEED)
            of_animals = not part.future.terms.depletion
            level = (
                projection.present_size([part], start, _SEED)
                if of_animals
                else tuning.protection_level
            )
            tables = projection.tabulate([part], options, [level], years, _SEED, of_animals)
        except InputError as error:
            return [f"Warning: the limits are not projected: {error}"]
        self.projection = ProjectionResults(
            {self._scenario.name: part}, *tables, options.notes, _SEED, of_animals
        )
        return [
            f"The projection takes the limit of {case.year} in every year, with no phase-out and "
            "no new survey.",
            *self.projection.notes,
        ]

    def _title(self) -> str:
        return f"{self._scenario.title}: limits for scenario {self._scenario.name}"

    def _failures(self) -> list[str]:
        return not_converged({self._scenario.name: self._fit}) if self._fit else []

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"": self.limits, "sensitivity": self.sensitivity}
        if len(yields := self.replacement_yields):
            tables["replacement_yield"] = yields.drop(
                columns=[] if yields["stock"].any() else "stock"
            )
        return tables | (self.projection._tables() if self.projection else {})

    def _grids(self) -> Iterator[Grid]:
        for stock, own in self.limits.groupby("stock", sort=False):
            rows = [
                [rule.upper(), *(f"{limit:,.1f}" for limit in limits)]
                for rule, limits in own.groupby("rule", sort=False)["limit"]
            ]
            title = "Animals that may be removed" + (f" from stock '{stock}'" if stock else "")
            yield Grid(title, ["Rule", *map(str, self._cases[0].years)], rows)
        headings = ["Year", "Median", f"{self._scenario.level * 100:g}% interval"]
        for year, estimate, lower, upper, stock in self.replacement_yields.to_numpy():
            whose = f" of stock '{stock}'" if stock else ""
            row = [str(year), show(estimate), interval(lower, upper)]
            yield Grid(f"Replacement yield{whose}, by the fit", headings, [row])
        if self.projection is not None:
            yield from self.projection._grids()

    def _figures(self) -> Figures:
        from rorqual.report.figures.limits import draw_posteriors, draw_sensitivity

        figures: Figures = {}
        if not self._cases:
            return figures
        for varied, name in (("estimate", "The last estimate"), ("cv", "The last estimate's CV")):
            figure = draw_sensitivity(self.sensitivity, varied, name)
            figures[f"by_{varied}"] = f"{name}: how the limits would follow it", figure
        if "cla" in self._cases[0].rules.names:
            title = "The algorithm's posterior of the limit"
            figures["posterior"] = title, draw_posteriors(self._cases)
        if self.projection is not None:
            own = self.projection._figures([*(rule.upper() for rule in RULES), "No catch"])
            figures["depletion"] = own.get("depletion") or own["abundance"]
        return figures


def _joined(tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)


def limits(
    study: StudyLike | FitData,
    scenario: str | None = None,
    *,
    rule: str | Sequence[str] | None = None,
    year: int | None = None,
    quantile: float | None = None,
    slope: float | None = None,
    protection_level: float | None = None,
    phase_out_after: int | None = None,
    valid_years: int | None = None,
    recovery_factor: float | None = None,
    max_growth: float | None = None,
) -> Limits:
    """Limits by the IWC's catch limit algorithm ("cla") and by PBR ("pbr"), for a study or a fit.

    `year` defaults to the one after the last catch row.
    """
    require_text(optional=True, scenario=scenario)
    values = (quantile, slope, protection_level, phase_out_after, max_growth, recovery_factor)
    rules = _rules(rule, dict(zip(_OPTIONS, values, strict=True)), valid_years)
    if isinstance(study, str | os.PathLike) and is_saved_fit(Path(study)):
        study = load_fit(study)
    if isinstance(study, FitData) and scenario is not None:
        raise InputError("this is a fit, so its scenario is settled")
    fit = study if isinstance(study, FitData) else None
    chosen = as_fitted(
        study.scenario
        if isinstance(study, FitData)
        else load_study(study).scenario(scenario or BASE)
    )
    require_sound(chosen, fit.method if fit else None)
    records = find_model(chosen.model).records(chosen)
    refusals = [record for record in records if isinstance(record, str)]
    stocks = [record for record in records if not isinstance(record, str)]
    if "cla" in rules.names and (why := next((s.no_history for s in stocks if s.no_history), "")):
        refusals.append(f"{why}, so the catch limit algorithm has no history to go by")
        rules = replace(rules, names=tuple(name for name in rules.names if name != "cla"))
        stocks = stocks if rules.names else []
    if not stocks and fit is None:
        raise InputError(*refusals)
    if year is None and stocks:
        year = _usual_year(chosen, stocks)
    if year is not None:
        require_whole("the limit's year", year, FIRST_YEAR, LAST_YEAR)
        year = int(year)
    cases = [Case.of(stock, year, rules) for stock in stocks if year]
    doubts = [*refusals, *(text for table in chosen.tables.values() for text in table.warnings)]
    notes = [*(f"Warning: {text}" for text in doubts), *chosen.notices]
    found = Limits(chosen, cases, fit, notes, year)
    if not cases and found.replacement_yields.empty:
        raise InputError(
            *(n.removeprefix("Warning: ") for n in found.notes if n.startswith("Warn"))
        )
    return found


def _usual_year(scenario: Scenario, stocks: list[StockRecord]) -> int:
    """The year after the catches; with no table of them, after the estimates."""
    if catches := scenario.tables.get(find_model(scenario.model).catch_table):
        return int(catches.frame["year"].max()) + 1
    return 1 + max(int(stock.estimates["year"].max()) for stock in stocks)


def _rules(rule: Any, options: dict[str, Any], valid_years: int | None) -> Rules:
    asked = RULES if rule is None else rule if isinstance(rule, list | tuple) and rule else [rule]
    for name in (name for name in asked if name not in RULES):
        raise InputError(f"no rule '{name}'; {suggest(str(name), RULES)}")
    given = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        owner, least, most = _OPTIONS[name]
        if owner not in asked:
            raise InputError(f"{name} is an option of the rule {owner}, which was not asked for")
        if name == "phase_out_after":
            require_whole(name, value, 0, 100)
        elif not isinstance(value, Real) or math.isnan(value) or not least < float(value) <= most:
            raise InputError(f"{name} should be above {least} and at most {most}, not {value!r}")
    tuning = {name: given.pop(name) for name in list(given) if _OPTIONS[name][0] == "cla"}
    if valid_years is not None:
        require_whole("valid_years", valid_years, 1, 100)
        tuning["valid_years"] = valid_years
    return Rules(tuple(name for name in RULES if name in asked), cla.Tuning(**tuning), **given)
