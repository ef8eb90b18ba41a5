"""Who is caught where and when: the regions, their stocks, the years and the catches."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rorqual.models.contract.surveys import SURVEYS, survey_rows
from rorqual.models.future_catch import recent_total
from rorqual.models.scaa.schema import SEXES, UNNAMED
from rorqual.study import limits
from rorqual.study.scenario import Scenario
from rorqual.study.table import Table
from rorqual.support.errors import InputError, suggest


@dataclass(frozen=True)
class Fishery:
    first_year: int
    regions: list[str]
    stocks: list[str]
    stock_of: np.ndarray  # [region], a position in stocks
    catches: np.ndarray  # [year, sex, region]

    @property
    def years(self) -> np.ndarray:
        return self.first_year + np.arange(len(self.catches))

    @property
    def last_year(self) -> int:
        return self.first_year + len(self.catches) - 1

    @property
    def herd(self) -> np.ndarray:
        """By sex and region, the position of the herd that is fished: one sex of one stock."""
        return self.stock_of + len(self.stocks) * np.arange(len(SEXES))[:, None]

    @property
    def herds(self) -> list[str]:
        return [of_sex(stock, sex) for sex in SEXES for stock in self.stocks]

    def split(self, by_region: np.ndarray | None = None) -> np.ndarray:
        """Shares of a future catch, by sex and region: the recent ones, but for those given."""
        if by_region is None:
            recent = recent_total(self.catches)
            return recent / recent.sum()
        by_sex = np.column_stack([recent_total(own) for own in self.catches.transpose(2, 0, 1)])
        return by_region * by_sex / np.maximum(by_sex.sum(axis=0), 1e-300)


def of_sex(name: str, sex: str) -> str:
    """The label of one sex in a region or a stock."""
    return f"{sex}s" if name == UNNAMED else f"{name} {sex}s"


def refuse_unknown(table: Table, column: str, known: list[str], origin: str) -> None:
    """Raise at the first row of each label that is not known."""
    unknown = table.frame[~table.frame[column].isin(known)].sort_values("row")
    if len(unknown):
        raise InputError(
            *(
                f"{table.where(row, column)}: {column} '{label}' is not in {origin}; "
                f"{suggest(label, known)}"
                for row, label in unknown.drop_duplicates(column)[["row", column]].to_numpy()
            )
        )


def fishery(scenario: Scenario, notices: list[str]) -> Fishery:
    table = scenario.tables["catches"]
    stock_of = _stock_of_region(scenario)
    regions, stocks = list(stock_of), list(dict.fromkeys(stock_of.values()))
    if scenario.settings.catch_gaps == "error" and (gaps := table.gaps(("region", "sex"))):
        raise InputError(*gaps)

    first, last = _span(scenario)
    frame = table.frame
    catches = np.zeros((last - first + 1, len(SEXES), len(regions)))
    catches[
        (frame["year"] - first).to_numpy(int),
        positions(frame["sex"], list(SEXES)),
        positions(frame["region"], regions),
    ] = frame["catch"]
    if not catches.any():
        raise InputError(f"{table.where(column='catch')}: there is no catch up to {last}")

    ends = table.frame.groupby(["region", "sex"])["year"].max().to_dict()
    for region in regions:
        for sex in SEXES:
            whose = of_sex(region, sex)
            if (region, sex) not in ends:
                notices.append(f"{table.where()} has no rows for {whose}: none are caught.")
            elif ends[region, sex] < last:
                notices.append(
                    f"The catches of {whose} end in {ends[region, sex]}: "
                    f"none are caught from then to {last}."
                )
    owners = np.array([stocks.index(stock) for stock in stock_of.values()])
    return Fishery(first, regions, stocks, owners, catches)


def positions(labels: pd.Series, known: list[str]) -> np.ndarray:
    return pd.Index(known).get_indexer(labels)


def _stock_of_region(scenario: Scenario) -> dict[str, str]:
    catches, stock_of = scenario.tables["catches"], scenario.settings.stock_of
    caught = list(dict.fromkeys(catches.frame["region"]))
    if stock_of is None:
        named = sorted(set(scenario.labels("abundance", "stock")) - {""})
        if len(named) > 1:
            raise InputError(
                f"{scenario.source}: the abundance table names the stocks {', '.join(named)}; "
                "say which one each region fishes under settings.stock_of"
            )
        stock_of = dict.fromkeys(caught, named[0] if named else UNNAMED)
    refuse_unknown(catches, "region", list(stock_of), "settings.stock_of")
    for region in stock_of:
        if region not in scenario.labels("catches", "region"):
            raise InputError(
                f"{scenario.source}: settings.stock_of names region '{region}', which has no rows "
                f"in {catches.where()}; {suggest(region, caught)}"
            )
    if "catch_at_age" in scenario.tables:
        refuse_unknown(scenario.tables["catch_at_age"], "region", caught, catches.where())
    return dict(stock_of)


def _span(scenario: Scenario) -> tuple[int, int]:
    """The first and last year of the catch rows, the age samples and the fitted estimates."""
    tables = scenario.tables
    in_use = [(tables["catches"], tables["catches"].frame)]
    for name in (name for name in SURVEYS if name in tables):
        rows = survey_rows(scenario, name)
        in_use.append((tables[name], rows[rows["fitted"]]))
    if ages := tables.get("catch_at_age"):
        in_use.append((ages, ages.frame[ages.frame["catch"] > 0]))
    dated = [
        (int(frame.at[index, "year"]), table.where(frame.at[index, "row"], "year"))
        for table, frame in in_use
        if len(frame)
        for index in (frame["year"].idxmin(), frame["year"].idxmax())
    ]
    (first, first_place), (last, last_place) = min(dated), max(dated)
    if last - first >= limits.MAX_YEARS:
        raise InputError(
            f"{first_place}: the data run from {first} to {last} ({last_place}), "
            f"past the limit of {limits.MAX_YEARS} years; is one of them mistyped?"
        )
    return first, last
