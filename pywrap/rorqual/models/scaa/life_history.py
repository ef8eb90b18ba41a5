"""Natural mortality and maturity at age."""

from dataclasses import dataclass

import numpy as np

from rorqual.study.scenario import Scenario
from rorqual.study.table import Table
from rorqual.support.errors import InputError

# Below this share of mature females in the plus group, the ogive is taken for a mistake.
LEAST_MATURITY = 0.5


@dataclass(frozen=True)
class LifeHistory:
    """Each array runs from age 0 to the plus group."""

    mortality: np.ndarray
    maturity: np.ndarray

    @property
    def ages(self) -> np.ndarray:
        return np.arange(len(self.mortality))

    @property
    def unfished(self) -> np.ndarray:
        """Unexploited numbers of one sex for each mature female; only starts and scales use it."""
        numbers = np.exp(self.mortality - np.cumsum(self.mortality))
        numbers[-1] /= -np.expm1(-self.mortality[-1])
        return numbers / (numbers @ self.maturity)


def logistic(ages: np.ndarray, a50: float | np.ndarray, width: float | np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, (a50 - ages) / width))


def life_history(scenario: Scenario) -> LifeHistory:
    settings = scenario.settings
    table = scenario.tables.get("mortality")
    if (table is None) == (settings.natural_mortality is None):
        raise InputError(
            f"{scenario.source}: give natural mortality once, either as "
            "settings.natural_mortality or as a table by age under data.mortality"
        )
    ages = np.arange(settings.plus_age + 1)
    maturity = logistic(ages, settings.maturity_a50, settings.maturity_width)
    maturity[: settings.first_mature_age] = 0
    if maturity[-1] < LEAST_MATURITY:
        raise InputError(
            f"{scenario.source}: settings.plus_age is {settings.plus_age}, an age at which most "
            "females are still immature; raise it, or check maturity_a50 and first_mature_age"
        )
    if table is None:
        return LifeHistory(np.full(len(ages), settings.natural_mortality), maturity)
    return LifeHistory(_mortality_at_age(table, settings.plus_age), maturity)


def _mortality_at_age(table: Table, plus_age: int) -> np.ndarray:
    frame = table.frame
    table.refuse(
        frame["mortality"] > 3,
        "mortality",
        "{mortality:g} is too high for an instantaneous rate a year; is it a percentage?",
    )
    rates = np.full(max(plus_age, frame["age_max"].max()) + 1, np.nan)
    for row in frame.itertuples():
        span = slice(row.age_min, None if row.is_plus else row.age_max + 1)
        if not np.isnan(rates[span]).all():
            raise InputError(f"{table.where(row.row, 'age')}: {row.age} overlaps another row")
        rates[span] = row.mortality

    lacking = np.flatnonzero(np.isnan(rates[: plus_age + 1]))
    if lacking.size:
        shown = ", ".join(map(str, lacking[:8])) + (", ..." if lacking.size > 8 else "")
        raise InputError(
            f"{table.where(column='age')}: no mortality for age {shown}; every age from 0 to the "
            f"plus group ({plus_age}) needs one, and a row may span ages, as in 0-4 or {plus_age}+"
        )
    table.refuse(
        (frame["age_min"] > plus_age) & (frame["mortality"] != rates[plus_age]),
        "age",
        f"age {{age}} lies inside the plus group ({plus_age}+) but has another mortality; "
        "raise settings.plus_age, or give the plus group one rate",
    )
    return rates[: plus_age + 1]
