"""What a user must know about a VPA's result that convergence alone does not show."""

import numpy as np

from rorqual.models.adapt_vpa.forward import STEP_OUTPUTS, Step
from rorqual.models.adapt_vpa.tuning import tuned_stocks
from rorqual.models.base import Finding, Problem, Values
from rorqual.study.scenario import Scenario
from rorqual.support.wording import spans_text

# Warn past these: the share of a surveyed stock that is outside the assessment, and the
# effective sample size over the catch.
MOST_MISSING = 0.05
LARGEST_FACTOR = 1.5
# Fail past this share of the numbers of any age and year.
LARGEST_MISS = 1e-6
# The shares of the whole catch, not taken, that warn and that fail.
_LEAST_UNTAKEN, _MOST_UNTAKEN = 1e-4, 0.05


def worst_miss(draws: Values) -> float:
    return float(np.max(draws.get("solver_miss", 0)))


def findings(scenario: Scenario, problem: Problem, draws: Values) -> list[Finding]:
    found = [
        Finding(
            f"The ages of block '{block}' fit like samples {factor:.2g} times the size of the "
            "catch. Unless the catches are in larger units than animals, they have been smoothed "
            "or are overfitted, and errors are too small: fix the block's overdispersion."
        )
        for block, factor in zip(
            problem.coords["block"], problem.constants["overdispersion"], strict=True
        )
        if factor > LARGEST_FACTOR
    ]
    if not (miss := worst_miss(draws)) < LARGEST_MISS:
        message = (
            f"The numbers worked backwards miss the yearly step by up to {miss:.2g} of their size. "
            "A VPA needs survivors to be a fixed share of the numbers at each age, less a "
            "multiple of the catch."
        )
        found.append(Finding(message, failure=True))
    found += _untaken_catch(scenario, problem, draws)
    tuned = tuned_stocks(scenario.settings, problem)
    for stock, name in enumerate(problem.coords["stock"]):
        whose = f"stock '{name}'" if len(tuned) > 1 else "the stock"
        if not scenario.settings.joint:
            found += _missing_cohorts(problem, draws, stock, whose)
        if problem.data["is_marginal"][stock]:
            found += _concentration_on_bound(problem, stock, whose)
        elif not problem.data["bayesian"]:
            found += _degenerate_proportions(problem, draws, stock)
        if tuned[stock] and abs((sdsr := draws["sdsr_surveys"][0, stock]) - 1) > 0.01:
            cause = (
                "the proportions cannot vary enough; consider additional_cv"
                if sdsr > 1
                else "the surveys fit within their CVs even with all but constant proportions"
            )
            found.append(Finding(f"Tuning u1 left {whose} with an SDSR of {sdsr:.2f}: {cause}."))
    return found


def _untaken_catch(scenario: Scenario, problem: Problem, draws: Values) -> list[Finding]:
    """Cohorts before the VPA's follow a curve or a trend, which need not cover their catches."""
    data, is_joint = problem.data, scenario.settings.joint is not None
    if not is_joint and problem.variables["adjusted_abundance"].report == "none":
        return []
    catch, untaken = np.asarray(data["catch_at_age"]), []
    for i in np.unique(np.linspace(0, len(draws["recruits"]) - 1, 40).astype(int)):
        step, recruits = (
            Step.of({name: own[i] for name, own in draws.items()}),
            draws["recruits"][i],
        )
        if not is_joint and "trend_recruits" in draws:
            recruits = np.where(recruits > 0, recruits, draws["trend_recruits"][i])
        present = step.numbers_at_age(recruits, catch) / step.cost_of_catch[:, None]
        untaken.append(np.maximum(catch - present, 0).sum(axis=(0, 2)))
    by_year = np.mean(untaken, axis=0)
    short = by_year > 1e-3 * catch.sum(axis=(0, 2)) + 1e-6
    if by_year.sum() <= _LEAST_UNTAKEN * catch.sum() or not short.any():
        return []
    years = np.array(problem.coords["catch_year"])[short]
    what = (
        "the stock-recruit curve, so the early abundance, K and MSYR do not account for it. Try "
        "other change_years, or fit the ages of the early catch"
        if is_joint
        else "the recruitment trend, so the adjusted totals of those years are too low"
    )
    message = (
        f"A catch of {by_year.sum():,.0f}, {by_year.sum() / catch[:, short].sum():.0%} of that of "
        f"{spans_text(years)}, could not be taken from the animals given by {what}."
    )
    return [Finding(message, failure=is_joint and by_year.sum() > _MOST_UNTAKEN * catch.sum())]


def _missing_cohorts(problem: Problem, draws: Values, stock: int, whose: str) -> list[Finding]:
    """Cohorts too old to be sampled count as zero, though a survey would have seen them."""
    data = problem.data
    home = np.isin(data["survey_area"], data["stock_areas"][stock])
    surveyed = data["survey_year"][home & (data["survey_weight"] > 0)]
    year = data["n_earlier"] + surveyed.min() - 1
    first = int((data["cohort_source"][stock] > 0).argmax())
    step = Step.of({name: np.median(draws[name], axis=0) for name in STEP_OUTPUTS if name in draws})
    size = np.median(draws["recruits"][:, stock, first : first + 5])
    missing = size * step.reaching[stock, year - first + 1 :].sum()
    share = missing / (missing + np.median(draws["abundance"][:, stock, year]))
    if share <= MOST_MISSING:
        return []
    return [
        Finding(
            f"About {share:.0%} of {whose} at the survey of {problem.coords['year'][year]} was in "
            "cohorts older than any in the fitted ages. They count as zero, which lowers the "
            "early totals and so raises M; a greater oldest_fitted_age brings them in."
        )
    ]


def _concentration_on_bound(problem: Problem, stock: int, whose: str) -> list[Finding]:
    errors = problem.iterated_errors.get("concentration")
    if errors is None or np.isfinite(errors[stock]):
        return []
    value = problem.data["marginal_concentration"][stock]
    cause = (
        "its surveys fit within their CVs with all but constant proportions, so the errors allow "
        "for no movement between areas; nuts allows for some"
        if value > 100
        else "its surveys scatter more than any proportions explain; consider additional_cv"
    )
    return [Finding(f"The concentration of {whose} is at its bound: {cause}.")]


def _degenerate_proportions(problem: Problem, draws: Values, stock: int) -> list[Finding]:
    data = problem.data
    if data["proportion_log_sd"] > 0 or not data["n_varying"][stock]:
        return []
    u = draws["concentration"][0, stock] * draws["mean_proportion"][0, stock]
    found = []
    for area in data["stock_areas"][stock, : data["n_stock_areas"][stock]]:
        surveyed = (data["survey_area"] == area) & (data["survey_weight"] > 0)
        unsurveyed = data["n_varying"][stock] - len(set(data["survey_year"][surveyed]))
        if u[area - 1] <= 1 and unsurveyed:
            message = (
                f"The Dirichlet parameter of area '{problem.coords['area'][area - 1]}' is "
                f"{u[area - 1]:.2g}. Below 1 the penalised likelihood has no maximum; raise u1, "
                'set it to "marginal", or use nuts.'
            )
            found.append(Finding(message, failure=True))
    return found
