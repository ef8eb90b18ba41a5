"""The stock-recruit model, as a follow-up to a VPA."""

import numpy as np

from rorqual.models.adapt_vpa.forward import Step
from rorqual.models.adapt_vpa.inputs import Inputs
from rorqual.models.adapt_vpa.part import inside
from rorqual.models.adapt_vpa.settings import StockRecruit, VpaSettings
from rorqual.models.base import Chart, Finding, Problem, Values
from rorqual.models.contract.variables import general_variables
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError

STAN_FILE = "stock_recruit.stan"
# Below 1, K would leap in the first year, and K1 would mean little.
SMALLEST_GAMMA = 1.0
# Near 0, K has no effect on recruitment, and can take any value.
SMALLEST_RESILIENCE = 0.1
FEWEST_YEARS = 5
# The outputs of the two-step and the joint fit that start at the equilibrium.
YEARLY = ("K", "adult_females", "parent_females", "model_recruits", "replacement")
_SIZES = {"n_stocks": "stock", "n_years": "year", "2": "stock_recruit_component"}


def is_wanted(settings: VpaSettings, last_year: int) -> bool:
    """It is skipped where the data end before K3 could have any effect on recruitment."""
    options = settings.stock_recruit
    if options is None or options.joint:
        return False
    return last_year > max(options.change_years[1], options.first_year or 0) + FEWEST_YEARS


def check(inputs: Inputs) -> list[str]:
    """Raise before the VPA runs if the settings cannot work; return any notices."""
    options, ages = inputs.settings.stock_recruit, inputs.catches.ages
    if options is None:
        return []
    if not ages[0] < options.adult_age <= ages[-1]:
        raise InputError(
            f"{inputs.key('stock_recruit.adult_age')}: it must be from {ages[0] + 1} to {ages[-1]}"
        )
    if options.change_years[0] > inputs.catches.years[0]:
        raise InputError(
            f"{inputs.key('stock_recruit.change_years')}: the stock is unexploited in the first, "
            f"so it must not be after the first catch, in {inputs.catches.years[0]}"
        )
    if options.joint:
        return []
    if not is_wanted(inputs.settings, inputs.catches.years[-1]):
        return [
            "No stock-recruit fit: the data end too soon after its first_year or second change."
        ]
    trends = inputs.settings.trends
    first, last = trends.recruitment_years or (0, 0)
    on_trend = inputs.cohorts.estimated & np.isin(inputs.cohorts.years, range(first, last + 1))
    if options.earlier_years == "trend" and (
        trends.adjust_from != options.change_years[0] or on_trend.sum(axis=1).min() < 2
    ):
        raise InputError(
            f"{inputs.key('stock_recruit.earlier_years')}: the trend needs estimated cohorts in "
            "trends.recruitment_years, and trends.adjust_from equal to the first of change_years"
        )
    return ["The stock-recruit fit takes the VPA's estimates as exact, so its errors omit theirs."]


