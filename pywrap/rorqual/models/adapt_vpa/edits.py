"""Refusals for the parts that cannot follow a user's edit of the program."""

from rorqual.models.adapt_vpa import stock_recruit
from rorqual.models.adapt_vpa.forward import Step
from rorqual.models.adapt_vpa.problem import STAN_FILE
from rorqual.models.base import Problem, Values
from rorqual.models.multinomial import has_own, keeps, require_drawn_as_fitted
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError


def require_known_step(scenario: Scenario, problem: Problem, outputs: Values, use: str) -> None:
    if STAN_FILE in scenario.edited and not Step.of(outputs).reproduces(problem, outputs):
        raise InputError(
            f"{scenario.source}: {use} cannot follow the dynamics of the study's Stan program. It "
            "follows an edit to survivors, in today's functions/cohort_dynamics.stan, that is "
            "linear in the numbers and in the catch"
        )


def require_same_step_for_recruits(scenario: Scenario, problem: Problem, outputs: Values) -> None:
    """The user's own stock-recruit program includes their step; the bundled one has equation 1."""
    if STAN_FILE not in scenario.edited or stock_recruit.STAN_FILE in scenario.edited:
        return
    if not Step.of_equation_1(outputs["natural_mortality"]).reproduces(problem, outputs):
        raise InputError(
            f"{scenario.source}: settings.stock_recruit cannot be honoured: the study's Stan "
            f"program has other dynamics than {stock_recruit.STAN_FILE}. Keep a copy of that "
            "beside yours, as 'rorqual new --with-stan' does, and edit the step that both include"
        )


def require_simulable(scenario: Scenario, problem: Problem, truth: Values) -> None:
    if STAN_FILE not in scenario.edited:
        return
    require_known_step(scenario, problem, truth, "the simulation of data")
    require_drawn_as_fitted(scenario, problem, truth)
    kind = "lognormal" if problem.data["proportion_log_sd"] else "dirichlet"
    penalty, draw = f"{kind}_penalty", f"{kind}_proportions_rng"
    if has_own(scenario, STAN_FILE, draw) or not any(problem.data["n_varying"]):
        return
    if not keeps(scenario, STAN_FILE, penalty):
        raise InputError(
            f"{scenario.source}: cannot simulate data: the yearly proportions would be drawn "
            f"without the edit to {penalty}. Make the same change in {draw}, in today's "
            "functions/area_proportions.stan"
        )
