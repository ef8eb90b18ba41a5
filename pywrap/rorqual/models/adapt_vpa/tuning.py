"""The iterations around the optimum: overdispersion, u1, and the split of a shared catch."""

from dataclasses import replace

import numpy as np

from rorqual.models.adapt_vpa import areas, overdispersion
from rorqual.models.adapt_vpa.compositions import block_settings
from rorqual.models.adapt_vpa.problem import build_problem
from rorqual.models.adapt_vpa.settings import Block, VpaSettings
from rorqual.models.base import Problem, Runner, Values, Variable
from rorqual.study.scenario import Scenario

# Settled: no factor or u1 would move by this fraction, and no share of a catch by this much.
TOLERANCE = 2e-3
# Tuning keeps every Dirichlet parameter above the first, and their sum below the second.
SMALLEST_U = 1.2
LARGEST_CONCENTRATION = 10_000.0
# The change in log SDSR with log u1, until two fits have measured it.
_TYPICAL_SLOPE = 0.3
# The concentration hardly depends on the rest, and is estimated once that moves by less than this.
_NEARLY_SETTLED = 0.03
# The Stan data that depend on the split of the catch.
_SPLIT_DATA = ("catch_at_age", "assessed_catch", "sample_size", "age_proportion", "term_weight")


def next_problem(
    scenario: Scenario, runner: Runner, problem: Problem, optimum: Values
) -> Problem | None:
    settings: VpaSettings = scenario.settings
    blocks = settings_by_block(settings, problem)
    implied = overdispersion.implied_factors(
        problem,
        optimum["ages_expected"],
        np.array([block.weight for block in blocks]),
        "numbers_aged" in scenario.tables,
    )
    iterated = [block.overdispersion == "iterated" for block in blocks]
    old = problem.constants
    factors = np.where(iterated, implied, old["overdispersion"])
    u1 = _next_u1(settings, problem, optimum)
    split = old["catch_share"]
    if settings.mixing.catch_split == "iterated":
        present = optimum["stock_total"][:, :, None] * optimum["yearly_proportion"]
        # Before a stock's first sample its numbers are incomplete, and the even split stands.
        complete = problem.variables["area_abundance"].mask
        assert complete is not None
        known = complete[problem.data["n_earlier"] :]
        split = np.divide(present, present.sum(axis=0), out=split.copy(), where=known)
    split_moves = np.abs(split - old["catch_share"]).max() > TOLERANCE / 10
    moves = np.abs(np.log([*(factors / old["overdispersion"]), *(u1 / old["u1"])]))
    marginal = np.array(problem.data["is_marginal"], dtype=bool)
    is_due = marginal.any() and not problem.iterated_errors
    if moves.max() < TOLERANCE and not (split_moves or is_due):
        return None
    if is_due and moves.max() < _NEARLY_SETTLED:
        problem = _with_concentration(scenario, runner, problem, optimum)
        u1 = _next_u1(settings, problem, optimum)
    if split_moves:
        rebuilt = build_problem(scenario, bool(problem.data["bayesian"]), split)
        problem = replace(
            problem,
            data=problem.data | {name: rebuilt.data[name] for name in _SPLIT_DATA},
            constants=rebuilt.constants,
            observations=rebuilt.observations,
        )
    problem = overdispersion.with_factors(problem, factors)
    trial = np.log([old["u1"], optimum["sdsr_surveys"]])
    return replace(
        problem,
        data=problem.data | {"u1": u1},
        constants=problem.constants | {"u1": u1, "last_trial": trial},
        variables=problem.variables | {"last_trial": Variable("Log u1 and SDSR", report="none")},
    )


def _with_concentration(
    scenario: Scenario, runner: Runner, problem: Problem, optimum: Values
) -> Problem:
    marginal = np.array(problem.data["is_marginal"], dtype=bool)
    values, errors = problem.data["marginal_concentration"].copy(), np.zeros(len(marginal))
    trial = replace(
        problem,
        data=problem.data | areas.estimating(marginal),
        start=optimum | {"concentration_estimated": values[marginal]},
    )
    values[marginal], errors[marginal] = runner.marginal_optimum(
        scenario, trial, of="concentration_estimated", over="proportion_departure"
    )
    return replace(
        problem,
        data=problem.data | {"marginal_concentration": values},
        iterated_errors={"concentration": errors},
    )


def settings_by_block(settings: VpaSettings, problem: Problem) -> list[Block]:
    """The settings of each of the problem's blocks."""
    data, stocks = problem.data, problem.coords["stock"]
    stock = dict(zip(data["term_block"].tolist(), data["term_stock"].tolist(), strict=True))
    return [
        block_settings(settings)[
            label.removeprefix(f"{stocks[stock[number] - 1]} ") if len(stocks) > 1 else label
        ]
        for number, label in enumerate(problem.coords["block"], 1)
    ]


def tuned_stocks(settings: VpaSettings, problem: Problem) -> np.ndarray:
    """By stock: is u1 chosen to make the SDSR of its surveys 1?"""
    default = settings.proportions.u1
    asked = [stock.u1 or default for stock in settings.stocks.values()] or [default]
    in_use = problem.variables["u1"].mask
    assert in_use is not None
    return in_use & [u1 == "tuned" for u1 in asked]


def _next_u1(settings: VpaSettings, problem: Problem, optimum: Values) -> np.ndarray:
    """A secant step towards SDSR = 1, on the log scale. A marginal u1 is only reported."""
    data = problem.data
    first = optimum["mean_proportion"][np.arange(data["n_stocks"]), data["stock_areas"][:, 0] - 1]
    u1 = np.where(
        data["is_marginal"], data["marginal_concentration"] * first, problem.constants["u1"]
    )
    for stock in np.flatnonzero(tuned_stocks(settings, problem)):
        here = np.log([u1[stock], optimum["sdsr_surveys"][stock]])
        slope = _TYPICAL_SLOPE
        if "last_trial" in problem.constants:
            run, rise = here - problem.constants["last_trial"][:, stock]
            slope = np.clip(rise / run, 0.02, 1) if abs(run) > TOLERANCE else slope
        home = problem.data["stock_areas"][stock, : problem.data["n_stock_areas"][stock]] - 1
        mean = optimum["mean_proportion"][stock, home]
        # As u1 falls the smallest mean proportion falls too, so the floor is neared by halves.
        floor = np.sqrt(u1[stock] * SMALLEST_U * mean[0] / mean.min())
        wanted = u1[stock] * np.exp(np.clip(-here[1] / slope, -1, 2))
        u1[stock] = min(max(wanted, floor), LARGEST_CONCENTRATION * mean[0])
    return u1
