"""Made-up stocks with known truth, simulated forwards without any of the package's code."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import tomli_w
from scipy import stats

import rorqual
from rorqual.inference import setup
from rorqual.inference.run import prepare

STEPS = {"1-3": 0.4, "4-6": 0.8}
CURVE = {"change_years": [1960, 1985, 2015], "adult_age": 4}
CAPACITY = (15_000, 30_000, 22_000)


@dataclass(frozen=True)
class Stock:
    catch_at_age: pd.DataFrame
    surveys: pd.DataFrame
    mortality: float
    recruits: pd.Series
    abundance: pd.Series

    def grouped(self, width):
        first = (self.catch_at_age["age"] - 1) // width * width + 1
        last = np.minimum(first + width - 1, self.catch_at_age["age"].max())
        rows = self.catch_at_age.assign(age=first.astype(str) + "-" + last.astype(str))
        sums = rows.groupby(["year", "area", "age"], as_index=False, sort=False)["catch"].sum()
        return replace(self, catch_at_age=sums)

    def scaled(self, factor):
        return replace(
            self,
            catch_at_age=self.catch_at_age.assign(catch=self.catch_at_age["catch"] * factor),
            surveys=self.surveys.assign(estimate=self.surveys["estimate"] * factor),
        )

    def write(self, folder, settings=None, **tables):
        """Tables given by name replace the stock's own, or join them."""
        tables = {"catch_at_age": self.catch_at_age, "surveys": self.surveys} | tables
        for name, frame in tables.items():
            frame.to_csv(folder / f"{name}.csv", index=False)
        study = {
            "model": "adapt_vpa",
            "data": {name: f"{name}.csv" for name in tables},
            "settings": {"selectivity": {"catch": {"steps": list(STEPS)}}} | (settings or {}),
        }
        (folder / "study.toml").write_text(tomli_w.dumps(study))
        return folder


def misreading(cv, bias=1.0, n_ages=20):
    """An ageing-error matrix: a reading is normal about `bias` times the true age."""
    ages = np.arange(1, n_ages + 1)[:, None]
    edges = np.r_[-np.inf, ages[:-1, 0] + 0.5, np.inf]
    return np.diff(stats.norm.cdf(edges, bias * ages, cv * ages))


def stepped(n_ages):
    selectivity = np.ones(n_ages)
    selectivity[:3], selectivity[3:6] = STEPS.values()
    return selectivity


def simulate_stock(
    seed,
    years=range(1990, 2020),
    n_ages=20,
    areas=None,
    mortality=0.15,
    cv=0.15,
    selectivity=None,
    reading=None,
    caught=600,
):
    """Catches of about 2% a year, all aged, and a survey of each area in two years of three.

    `reading` is an ageing-error matrix.
    """
    rng = np.random.default_rng(seed)
    areas = areas or {"east": 0.5, "north": 0.3, "west": 0.2}
    selectivity = stepped(n_ages) if selectivity is None else selectivity
    born = np.arange(years[0] - n_ages + 1, years[-1] + 1)
    recruits = 4000 * np.exp(0.3 * np.sin(np.arange(len(born)) / 7) + rng.normal(0, 0.2, len(born)))
    numbers = recruits[:n_ages][::-1] * np.exp(-mortality * np.arange(n_ages))
    catches, surveys, totals = [], [], []
    for t, year in enumerate(years):
        totals.append(numbers.sum())
        present = rng.dirichlet(80 * np.array(list(areas.values())))
        exposed = selectivity * numbers
        taken = np.zeros(n_ages)
        for i, (area, mean) in enumerate(areas.items()):
            catch = rng.multinomial(round(caught * mean), exposed / exposed.sum())
            read = catch if reading is None else rng.multinomial(catch, reading).sum(axis=0)
            catches += [(year, area, age, n) for age, n in enumerate(read, 1)]
            taken += catch
            if (t + i) % 3:
                estimate = round(totals[-1] * present[i] * rng.lognormal(0, cv))
                surveys.append((year, area, "sightings", estimate, cv))
        entering = recruits[min(n_ages + t, len(born) - 1)]
        numbers = np.append(entering, np.maximum(numbers - taken, 0)[:-1] * np.exp(-mortality))
    return Stock(
        pd.DataFrame(catches, columns=["year", "area", "age", "catch"]),
        pd.DataFrame(surveys, columns=["year", "area", "series", "estimate", "cv"]),
        mortality,
        pd.Series(recruits, born),
        pd.Series(totals, years),
    )


def simulate_curve_stock(seed, resilience=1.0, log_sd=0.3, n_ages=20, mortality=0.12):
    """A stock on the curve CURVE, whose K doubles and falls back. It is fished hard at first."""
    rng = np.random.default_rng(seed)
    start, peak, end = CURVE["change_years"]
    unfished = np.exp(-mortality * np.arange(n_ages))
    female = 0.5 * (np.arange(1, n_ages + 1) >= CURVE["adult_age"])
    per_recruit = unfished @ female
    numbers = CAPACITY[0] * unfished / per_recruit
    catches, surveys, recruits, totals = [], [], {}, {}
    for year in range(start, 2020):
        recruits[year], totals[year], taken = numbers[0], numbers.sum(), 0
        if year >= 1985:
            exposed = stepped(n_ages) * numbers
            taken = rng.multinomial(3500 if year < 1997 else 400, exposed / exposed.sum())
            catches += [(year, "all", age, n) for age, n in enumerate(taken, 1)]
            if year % 2:
                estimate = round(totals[year] * rng.lognormal(0, 0.15))
                surveys.append((year, "all", "sightings", estimate, 0.15))
        capacity = np.interp(year, [peak, end], CAPACITY[1:])
        if year < peak:
            capacity = CAPACITY[0] + np.diff(CAPACITY)[0] * ((year - start) / (peak - start)) ** 2
        parents = numbers @ female
        mean = (
            parents / per_recruit * max(1 + resilience * (1 - (parents / capacity) ** 2.39), 0.01)
        )
        entering = mean * rng.lognormal(-0.5 * log_sd**2, log_sd)
        numbers = np.append(entering, np.maximum(numbers - taken, 0)[:-1] * np.exp(-mortality))
    return Stock(
        pd.DataFrame(catches, columns=["year", "area", "age", "catch"]),
        pd.DataFrame(surveys, columns=["year", "area", "series", "estimate", "cv"]),
        mortality,
        pd.Series(recruits),
        pd.Series(totals),
    )


def small_stock(seed=1):
    return simulate_stock(seed, range(2000, 2016), 12, {"east": 0.6, "west": 0.4}, mortality=0.2)


def fit(study, scenario=None, method="mle", engine="embedded"):
    return rorqual.fit(study, scenario, method, engine=engine)


def series(fitted, name, years, column="estimate"):
    return fitted.summary().loc[[f"{name}[{year}]" for year in years], column].to_numpy()


def away_from_start(scenario, method="mle"):
    """The problem, its program, and a point at which nothing is at a special value."""
    problem = prepare(scenario, method)
    program = setup.build(scenario, problem)
    noise = np.random.default_rng(0).normal(0, 0.2, program.size)
    return problem, program, program.point(problem.start) + noise


def assert_gradient_is_exact(program, point):
    gradient = program.log_density(point, jacobian=True)[1]
    differences = [
        program.log_density(point + step, True)[0] - program.log_density(point - step, True)[0]
        for step in 1e-5 * np.eye(len(point))
    ]
    np.testing.assert_allclose(gradient, np.array(differences) / 2e-5, rtol=1e-5, atol=1e-5)
