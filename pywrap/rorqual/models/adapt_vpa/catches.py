"""The catch-at-age table, checked and laid out by source, year and single age."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rorqual.models.adapt_vpa.settings import Period, VpaSettings
from rorqual.models.contract.surveys import survey_rows
from rorqual.study import limits
from rorqual.study.scenario import Scenario
from rorqual.study.table import Table
from rorqual.support.errors import InputError, suggest

# Of sources by years by ages.
MAX_CELLS = 5_000_000
FEWEST_YEARS = 3


@dataclass(frozen=True)
class Catches:
    table: Table
    years: np.ndarray
    ages: np.ndarray
    oldest_fitted_age: int
    # A source is one fleet in one area.
    areas: np.ndarray
    fleets: np.ndarray
    # The rows in the model's years, with `source`, and `oldest`, the last age that each covers.
    rows: pd.DataFrame
    # By source, year and age; each group is spread evenly over its ages.
    numbers: np.ndarray
    # The fleets that settings may name, with any whose rows last_data_year cut off.
    known_fleets: list[str]
    notices: tuple[str, ...]

    def within(self, period: Period, key: str) -> np.ndarray:
        """By source and year: is it in the period? `key` starts a message about it."""
        sources = np.full(len(self.fleets), True)
        if period.fleets is not None:
            sources = self.of_fleets(period.fleets, f"{key}.fleets")
        first, last = period.first_year or self.years[0], period.last_year or self.years[-1]
        return np.outer(sources, (self.years >= first) & (self.years <= last))

    def of_fleets(self, names: list[str], key: str) -> np.ndarray:
        for name in names:
            if name not in self.known_fleets:
                hint = suggest(name, self.known_fleets)
                raise InputError(f"{key}: {self.table.source} has no fleet '{name}'; {hint}")
        return np.isin(self.fleets, names)

    def rows_in(self, chosen: np.ndarray) -> pd.DataFrame:
        """The rows of the sources and years marked in `chosen`."""
        year = self.rows["year"].to_numpy() - self.years[0]
        return self.rows[chosen[self.rows["source"].to_numpy(), year]]


def read_catches(scenario: Scenario) -> Catches:
    settings: VpaSettings = scenario.settings
    table = scenario.tables["catch_at_age"]
    frame = table.frame
    _refuse_overlaps(table)
    if settings.catch_gaps == "error":
        gaps = table.gaps([key for key in ("area", "fleet") if frame[key].ne("").any()])
        if gaps or (gaps := table.gaps()):
            raise InputError(*gaps)
    years = _years(scenario, table)
    first, last, oldest_fitted = scenario.chosen.get("ages") or _ages(scenario, table)
    ages = np.arange(first, last + 1)

    source, sources = pd.MultiIndex.from_frame(frame[["area", "fleet"]]).factorize(sort=True)
    if len(sources) * len(years) * len(ages) > MAX_CELLS:
        raise InputError(
            f"{table.source}: {len(sources)} areas and fleets by {len(years)} years by "
            f"{len(ages)} ages is past the limit of {MAX_CELLS:,} cells"
        )
    oldest = frame["age_max"].mask(frame["is_plus"], np.maximum(frame["age_min"], ages[-1]))
    rows = frame.assign(source=source, oldest=oldest)[frame["year"].between(years[0], years[-1])]
    numbers = _spread(rows, len(sources), years, ages)

    notices = []
    earlier = frame.loc[frame["year"] < years[0], "catch"].sum()
    if earlier > 0:
        notices.append(f"A catch of {earlier:,.0f} before first_year, {years[0]}, is left out.")
    ends = frame.groupby(["area", "fleet"])["year"].max()
    for labels, end in ends[ends < years[-1]].items():
        if settings.catch_gaps == "error":
            named = " ".join(filter(None, labels))
            notices.append(f"The catches of {named} end in {end}; later ones are taken as zero.")
    outside = rows["catch"].sum() - numbers.sum()
    if outside > 1e-9 * numbers.sum():
        notices.append(
            f"A catch of {outside:,.0f} ({outside / rows['catch'].sum():.1%}) is outside the "
            f"model's ages, {ages[0]} to {ages[-1]}, and is left out."
        )
    if settings.recruitment_age is None and ages[0] > 1:
        notices.append(
            f"Surveys are taken to count animals aged {ages[0]} and over, as the catch table "
            "starts there. Set recruitment_age if they count younger ones."
        )
    areas, fleets = (sources.get_level_values(i).to_numpy(dtype=object) for i in (0, 1))
    known = sorted(set(scenario.labels("catch_at_age", "fleet")) - {""})
    return Catches(
        table, years, ages, oldest_fitted, areas, fleets, rows, numbers, known, tuple(notices)
    )


def _refuse_overlaps(table: Table) -> None:
    frame = table.frame.sort_values(["area", "fleet", "year", "age_min"])
    before = frame.shift()
    keys = ["area", "fleet", "year"]
    overlaps = (frame[keys] == before[keys]).all(axis=1) & (
        (frame["age_min"] <= before["age_max"]) | before["is_plus"].eq(True)
    )
    if overlaps.any():
        Table(table.source, frame.assign(other=before["age"], other_row=before["row"])).refuse(
            overlaps, "age", "ages {age} overlap ages {other} of {year}, in row {other_row:.0f}"
        )


def weighted_surveys(scenario: Scenario) -> pd.DataFrame:
    """The `survey_rows` with `weight`, which is zero for a row that is predicted but not fitted."""
    options, series = scenario.settings.surveys, scenario.tables["surveys"].frame["series"]
    rows = survey_rows(scenario, "surveys", "estimate", series.isin(options.relative))
    weight = series.map(lambda name: options.weights.get(name, 1.0)).astype(float) * rows["fitted"]
    return rows.assign(weight=weight, fitted=weight > 0)


def _years(scenario: Scenario, table: Table) -> np.ndarray:
    settings: VpaSettings = scenario.settings
    frame = table.frame
    caught = frame.loc[frame["catch"] > 0, "year"]
    if caught.empty:
        raise InputError(f"{table.source}: every catch is zero")
    first = max(int(caught.min()), settings.first_year or 0)
    last = int(frame["year"].max())
    if settings.catch_gaps == "zero":
        surveys = weighted_surveys(scenario)
        last = max([last, *surveys.loc[surveys["fitted"], "year"]])
    if last - first >= limits.MAX_YEARS:
        raise InputError(
            f"{table.source}: {first} to {last} is past the limit of {limits.MAX_YEARS} years"
        )
    if last - first + 1 < FEWEST_YEARS:
        raise InputError(
            f"{table.source}: a VPA needs at least {FEWEST_YEARS} years of catches, but the years "
            f"in use run from {first} to {last}"
        )
    return np.arange(first, last + 1)


def _ages(scenario: Scenario, table: Table) -> tuple[int, int, int]:
    """The youngest, the oldest, and the oldest that is fitted."""
    settings: VpaSettings = scenario.settings
    frame = table.frame
    youngest = settings.recruitment_age
    youngest = int(frame["age_min"].min()) if youngest is None else youngest
    plus = frame[frame["is_plus"]]
    if settings.max_age is None and not plus.empty:
        row = plus.iloc[0]
        raise InputError(
            f"{table.where(row['row'], 'age')}: {row['age']} has no oldest age, and the model has "
            "no plus group; set max_age under [settings] to the age that no animal outlives"
        )
    oldest = int(frame["age_max"].max()) if settings.max_age is None else settings.max_age
    # An absent age is a catch of zero, but only among the ages that the table covers.
    recorded = int(plus["age_min"].min()) - 1 if len(plus) else int(frame["age_max"].max())
    fitted = settings.oldest_fitted_age
    fitted = min(oldest, recorded) if fitted is None else fitted
    if not youngest < fitted <= oldest:
        raise InputError(
            f"{scenario.source}: oldest_fitted_age ({fitted}) must be above recruitment_age "
            f"({youngest}) and at most max_age ({oldest})"
        )
    if plus.empty and fitted > recorded:
        raise InputError(
            f"{scenario.source}: oldest_fitted_age is {fitted}, but the ages in {table.source} "
            f"end at {recorded}"
        )
    return youngest, oldest, fitted


def _spread(rows: pd.DataFrame, n_sources: int, years: np.ndarray, ages: np.ndarray) -> np.ndarray:
    width = (rows["oldest"] - rows["age_min"] + 1).to_numpy()
    row = np.repeat(np.arange(len(rows)), width)
    age = rows["age_min"].to_numpy()[row] + np.arange(len(row)) - (np.cumsum(width) - width)[row]
    inside = (age >= ages[0]) & (age <= ages[-1])
    row, age = row[inside], age[inside]
    numbers = np.zeros((n_sources, len(years), len(ages)))
    place = rows["source"].to_numpy()[row], rows["year"].to_numpy()[row] - years[0], age - ages[0]
    numbers[place] = (rows["catch"].to_numpy() / width)[row]
    return numbers


def age_groups(rows: pd.DataFrame, youngest: int, oldest: int, pool: int = 1) -> np.ndarray:
    """Edges of the finest groups, at least `pool` wide, that split none of the rows' groups.

    Group i holds the ages from edges[i] up to, but not including, edges[i + 1].
    """
    splits_a_row = np.full(limits.MAX_AGE + 2, False)
    for first, last in set(zip(rows["age_min"].tolist(), rows["oldest"].tolist(), strict=True)):
        splits_a_row[first + 1 : last + 1] = True
    edges = [youngest]
    for age in range(youngest + 1, oldest + 1):
        if not splits_a_row[age] and age - edges[-1] >= pool:
            edges.append(age)
    return np.array([*edges, oldest + 1])
