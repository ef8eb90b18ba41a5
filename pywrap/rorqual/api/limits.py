"""How many animals may be removed, by each rule, and what that would do to a fitted stock."""

import math
import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rorqual.advice import cla, projection
from rorqual.advice.catch_options import DEFAULT_YEARS, catch_options
from rorqual.advice.limits import RULES, Case, Rules, describe
from rorqual.advice.replacement import replacement_yields
from rorqual.api.fits import StudyLike, is_saved_fit, load_fit, load_study
from rorqual.api.projection import ProjectionResults
from rorqual.api.results import Grid, Results, not_converged
from rorqual.inference.fit import FitData
from rorqual.inference.run import as_fitted
from rorqual.models import find_model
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


class Limits(Results):
    """`limits` has a row for each rule, year and stock, and `sensitivity` how they follow the last
    survey. For a fit, `replacement_yield` and `projection` say what they would do; else are None.
    """

    _STEM, _OPENING = "limits", "rule,year,limit"
    _OPTIONAL = (
        "replacement_yield.csv",
        "decisions.csv",
        "trajectories.csv",
        "posterior.svg",
        "depletion.svg",
    )

    def __init__(
        self, scenario: Scenario, cases: list[Case], fit: FitData | None, notes: list[str]
    ) -> None:
        self._scenario, self._cases, self._fit = scenario, cases, fit
        self.limits = pd.concat([case.table() for case in cases], ignore_index=True)
        self.replacement_yield: dict[str, float] | None = None
        self.projection: ProjectionResults | None = None
        own = [
            note + f" (Stock '{case.stock.name}'.)" * bool(case.stock.name)
            for case in cases
            for note in case.notes()
        ]
        assessed = self._assess(fit) if fit else []
        notes = [*notes, *own, *describe(cases[0].rules), *assessed]
        self.notes = sorted(dict.fromkeys(notes), key=lambda note: not note.startswith("Warning"))

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        return pd.concat([case.sensitivity() for case in self._cases], ignore_index=True)

    def _assess(self, fit: FitData) -> list[str]:
        """Returns the notes on it."""
        case, refused = self._cases[0], "Warning: there is no replacement yield or projection:"
        if case.stock.name:
            return [f"{refused} a projected catch is of all stocks, and each limit is for one."]
        try:
            future = projection.future_of(fit, None)
        except InputError as error:
            return [f"{refused} {error}."]
        if case.year < (start := future.terms.first_year):
            return [f"{refused} the fit has data after {case.year}, and is projected from {start}."]
        part = projection.part_of(fit, 1.0, future, start, _DRAWS, _SEED)
        level = fit.scenario.level
        values = np.quantile(
            replacement_yields(part, case.year, _SEED), [0.5, (1 - level) / 2, (1 + level) / 2]
        )
        self.replacement_yield = dict(
            zip(("estimate", "lower", "upper"), values.tolist(), strict=True)
        )
        first = self.limits[self.limits["year"] == case.year]
        catches = {"No catch": 0.0} | dict(
            zip(first["rule"].str.upper(), first["limit"], strict=True)
        )
        options, tuning = catch_options(catches, start, case.year, None), case.rules.tuning
        years = sorted({case.year + min(tuning.valid_years, DEFAULT_YEARS), int(options.years[-1])})
        tables = projection.tabulate([part], options, [tuning.protection_level], years, _SEED)
        self.projection = ProjectionResults(
            {fit.scenario.name: part}, *tables, options.notes, _SEED
        )
        return [
            f"The replacement yield is the catch of {case.year} that leaves as many "
            f"{future.terms.abundance.removeprefix('all ')} a year later. The projection takes "
            f"the limit of {case.year} in every year, with no phase-out and no new survey.",
            *self.projection.notes,
        ]

    def _title(self) -> str:
        return f"{self._scenario.title}: limits for scenario {self._scenario.name}"

    def _failures(self) -> list[str]:
        return not_converged({self._scenario.name: self._fit}) if self._fit else []

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"": self.limits, "sensitivity": self.sensitivity}
        if self.projection is not None:
            row = {"year": self._cases[0].year, **(self.replacement_yield or {})}
            tables |= {"replacement_yield": pd.DataFrame([row]), **self.projection._tables()}
        return tables

    def _grids(self) -> Iterator[Grid]:
        for stock, own in self.limits.groupby("stock", sort=False):
            rows = [
                [rule.upper(), *(f"{limit:,.1f}" for limit in limits)]
                for rule, limits in own.groupby("rule", sort=False)["limit"]
            ]
            title = "Animals that may be removed" + f" from stock '{stock}'" * bool(stock)
            yield Grid(title, ["Rule", *map(str, self._cases[0].years)], rows)
        if self.projection is not None and (found := self.replacement_yield):
            headings = ["Year", "Median", f"{self._scenario.level * 100:g}% interval"]
            row = [
                str(self._cases[0].year),
                show(found["estimate"]),
                interval(found["lower"], found["upper"]),
            ]
            yield Grid("Replacement yield, by the fit", headings, [row])
            yield from self.projection._grids()

    def _figures(self) -> Figures:
        from rorqual.report.figures.limits import draw_posteriors, draw_sensitivity

        figures: Figures = {}
        if "cla" in self._cases[0].rules.names:
            figures["posterior"] = (
                "The algorithm's posterior of the limit",
                draw_posteriors(self._cases),
            )
        for varied, name in (("estimate", "The last estimate"), ("cv", "The last estimate's CV")):
            figure = draw_sensitivity(self.sensitivity, varied, name)
            figures[f"by_{varied}"] = f"{name}: how the limits would follow it", figure
        if self.projection is not None:
            figures["depletion"] = self.projection._figures()["depletion"]
        return figures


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
    model = find_model(chosen.model)
    catches, records = chosen.tables[model.catch_table], model.records(chosen)
    refusals = [record for record in records if isinstance(record, str)]
    if len(refusals) == len(records):
        raise InputError(*refusals)
    if chosen.settings.catch_gaps == "error" and (gaps := catches.gaps()):
        raise InputError(*gaps)
    year = int(catches.frame["year"].max()) + 1 if year is None else year
    require_whole("the limit's year", year, FIRST_YEAR, LAST_YEAR)
    cases = [Case.of(record, int(year), rules) for record in records if not isinstance(record, str)]
    doubts = [*refusals, *(text for table in chosen.tables.values() for text in table.warnings)]
    return Limits(chosen, cases, fit, [f"Warning: {text.rstrip('.')}." for text in doubts])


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
