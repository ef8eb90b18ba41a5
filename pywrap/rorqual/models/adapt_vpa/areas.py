"""Stan's inputs for the surveys, the genetics and the area proportions."""

import numpy as np
import pandas as pd

from rorqual.models.adapt_vpa.compositions import run_starts
from rorqual.models.adapt_vpa.inputs import Inputs
from rorqual.models.adapt_vpa.part import Part, numbered, stock_label
from rorqual.models.base import Chart, Observations, Values, Variable
from rorqual.models.contract.surveys import OBSERVED
from rorqual.support.errors import InputError

START_CONCENTRATION = 30.0
# The range in which the Laplace approximation looks for the concentration.
MARGINAL_BOUNDS = (0.5, 10_000.0)


def rough_levels(inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
    """Abundance by stock and area, and q by relative series, were all constant over time."""
    fitted = inputs.surveys[inputs.surveys["weight"] > 0]
    n_areas = len(inputs.stocks.areas)
    design = np.hstack(
        [
            fitted["place"].to_numpy()[:, None] == np.arange(n_areas),
            fitted["series"].to_numpy()[:, None] == np.array(_relative(inputs), dtype=object),
        ]
    )
    levels = np.exp(np.linalg.lstsq(design.astype(float), np.log(fitted["observed"]))[0])
    return inputs.stocks.even_split(1)[:, 0] * levels[:n_areas], levels[n_areas:]


def _relative(inputs: Inputs) -> list[str]:
    return sorted(set(inputs.surveys.loc[inputs.surveys["relative"], "series"]))


def survey_part(inputs: Inputs, start_q: np.ndarray) -> Part:
    surveys, genetics, stocks = inputs.surveys, inputs.genetics, inputs.stocks
    series, relative = sorted(set(surveys["series"])), _relative(inputs)
    before = inputs.catches.years[0] - 1
    complete = (stocks.occupies * inputs.cohorts.first_complete[:, None]).max(axis=0)
    return Part(
        data={
            "n_surveys": len(surveys),
            "n_series": len(series),
            "n_q": len(relative),
            "survey_year": surveys["year"].to_numpy() - before,
            "survey_area": surveys["place"].to_numpy() + 1,
            "survey_series": np.array([series.index(name) + 1 for name in surveys["series"]]),
            "survey_q": np.array([[*relative, name].index(name) + 1 for name in surveys["series"]]),
            "survey_estimate": surveys["observed"].to_numpy(),
            "survey_sigma": surveys["sigma"].to_numpy(),
            "survey_weight": surveys["weight"].to_numpy(),
            "n_genetics": len(genetics),
            "genetic_year": genetics["year"].to_numpy() - before,
            "genetic_area": genetics["place"].to_numpy() + 1,
            "genetic_stock": genetics["member"].to_numpy() + 1,
            "genetic_share": genetics["observed"].to_numpy(),
            "genetic_sd": genetics["sd"].to_numpy(),
            "genetic_weight": genetics["weight"].to_numpy(),
        },
        start={"q": start_q},
        coords={"relative_series": relative},
        masks={"area_abundance": inputs.cohorts.years[:, None] >= complete},
        charts=(
            Chart(
                "areas",
                "Abundance by area",
                ("area_abundance",),
                along="year",
                panels="area",
                observations=None if relative else "surveys",
            ),
        ),
    )


def survey_observations(inputs: Inputs) -> list[Observations]:
    surveys, genetics, areas = inputs.surveys, inputs.genetics, inputs.stocks.areas
    area = pd.Series([areas[place] for place in surveys["place"]])
    series = surveys["series"] + ", " + area if len(areas) > 1 else surveys["series"]
    rows = surveys[OBSERVED].assign(series=series, survey=surveys["series"], area=area)
    found = [Observations("surveys", "Survey abundance", "lognormal", rows)]
    if len(genetics):
        series = genetics["stock"] + " in " + genetics["area"]
        rows = genetics.assign(series=series, fitted=genetics["weight"] > 0)[OBSERVED]
        found.append(Observations("genetics", "Share of the mixture", "normal", rows))
    return found


def proportion_part(inputs: Inputs, rough: np.ndarray, bayesian: bool) -> Part:
    """`rough` is a first guess at abundance by stock and area."""
    stocks, options = inputs.stocks, inputs.settings.proportions
    varying = _varying(inputs)
    varies = varying.sum(axis=1) > 0
    lognormal = options.distribution == "lognormal" and varies.any()
    if bayesian and lognormal:
        raise InputError(
            f"{inputs.key('proportions.distribution')}: lognormal proportions are a penalty, not "
            'a distribution that sums to 1, so nuts cannot integrate over them; use "dirichlet"'
        )
    marginal = varies & (not bayesian) & [given == "marginal" for given in stocks.u1]
    if lognormal and marginal.any():
        raise InputError(
            f'{inputs.key("proportions.u1")}: "marginal" estimates the concentration of Dirichlet '
            "proportions; lognormal ones have the fixed log_sd, so leave u1 out"
        )
    means = [rough[s, home] / rough[s].sum() for s, home in enumerate(stocks.homes)]
    # Every Dirichlet parameter starts well above 1, below which the density has no mode.
    u1 = np.array(
        [
            mean[0] * max(START_CONCENTRATION, 3 / mean.min()) if isinstance(given, str) else given
            for mean, given in zip(means, stocks.u1, strict=True)
        ]
    )
    prior = inputs.scenario.priors["concentration"]
    plausible = prior.quantile([0.05, 0.95]) if bayesian else (3, 300)
    concentration = np.clip(_rough_concentration(inputs, rough), *plausible)
    n_free = np.array([len(home) - 1 for home in stocks.homes])
    dirichlet = varies & (not lognormal)
    spread = stocks.occupies & (n_free > 0)[:, None]
    # The last area of lognormal proportions has no distribution of its own.
    scattered = stocks.occupies & varies[:, None]
    for s, home in enumerate(stocks.homes):
        scattered[s, home[-1]] &= not lognormal
    title = "Proportion of the stock in each area"
    chart = Chart("proportions", title, ("proportion",), along="year", panels="area")
    return Part(
        data={
            "n_areas": len(stocks.areas),
            "n_stock_areas": n_free + 1,
            "stock_areas": _padded(stocks.homes, len(stocks.areas)),
            "n_varying": varying.sum(axis=1),
            "varying_years": _padded([np.flatnonzero(v) for v in varying], varying.shape[1]),
            "u1": u1,
            "proportion_log_sd": options.log_sd if lognormal else 0.0,
            "n_means": int(n_free.sum()),
            "n_departures": int(n_free @ varying.sum(axis=1)),
            "first_mean": run_starts(n_free)[:-1],
            "first_departure": run_starts(n_free * varying.sum(axis=1))[:-1],
            **estimating(varies & bayesian),
            "concentration_bounds": np.array(
                (prior.lower, prior.upper) if bayesian else MARGINAL_BOUNDS
            ),
            "is_marginal": marginal.astype(int),
            "marginal_concentration": concentration,
            "concentration_prior": prior.to_stan(),
        },
        start={
            "mean_log_ratio": np.concatenate([np.log(mean[:-1] / mean[-1]) for mean in means]),
            "proportion_departure": np.zeros(n_free @ varying.sum(axis=1)),
            "concentration_estimated": concentration[varies & bayesian],
        },
        coords={"area": stocks.areas},
        masks={
            "mean_proportion": spread,
            "proportion": inputs.by_cohort_year(varying)[:, :, None] & spread[:, None, :],
            "proportion_cv": scattered,
            "sdsr_proportions": scattered,
            "concentration": dirichlet,
        },
        variables={
            "u1": Variable(
                "Dirichlet parameter of the first area", ("stock",), mask=dirichlet & (not bayesian)
            ),
        },
        constants={"u1": u1},
        priors={
            stock_label("concentration", stocks.names, s): ("concentration", prior)
            for s in np.flatnonzero(varies).tolist()
        },
        charts=(chart,) if varies.any() else (),
        needs={"is_marginal": 'u1 = "marginal"'} if marginal.any() else {},
    )


def estimating(chosen: np.ndarray) -> Values:
    """The Stan data that make these stocks' concentrations parameters."""
    return {"n_concentrations": int(chosen.sum()), "concentration_of": numbered(chosen)}


def _rough_concentration(inputs: Inputs, rough: np.ndarray) -> np.ndarray:
    """By stock: the one at which equation 21 gives the surveys' scatter about a common trend."""
    surveys = inputs.surveys[inputs.surveys["weight"] > 0]
    concentration = np.full(len(rough), START_CONCENTRATION)
    for stock, home in enumerate(inputs.stocks.homes):
        rows = surveys[surveys["place"].isin(home)]
        own_level = pd.get_dummies(rows["series"] + rows["area"], dtype=float).to_numpy()
        design = np.column_stack([own_level, rows["year"] - rows["year"].mean()])
        squares = np.linalg.lstsq(design, np.log(rows["observed"]))[1]
        if len(squares):
            excess = squares[0] / (len(rows) - design.shape[1]) - np.mean(rows["sigma"] ** 2)
            odds_against = rough[stock].sum() / rough[stock, rows["place"]] - 1
            concentration[stock] = odds_against.mean() / max(excess, 0.005) - 1
    return concentration


def _varying(inputs: Inputs) -> np.ndarray:
    """By stock and year: has the stock its own proportions that year?"""
    stocks, years = inputs.stocks, inputs.catches.years
    observed = np.full((len(stocks.areas), len(years)), False)
    if inputs.settings.proportions.distribution != "constant":
        for rows in (inputs.surveys, inputs.genetics):
            fitted = rows[rows["weight"] > 0]
            observed[fitted["place"], fitted["year"] - years[0]] = True
    return np.array([observed[home].any(axis=0) & (len(home) > 1) for home in stocks.homes])


def _padded(positions: list, width: int) -> np.ndarray:
    """Lists of positions, in Stan's counting, as the rows of one array."""
    return np.array([np.pad(np.add(row, 1), (0, width - len(row))) for row in positions], dtype=int)
