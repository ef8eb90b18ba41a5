"""Made-up studies that once gave wrong advice, simulated without any of the package's code."""

import numpy as np
import pandas as pd
import tomli_w

import rorqual


def write(folder, keys, **tables):
    folder.mkdir(parents=True, exist_ok=True)
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    study = {"model": "pella_tomlinson", "data": {name: f"{name}.csv" for name in tables}} | keys
    (folder / "study.toml").write_text(tomli_w.dumps(study))
    return folder


def forwards(r, capacity, catches):
    """Numbers at the start of each year of the catches, and of the year after."""
    numbers = [capacity]
    for catch in catches:
        numbers.append(numbers[-1] * (1 + r * (1 - (numbers[-1] / capacity) ** 2.39)) - catch)
    return np.array(numbers)


def whaled_stock(
    index_years=range(1985, 2016, 3), survey_years=(1995, 2012), sd=0.1, seed=3, r=0.06
):
    """K is 9,000. It was hunted from 1930 to 1965, and lightly until 2015."""
    rng, years = np.random.default_rng(seed), np.arange(1930, 2016)
    catches = np.where(years < 1966, round(190 + 3000 * r), 8.0)
    numbers = pd.Series(forwards(r, 9000, catches)[:-1], years)
    surveyed, indexed = numbers[list(survey_years)], numbers[list(index_years)]
    return {
        "catches": pd.DataFrame({"year": years, "catch": catches}),
        "abundance": pd.DataFrame(
            {"year": surveyed.index, "estimate": rng.lognormal(np.log(surveyed), 0.15), "cv": 0.15}
        ),
        "indices": pd.DataFrame(
            {
                "year": indexed.index,
                "series": "counts",
                "value": rng.lognormal(np.log(0.01 * indexed), sd),
            }
        ),
    }


def fit(folder, method, tables=None, priors=None, **settings):
    keys = {"priors": {"r": "uniform(0, 0.12)"} | (priors or {}), "settings": settings}
    return rorqual.fit(write(folder, keys, **(tables or whaled_stock())), method=method)


def two_fleets(folder, order=("coastal", "pelagic"), **settings):
    """A VPA whose coastal fleet takes a fifth of the catch, and only old animals."""
    rng, ages, years = np.random.default_rng(5), np.arange(1, 11), range(2000, 2016)
    selectivity = {"coastal": np.where(ages < 6, 0.05, 1), "pelagic": np.ones(10)}
    numbers, catches, surveys = 3000 * np.exp(-0.2 * (ages - 1)), [], []
    for year in years:
        surveys.append((year, numbers.sum() * rng.lognormal(0, 0.1), 0.1))
        for fleet, total in (("coastal", 100), ("pelagic", 400)):
            exposed = selectivity[fleet] * numbers
            taken = rng.multinomial(total, exposed / exposed.sum())
            catches += [(year, fleet, age, n) for age, n in zip(ages, taken, strict=True)]
            numbers = numbers - taken
        numbers = np.append(rng.lognormal(np.log(3000), 0.1), numbers[:-1] * np.exp(-0.2))
    steps = {"coastal": ["1-5"], "pelagic": []}
    blocks = {name: {"fleets": [name], "steps": steps[name]} for name in order}
    return write(
        folder,
        {"model": "adapt_vpa", "settings": {"selectivity": blocks} | settings},
        catch_at_age=pd.DataFrame(catches, columns=["year", "fleet", "age", "catch"]),
        surveys=pd.DataFrame(surveys, columns=["year", "estimate", "cv"]),
    )
