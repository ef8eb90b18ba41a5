"""From the periods in the settings to curves, and the curve for each year, sex and region."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from rorqual.models.base import Values
from rorqual.models.scaa.age_samples import AgeSamples
from rorqual.models.scaa.fishery import Fishery
from rorqual.models.scaa.life_history import LifeHistory, logistic
from rorqual.models.scaa.schema import SEXES, UNNAMED, Selectivity
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError, suggest

PARAMETERS = ("a50", "width", "trend")


@dataclass(frozen=True)
class Curves:
    labels: list[str]
    # By curve; NaN where the value is estimated.
    fixed: dict[str, np.ndarray]
    trend_age: np.ndarray
    # [year, sex, region]: a curve's number from 1, or 0 where nothing was caught or aged.
    number: np.ndarray

    def estimated(self, parameter: str) -> np.ndarray:
        return np.flatnonzero(np.isnan(self.fixed[parameter]))

    @property
    def has_trend(self) -> bool:
        return bool((self.fixed["trend"] != 0).any())

    @property
    def _latest(self) -> np.ndarray:
        """By sex and region, the number of the last curve used."""
        last_used = len(self.number) - 1 - (self.number[::-1] > 0).argmax(axis=0)
        return np.take_along_axis(self.number, last_used[None], axis=0)[0]

    def future_split(self, fishery: Fishery, shares: np.ndarray) -> np.ndarray:
        """Shares by sex and region, as shares by curve and herd."""
        split = np.zeros((len(self.labels) + 1, len(fishery.herds)))
        np.add.at(split, (self._latest, fishery.herd), shares)
        return split[1:]

    def stan_data(self, fishery: Fishery) -> Values:
        """The curves, and the catches rearranged from sex and region to curve and herd."""
        # Curve 0 stands for none, and is cut off below.
        shape = (len(self.labels) + 1, len(fishery.herds))
        years, regions = np.arange(len(self.number)), np.arange(len(fishery.regions))
        catches = np.zeros((len(years), *shape))
        np.add.at(catches, (years[:, None, None], self.number, fishery.herd), fishery.catches)

        latest_curves = np.zeros((len(regions), *shape))
        latest_curves[regions, self._latest, fishery.herd] = 1
        data: Values = {
            "n_curves": len(self.labels),
            "catches": catches[:, 1:],
            "latest_curves": latest_curves[:, 1:],
            "future_split": self.future_split(fishery, fishery.split()),
            "has_trend": int(self.has_trend),
            "trend_age": self.trend_age,
        }
        for parameter, values in self.fixed.items():
            data[f"fixed_{parameter}"] = np.nan_to_num(values, nan=1.0)
            data[f"n_{parameter}"] = len(self.estimated(parameter))
            data[f"{parameter}_curve"] = self.estimated(parameter) + 1
        return data


def curves(scenario: Scenario, fishery: Fishery, ages: AgeSamples) -> Curves:
    sampled = np.zeros(fishery.catches.shape, dtype=bool)
    sampled[ages.index(fishery)] = True
    needed = sampled | (fishery.catches > 0)
    number = np.zeros(needed.shape, dtype=int)
    labels: list[str] = []
    periods: list[Selectivity] = []
    start = f"{scenario.source}: settings.selectivity"
    plus_age = scenario.settings.plus_age

    for period in scenario.settings.selectivity:
        if (period.trend_age or 0) >= plus_age:
            raise InputError(
                f"{start}: trend_age ({period.trend_age}) must be below settings.plus_age "
                f"({plus_age}), or no age is left for the trend"
            )
        for label, covered in _split(period, fishery, start):
            covered &= needed
            if not covered.any():
                continue
            if (clash := covered & (number > 0)).any():
                raise InputError(
                    f"{start}: '{labels[number[clash][0] - 1]}' and '{label}' both cover "
                    f"{_first(clash, fishery)}"
                )
            if label in labels:
                raise InputError(f"{start}: two curves are called '{label}'; give each a name")
            if None in _given(period) and not sampled[covered].any():
                raise InputError(
                    f"{start}: no age sample falls under the curve '{label}', so it cannot be "
                    f"estimated; give its a50 and width"
                    f"{' and trend' if period.trend != 0 else ''}, "
                    "or let it share a curve that has samples"
                )
            labels.append(label)
            periods.append(period)
            number[covered] = len(labels)
    if (bare := needed & (number == 0)).any():
        raise InputError(f"{start}: no period covers {_first(bare, fishery)}")
    fixed = dict(zip(PARAMETERS, np.array(list(map(_given, periods)), dtype=float).T, strict=True))
    return Curves(labels, fixed, np.array([own.trend_age or 0 for own in periods], float), number)


def _given(period: Selectivity) -> tuple[float | None, ...]:
    """None for each of PARAMETERS that is estimated."""
    return period.a50, period.width, None if period.trend == "estimated" else period.trend


def starting_curves(
    curves: Curves,
    ages: AgeSamples,
    fishery: Fishery,
    life: LifeHistory,
    bounds: dict[str, tuple[float, float]],
) -> Values:
    """For each curve, the point of a coarse grid that best fits its ages in an unfished stock."""
    (a50_low, a50_high), (width_low, width_high) = bounds["a50"], bounds["width"]
    grids = {
        "a50": a50_low + (a50_high - a50_low) * np.linspace(0.1, 0.95, 30) ** 2,
        "width": width_low + (width_high - width_low) * np.geomspace(0.01, 0.6, 9),
        "trend": np.array([np.clip(0, *np.interp([0.05, 0.95], [0, 1], bounds["trend"]))]),
    }
    cells = ages.cells.assign(
        curve=curves.number[ages.index(fishery)][ages.cells["sample"].to_numpy(int)] - 1
    )
    best = {parameter: values.copy() for parameter, values in curves.fixed.items()}
    for curve, rows in cells.groupby("curve"):
        counts = rows.groupby(["youngest", "oldest"])["count"].sum()
        groups = np.array([(low <= life.ages) & (life.ages <= high) for low, high in counts.index])
        choices = [grids[key] if np.isnan(best[key][curve]) else best[key][[curve]] for key in best]
        trials = np.array(list(product(*choices)))
        a50, width, trend = trials.T[:, :, None]
        older = np.maximum(life.ages - curves.trend_age[curve], 0)
        selected = logistic(life.ages, a50, width) * np.exp(trend * older) * life.unfished + 1e-100
        log_lik = np.log(selected @ groups.T / selected.sum(1, keepdims=True)) @ counts.to_numpy()
        for values, chosen in zip(best.values(), trials[log_lik.argmax()], strict=True):
            values[curve] = chosen
    return {parameter: values[curves.estimated(parameter)] for parameter, values in best.items()}


def _split(period: Selectivity, fishery: Fishery, start: str) -> list[tuple[str, np.ndarray]]:
    """Each of a period's curves: its label, and what it covers by year, sex and region."""
    regions = period.regions or fishery.regions
    for region in regions:
        if region not in fishery.regions:
            raise InputError(
                f"{start}: no catches come from a region '{region}'; "
                f"{suggest(region, fishery.regions)}"
            )
    first, last = period.first_year, period.last_year
    if first and last and first > last:
        raise InputError(f"{start}: first_year {first} is after last_year {last}")
    in_years = (fishery.years >= (first or -np.inf)) & (fishery.years <= (last or np.inf))
    sexes = [period.sex] if period.sex else list(SEXES)

    found = []
    for these_regions, these_sexes in product(
        [[region] for region in regions] if "region" in period.by else [regions],
        [[sex] for sex in sexes] if "sex" in period.by else [sexes],
    ):
        words = [period.name or _years_label(first, last)]
        if "region" in period.by or period.regions:
            words += [region for region in these_regions if region != UNNAMED]
        if len(these_sexes) == 1:
            words.append(f"{these_sexes[0]}s")
        covered = (
            in_years[:, None, None]
            & np.isin(SEXES, these_sexes)[:, None]
            & np.isin(fishery.regions, these_regions)
        )
        found.append((" ".join(words).strip() or UNNAMED, covered))
    return found


def _years_label(first: int | None, last: int | None) -> str:
    if first and last:
        return f"{first}-{last}"
    return f"from {first}" if first else f"to {last}" if last else ""


def _first(where: np.ndarray, fishery: Fishery) -> str:
    year, sex, region = np.argwhere(where)[0]
    return f"the {SEXES[sex]}s of region '{fishery.regions[region]}' in {fishery.years[year]}"