def build_problem(scenario: Scenario, vpa: Problem, estimates: Values) -> Problem:
    options = scenario.settings.stock_recruit
    assert options is not None
    years, ages = np.array(vpa.coords["year"]), np.array(vpa.coords["age"])
    modelled = np.broadcast_to(years >= options.change_years[0], vpa.data["cohort_source"].shape)
    fitted = modelled & (vpa.data["cohort_source"] == np.arange(1, len(years) + 1))
    fitted &= years >= (options.first_year or years[0])
    recruits, rate = np.where(fitted, estimates["recruits"], 1.0), estimates["natural_mortality"]
    if options.earlier_years == "trend":
        earlier = modelled & (fitted.cumsum(axis=1) == 0)
        recruits, fitted = (
            np.where(earlier, estimates["trend_recruits"], recruits),
            fitted | earlier,
        )

    # Each K starts at the adult females that the recruitment nearest its year would sustain.
    females = 0.5 * Step.of(estimates).reaching[:, ages >= options.adult_age].sum(axis=1)
    start_k = [
        per_recruit * np.interp(options.change_years, years[used], sizes[used])
        for per_recruit, sizes, used in zip(females, recruits, fitted, strict=True)
    ]
    # As the stock falls, recruits for each female rise from 1 / females to (1 + A) times that.
    max_resilience = options.max_fecundity * females - 1
    if max_resilience.min() <= SMALLEST_RESILIENCE:
        raise InputError(
            f"{scenario.source}: settings.stock_recruit.max_fecundity: with the estimated M, an "
            f"adult female needs {1 / females.min():.2f} recruits a year just to replace herself; "
            "raise max_fecundity above that, or lower adult_age"
        )
    n_stocks, first = len(recruits), int(options.change_years[0] - years[0])
    return Problem(
        stan_file=STAN_FILE,
        data={
            "n_stocks": n_stocks,
            "n_years": len(years),
            "n_ages": len(ages),
            "recruitment_lag": int(ages[0]),
            "adult_age": int(options.adult_age - ages[0] + 1),
            "natural_mortality": rate,
            "catch_at_age": np.pad(
                vpa.data["catch_at_age"], [(0, 0), (vpa.data["n_earlier"], 0), (0, 0)]
            ),
            "vpa_recruits": recruits,
            "is_fitted": fitted.astype(float),
            "change_year": np.array(options.change_years) - years[0] + 1,
            "shape": options.shape,
            "sigma": options.sigma,
            "exact_balance": int(options.balance == "exact"),
            "min_resilience": SMALLEST_RESILIENCE,
            "max_resilience": max_resilience,
            "gamma_bounds": np.array([SMALLEST_GAMMA, options.max_gamma]),
        },
        start={
            "A": (SMALLEST_RESILIENCE + max_resilience) / 2,
            "gamma": np.full(n_stocks, inside(2, SMALLEST_GAMMA, options.max_gamma)),
            **dict(zip(("K1", "K2", "K3"), np.transpose(start_k), strict=True)),
            "K_step": np.zeros((n_stocks, len(years) - first - 1)),
        },
        coords={
            "stock": vpa.coords["stock"],
            "year": vpa.coords["year"],
            "stock_recruit_component": ["recruitment", "steps in carrying capacity"],
        },
        variables=general_variables(
            scenario,
            STAN_FILE,
            _SIZES,
            masks=dict.fromkeys(YEARLY, modelled),
            changes=titles(options),
        ),
        implicit_dims=vpa.implicit_dims,
        components="stock_recruit_nll",
        charts=CHARTS,
        starts=10,
        jitter=0.8,
    )


def titles(options: StockRecruit) -> dict[str, dict[str, str]]:
    return {
        f"K{number}": {"title": f"Carrying capacity in {year}"}
        for number, year in enumerate(options.change_years, 1)
    }


def findings(problem: Problem, draws: Values, step: Step) -> list[Finding]:
    """Stan keeps recruits and numbers positive; say so if the fit leans on that."""
    recruits, catch = draws["model_recruits"][0], problem.data["catch_at_age"]
    found = []
    if (recruits < 0.01 * draws["replacement"][0]).any():
        found.append(Finding("The stock is so far above K in some years that recruitment stops."))
    before = np.repeat(recruits[:, :1], problem.data["n_ages"] - 1, axis=1)
    numbers = step.numbers_at_age(np.hstack([before, recruits]), catch)
    if (
        excess := np.maximum(catch - numbers / step.cost_of_catch[:, None], 0).sum() / catch.sum()
    ) > 0.01:
        found.append(Finding(f"{excess:.0%} of the catch is of more animals than the model has."))
    return found


CHARTS = (
    Chart(
        "recruitment_fit",
        "Recruitment and the stock-recruit model",
        ("recruits", "model_recruits"),
        along="year",
        panels="stock",
        points=("recruits",),
    ),
    Chart(
        "stock_recruit",
        "Recruitment against adult females",
        ("recruits", "model_recruits", "replacement"),
        along="year",
        against="parent_females",
        panels="stock",
        points=("recruits",),
    ),
    Chart("capacity", "Carrying capacity", ("K", "adult_females"), along="year", panels="stock"),
)
