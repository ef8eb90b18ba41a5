"""Breeding stocks on shared feeding grounds, run forwards a year at a time."""

import itertools

import numpy as np
import pandas as pd
from scipy import optimize, stats

from simulators.plain_production import backwards as one_stock
from simulators.stock import Simulated, log_normal, surveyed


def forwards(K: np.ndarray, r: np.ndarray, mixing: np.ndarray, catches: np.ndarray) -> np.ndarray:
    """`catches` has a column for each stock, and then for each ground."""
    N, stocks = [K], len(K)
    for caught in catches:
        now, taken = N[-1], caught[:stocks].copy()
        for ground, of_ground in enumerate(caught[stocks:]):
            there = now * mixing[:, ground]
            taken += of_ground * there / there.sum()
        N.append(np.maximum(now + r * now * (1 - (now / K) ** 2.39) - taken, 1e-9))
    return np.array(N)


def backwards(
    goal: np.ndarray, at: int, r: np.ndarray, mixing: np.ndarray, catches: np.ndarray
) -> np.ndarray:
    """From a stock that is too large, which no catch can end, down to the goal in small steps."""
    own = catches[:, : len(goal)] + catches[:, len(goal) :].sum(axis=1, keepdims=True)
    K = np.array(
        [one_stock(g, at, rate, 2.39, c)[0] for g, rate, c in zip(goal, r, own.T, strict=True)]
    )
    for wanted in np.geomspace(forwards(K, r, mixing, catches[:at])[-1], goal, 12)[1:]:
        K = optimize.fsolve(
            lambda K, wanted=wanted: forwards(K, r, mixing, catches[:at])[-1] / wanted - 1,
            K,
            xtol=1e-12,
        )
    N = forwards(K, r, mixing, catches)
    assert np.allclose(N[at], goal, rtol=1e-7)
    return N


def log_likelihood(values: dict, tables: dict[str, pd.DataFrame], settings: dict) -> float:
    stocks, mixing = settings["stocks"], values["mixing"]
    places = [*stocks, *settings["grounds"]]
    catches, first = tables["catches"][places].to_numpy(float), tables["catches"]["year"].min()
    N = backwards(values["N_target"], settings["target_year"] - first, values["r"], mixing, catches)
    present = pd.DataFrame(np.hstack([N, N @ mixing]), first + np.arange(len(N)), places).stack()

    def at(rows: pd.DataFrame) -> np.ndarray:
        return present[list(zip(rows["year"], rows["place"], strict=True))].to_numpy()

    surveys = tables["abundance"]
    total = log_normal(surveys["estimate"], at(surveys), surveys["cv"])
    for _, rows in tables["indices"].groupby("series"):
        q = np.exp(np.average(np.log(rows["value"] / at(rows)), weights=rows["cv"] ** -2))
        total += log_normal(rows["value"], q * at(rows), rows["cv"])
    for (year, ground), rows in tables["genetics"].groupby(["year", "ground"]):
        there = N[year - first] * mixing[:, settings["grounds"].index(ground)]
        counts = rows.set_index("stock")["count"].reindex(stocks, fill_value=0)
        total += stats.multinomial.logpmf(counts.to_numpy(), counts.sum(), there / there.sum())
    pairs = tables["recaptures"]
    seen = {(row.stock, row.first_year): row.seen_first for row in pairs.itertuples()}
    for row in pairs.itertuples():
        alive = row.seen_first * np.exp(-settings["mortality"] * (row.second_year - row.first_year))
        if settings.get("recaptures_counted") == "next_sighting":
            for year in range(row.first_year + 1, row.second_year):
                alive *= 1 - seen[row.stock, year] / present[year, row.stock]
        mean = alive * row.seen_second / present[row.second_year, row.stock]
        total += stats.poisson.logpmf(row.seen_both, mean)
    return float(total)


def simulate(rng: np.random.Generator) -> Simulated:
    """The truth is drawn from the study's priors."""
    stocks, grounds, years = ["West", "East"], ["Bank", "Shelf"], np.arange(1960, 2016)
    r, goal = rng.uniform(0.03, 0.09, 2), np.exp(rng.uniform(np.log(2500), np.log(7000), 2))
    mixing = np.array([rng.dirichlet([6, 2]), rng.dirichlet([2, 6])])
    catches = np.zeros((len(years), 4))
    catches[:18], catches[18:, :2] = rng.integers(250, 650, (18, 4)), rng.integers(0, 6, (38, 2))
    N = backwards(goal, 40, r, mixing, catches)
    present = pd.DataFrame(np.hstack([N, N @ mixing])[:-1], years, [*stocks, *grounds])

    def surveys(place: str, when: range, cv: float, q: float = 1) -> pd.DataFrame:
        values = surveyed(q * present.loc[when, place].to_numpy(), cv, rng)
        return pd.DataFrame({"year": when, "place": place, "estimate": values, "cv": cv})

    abundance = [surveys(stock, range(2000, 2016, 14), 0.12) for stock in stocks]
    abundance += [surveys(ground, range(1991, 2016, 4), 0.25) for ground in grounds]
    indices = [
        surveys(s, range(1985, 2016, 3), 0.15, 0.01).assign(series=f"{s} shore") for s in stocks
    ]
    genetics = []
    for year, ground in itertools.product((2004, 2012), range(2)):
        there = N[year - years[0]] * mixing[:, ground]
        counts = rng.multinomial(50, there / there.sum())
        genetics += [(year, grounds[ground], *pair) for pair in zip(stocks, counts, strict=True)]
    seen, pairs = dict(zip(range(2008, 2013), rng.integers(150, 250, 5), strict=True)), []
    for first, second in itertools.combinations(seen, 2):
        mean = (
            seen[first]
            * np.exp(-0.04 * (second - first))
            * seen[second]
            / present.at[second, "East"]
        )
        pairs.append(("East", first, second, seen[first], seen[second], rng.poisson(mean)))
    tables = {
        "catches": pd.DataFrame(
            catches.astype(int), pd.Index(years, name="year"), present.columns
        ).reset_index(),
        "abundance": pd.concat(abundance, ignore_index=True),
        "indices": pd.concat(indices, ignore_index=True).rename(columns={"estimate": "value"}),
        "genetics": pd.DataFrame(genetics, columns=["year", "ground", "stock", "count"]),
        "recaptures": pd.DataFrame(
            pairs,
            columns=[
                "stock",
                "first_year",
                "second_year",
                "seen_first",
                "seen_second",
                "seen_both",
            ],
        ),
    }
    settings = {"stocks": stocks, "grounds": grounds, "target_year": 2000, "mortality": 0.04}
    keys = {
        "settings": settings | {"mixing_weight": [[6, 2], [2, 6]]},
        "priors": {"r": "uniform(0.03, 0.09)", "target": "loguniform(2500, 7000)"},
    }
    truth = {}
    for s, stock in enumerate(stocks):
        truth |= {f"r[{stock}]": r[s], f"K[{stock}]": N[0, s], f"N[2016,{stock}]": N[-1, s]}
        truth[f"mixing[{stock},Bank]"] = mixing[s, 0]
    return Simulated("mixing_stocks", tables, keys, truth)
