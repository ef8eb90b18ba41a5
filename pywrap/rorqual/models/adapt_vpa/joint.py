"""Stan's inputs for the stock-recruit curve inside the VPA."""

import math

import numpy as np

from rorqual.models.adapt_vpa import stock_recruit
from rorqual.models.adapt_vpa.inputs import Inputs
from rorqual.models.adapt_vpa.joint_start import most_resilience, with_room_to_grow
from rorqual.models.adapt_vpa.part import Part, inside, prior_between, stock_label
from rorqual.models.adapt_vpa.settings import RECENT_COHORTS, StockRecruit
from rorqual.models.base import Chart, Values
from rorqual.study.priors import parse_prior
from rorqual.support.errors import InputError

# Each K lies within this factor of the adult females that the surveys suggest. Its default prior
# is centred there, with this SD of the log.
K_REACH, K_LOG_SD = 1000.0, 1.5
_HIGH_MSYR = (
    "A joint fit by mle tends to put MSYR too high, and its interval misses the truth too often. "
    "For advice on MSYR, use the method nuts."
)


def joint_part(inputs: Inputs, mortality: Part, rough: np.ndarray, bayesian: bool) -> Part:
    """`rough` is a first guess at each stock's abundance."""
    options, ages, years = inputs.settings.joint, inputs.catches.ages, inputs.cohorts.years
    if options is None:
        return Part(data=_switched_off(len(ages)))
    scenario, names = inputs.scenario, inputs.stocks.names
    rate = np.mean([*mortality.start["M_estimated"], *mortality.data["M_given"]])
    adult_female = 0.5 * (ages >= options.adult_age)
    reaching = np.exp(-rate * np.arange(len(ages)))
    females = rough * (adult_female @ reaching) / reaching.sum()
    typical = float(f"{np.exp(np.log(females).mean()):.2g}")
    limits = {
        "A": (stock_recruit.SMALLEST_RESILIENCE, 1000.0),
        "gamma": (stock_recruit.SMALLEST_GAMMA, options.max_gamma),
        "K": (females.min() / K_REACH, females.max() * K_REACH),
    }
    defaults = {
        "A": "lognormal(0, 1)",
        "gamma": f"uniform({stock_recruit.SMALLEST_GAMMA:g}, {options.max_gamma:g})",
        "K": f"lognormal(log({typical:g}), {K_LOG_SD})",
    }
    priors = {key: prior_between(scenario, key, *limits[key], defaults[key]) for key in limits}
    if bayesian:
        limits = {key: (prior.lower, prior.upper) for key, prior in priors.items()}
    start_k = np.exp([inside(math.log(own), *np.log(limits["K"])) for own in females])
    modelled = np.broadcast_to(years >= options.change_years[0], inputs.cohorts.source.shape)
    data = {
        "joint": 1,
        "n_curves": len(names),
        "recruitment_sd": options.recruitment_sd,
        "change_year": np.array(options.change_years) - years[0] + 1,
        "recruitment_lag": int(ages[0]),
        "adult_female": adult_female,
        "shape": options.shape,
        "exact_balance": int(options.balance == "exact"),
        "max_fecundity": options.max_fecundity,
        **{f"{key}_bounds": np.array(ends) for key, ends in limits.items()},
        **{f"{key}_prior": prior.to_stan() for key, prior in priors.items()},
    }
    whole = data | mortality.data | {"n_stocks": len(names)}
    return Part(
        data=data,
        start={
            "M_estimated": _starting_mortality(inputs, mortality.start["M_estimated"], whole),
            "A_share": np.full(len(names), 0.2),
            "gamma": np.full(len(names), inside(2, *limits["gamma"])),
            **dict.fromkeys(("K1", "K2", "K3"), start_k),
        },
        masks=dict.fromkeys((*stock_recruit.YEARLY, "depletion"), modelled),
        changes=stock_recruit.titles(options),
        priors={
            stock_label(name, names, stock): (key, priors[key])
            for name, key in {"A": "A", "gamma": "gamma", "K1": "K", "K2": "K", "K3": "K"}.items()
            for stock in range(len(names))
        },
        charts=(
            *stock_recruit.CHARTS,
            Chart("depletion", "Depletion", ("depletion",), along="year", panels="stock"),
        ),
        notices=(
            f"Recruitment is lognormal about the stock-recruit curve, with a fixed SD of "
            f"{options.recruitment_sd:g}. That replaces any recruitment_smoothing, and abundance "
            "back to the equilibrium replaces any adjusted totals. MSYR and M lean on this SD and "
            "on the form of K: vary recruitment_sd and change_years.",
        ),
        warnings=_unused(inputs, options) + (() if bayesian else (_HIGH_MSYR,)),
        needs={"recruitment_sd": "settings.stock_recruit.joint"},
    )


def _switched_off(n_ages: int) -> Values:
    flat = parse_prior("uniform(0, 1)").to_stan()
    return {
        **dict.fromkeys(("joint", "n_curves", "recruitment_lag", "exact_balance"), 0),
        **dict.fromkeys(("recruitment_sd", "shape", "max_fecundity"), 0.0),
        "change_year": np.arange(1, 4),
        "adult_female": np.zeros(n_ages),
        **{f"{key}_bounds": np.array([0.0, 1.0]) for key in ("A", "gamma", "K")},
        **{f"{key}_prior": flat for key in ("A", "gamma", "K")},
    }


def _starting_mortality(inputs: Inputs, start: np.ndarray, data: Values) -> np.ndarray:
    levels = with_room_to_grow(start, data)
    if (most := most_resilience(levels, data)) <= data["A_bounds"][0]:
        raise InputError(
            f"{inputs.key('stock_recruit.max_fecundity')}: at any M that is allowed, it limits "
            f"A to {most:.2g}, and A must be above {data['A_bounds'][0]:g} for the stock to grow; "
            "raise max_fecundity, or lower adult_age"
        )
    return levels


def _unused(inputs: Inputs, options: StockRecruit) -> tuple[str, ...]:
    given = {
        "stock_recruit.sigma": options.sigma is not None,
        "stock_recruit.first_year": options.first_year is not None,
        "stock_recruit.earlier_years": options.earlier_years != "omitted",
        "recent_cohorts": inputs.settings.recent_cohorts != RECENT_COHORTS,
    }
    if not (names := [f"settings.{name}" for name, is_given in given.items() if is_given]):
        return ()
    return (
        f"A joint fit does not use {', '.join(names)}: its K has no yearly steps, and every "
        "cohort, past or projected, follows the curve.",
    )
