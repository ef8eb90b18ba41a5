"""Limits for one stock: the catch limit algorithm, and Potential Biological Removal."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from rorqual.advice import cla
from rorqual.models.base import StockRecord
from rorqual.support.errors import InputError
from rorqual.support.wording import spans_text

RULES = ("cla", "pbr")
SENSITIVITY = ["stock", "varied", "value", "rule", "limit"]
# Wade (1998): N_min is the 20th percentile of a lognormal.
_Z_20, OLDEST_ESTIMATE = 0.842, 8
_ESTIMATE_FACTORS = np.geomspace(0.5, 2, 7)
_CV_FACTORS = np.geomspace(0.25, 4, 7)


def n_min(estimates: Any, cvs: Any, z: float = _Z_20) -> Any:
    return estimates / np.exp(z * np.sqrt(np.log1p(cvs**2)))


@dataclass(frozen=True)
class Rules:
    names: tuple[str, ...] = RULES
    tuning: cla.Tuning = field(default_factory=cla.Tuning)
    max_growth: float = 0.04
    recovery_factor: float = 0.5


@dataclass(frozen=True)
class Case:
    """One stock in the year of its limit."""

    stock: StockRecord
    year: int
    rules: Rules

    @classmethod
    def of(cls, stock: StockRecord, year: int, rules: Rules) -> "Case":
        # The algorithm counts the stock at the start of the year, before any survey of that year.
        earliest = int(stock.estimates["year"].max()) + ("cla" in rules.names)
        if year < earliest:
            raise InputError(
                f"{stock.source}: the estimate of {stock.estimates['year'].max()} is not before "
                f"the limit's year, {year}. Ask for the year {earliest} or later (--year), which "
                "takes any years past the catch table as having no catch; or leave the estimate out"
            )
        if "cla" in rules.names and year <= stock.catches.index.min():
            raise InputError(f"the limit's year, {year}, must be after that of the first catch row")
        return cls(stock, year, rules)

    @property
    def years(self) -> np.ndarray:
        return self.year + np.arange(self.rules.tuning.valid_years)

    @property
    def latest(self) -> int:
        """The row of the latest estimate; of several in one year, that with the lowest N_min."""
        estimates = self.stock.estimates
        return int(self._n_min()[estimates["year"] == estimates["year"].max()].idxmin())

    def _n_min(self) -> pd.Series:
        estimates = self.stock.estimates
        return n_min(estimates["estimate"], estimates["cv"])

    @property
    def n_min(self) -> float:
        return float(self._n_min()[self.latest])

    def posterior(self, fineness: int = 1) -> cla.Posterior:
        stock, first = self.stock, int(self.stock.catches.index.min())
        catches = stock.catches.reindex(range(first, self.year), fill_value=0).to_numpy(float)
        years, estimates = (
            stock.estimates["year"].to_numpy(),
            stock.estimates["estimate"].to_numpy(),
        )
        return cla.posterior(
            catches, years - first, estimates, stock.covariance, self.rules.tuning, fineness
        )

    def limits(self, rule: str) -> np.ndarray:
        """For each of `years`."""
        rules = self.rules
        if rule == "pbr":
            return np.full(
                len(self.years), self.n_min * rules.max_growth / 2 * rules.recovery_factor
            )
        since = self.years - self.stock.estimates["year"].max()
        return self.posterior().quantile(rules.tuning.quantile) * rules.tuning.phase_out(since)

    def table(self) -> pd.DataFrame:
        return pd.concat(
            pd.DataFrame(
                {
                    "rule": rule,
                    "year": self.years,
                    "limit": self.limits(rule),
                    "stock": self.stock.name,
                }
            )
            for rule in self.rules.names
        )

    def sensitivity(self) -> pd.DataFrame:
        """The first year's limits, had the latest estimate or its CV been other than it is."""
        rows, row = [], self.latest
        for column, factors in (("estimate", _ESTIMATE_FACTORS), ("cv", _CV_FACTORS)):
            for factor in factors:
                scale = np.where(self.stock.estimates.index == row, factor, 1)
                estimates = self.stock.estimates.assign(
                    **{column: self.stock.estimates[column] * scale}
                )
                covariance = self.stock.covariance * (
                    np.outer(scale, scale) if column == "cv" else 1
                )
                other = replace(
                    self, stock=replace(self.stock, estimates=estimates, covariance=covariance)
                )
                rows += [
                    (
                        self.stock.name,
                        column,
                        estimates.at[row, column],
                        rule,
                        other.limits(rule)[0],
                    )
                    for rule in self.rules.names
                ]
        return pd.DataFrame(rows, columns=SENSITIVITY)

    def notes(self) -> list[str]:
        stock, rules, notes = self.stock, self.rules, list(self.stock.notes)
        latest = stock.estimates.loc[self.latest]
        surveyed, first = int(latest["year"]), int(stock.catches.index.min())
        if "cla" in rules.names:
            notes += stock.catch_notes
            if absent := sorted(set(range(first, self.year)) - set(stock.catches.index)):
                notes.append(
                    f"The catch is taken as zero in {spans_text(absent)}: the table has no row."
                )
            if stock.catches.index.max() >= self.year:
                notes.append(f"Catches from {self.year} on are not used.")
            if not stock.catches.loc[: self.year - 1].any():
                notes.append(f"With no catch at all, the algorithm takes one animal in {first}.")
            if (start := surveyed + rules.tuning.phase_out_after + 1) <= self.years[-1]:
                notes.append(
                    f"The last survey was in {surveyed}, so from {start} the algorithm's limit is "
                    f"phased out by {cla.PHASE_OUT_RATE:.0%} a year."
                )
        if "pbr" in rules.names:
            of_several = (
                ", the lowest of that year's"
                if sum(stock.estimates["year"] == surveyed) > 1
                else ""
            )
            notes.append(
                f"N_min is {self.n_min:,.0f}{of_several}: from the estimate of {surveyed}, "
                f"{latest['estimate']:,.0f} with a CV of {latest['cv']:.3g}."
            )
            if (stale := surveyed + OLDEST_ESTIMATE + 1) <= self.year:
                notes.append(
                    f"Warning: the estimate of {surveyed} is {self.year - surveyed} years old in "
                    f"{self.year}, more than the {OLDEST_ESTIMATE} for which PBR can rest on one."
                )
            elif stale <= self.years[-1]:
                notes.append(f"From {stale} PBR needs a newer estimate.")
        return notes


def describe(rules: Rules) -> list[str]:
    tuning, notes = rules.tuning, []
    if "cla" in rules.names:
        usual = cla.Tuning()
        is_2001 = all(
            math.isclose(getattr(tuning, key), getattr(usual, key))
            for key in ("quantile", "slope", "protection_level")
        )
        whose = "the tuning of 2001" if is_2001 else "your own tuning"
        notes += [
            f"The catch limit algorithm has {whose}: "
            f"quantile {tuning.quantile:.4f}, slope {tuning.slope:g}, protection level "
            f"{tuning.protection_level:g}. Its limit holds for {tuning.valid_years} years, and is "
            f"phased out from {tuning.phase_out_after} years after the last survey.",
            "This is an independent implementation, and not the IWC's certified program. It has "
            "its own model and priors, takes the stock as unexploited before its first catch, and "
            "applies no catch capping or cascading.",
        ]
    if "pbr" in rules.names:
        notes.append(
            f"PBR (Wade 1998) is N_min times half of R_max, {rules.max_growth:g}, times the "
            f"recovery factor, {rules.recovery_factor:g}."
        )
    return [*notes, "A limit is of all animals killed by people in a year, those lost included."]
