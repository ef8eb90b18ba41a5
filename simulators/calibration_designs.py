"""Data with a known fault or a known rank, for the calibration of the checks and the samplers."""

from dataclasses import replace

import numpy as np

import rorqual
from rorqual.api.scaffold import template_of
from rorqual.checks import self_test, suite
from rorqual.checks.plan import Plan
from rorqual.checks.replicates import Journal, Replicates
from rorqual.inference import setup
from rorqual.inference.draws import replicate_seed
from rorqual.inference.run import prepare, run
from rorqual.models import find_model
from rorqual.support.parallel import workers

FAULTS = ("clean", "drift", "unreported catch")
FLAGGING = ("residuals", "retrospective", "hindcast")
# Catchability grows by this much each year, over the last years of a series.
DRIFT, DRIFT_YEARS = 0.10, 10
# The true catch in each of the last years exceeds the reported by this share of the abundance.
UNREPORTED, UNREPORTED_YEARS = 0.10, 8
# The prior of the calibration on abundance in the target year: log-uniform between these.
ABUNDANCE_RANGE = (500, 8000)
RANKED = ("r", "K", "N_min", "N[2019]", "depletion[2020]")


def _surveys(scenario):
    """The name and value column of each table of surveys."""
    columns = {"abundance": "estimate", "surveys": "estimate", "indices": "value"}
    return [(name, column) for name, column in columns.items() if name in scenario.tables]


def with_drift(fit, seed):
    scenario = self_test.simulate(fit, fit.mode, seed)[0]
    # Where there is an index only it drifts; elsewhere all the surveys do.
    name, column = _surveys(scenario)[-1]
    frame = scenario.tables[name].frame
    elapsed = (frame["year"] - (frame["year"].max() - DRIFT_YEARS)).clip(lower=0)
    return scenario.with_table(
        name, frame.assign(**{column: frame[column] * (1 + DRIFT) ** elapsed})
    )


def with_unreported_catch(fit, seed):
    """The model makes the data from the same unexploited stock, but under the true catches."""
    scenario, last = fit.scenario, fit.problem.last_data_year
    name = "catches" if "catches" in scenario.tables else "catch_at_age"
    reported = scenario.tables[name].frame
    since = last - UNREPORTED_YEARS + 1
    size = next(
        fit.statistics(f"{variable}[{since}]")["estimate"]
        for variable in ("N", "total_numbers", "abundance")
        if variable in fit.estimates
    )
    totals = reported.groupby("year")["catch"].sum()
    factor = (1 + UNREPORTED * size / totals).where((totals.index >= since) & (totals > 0), 1.0)
    true = reported.assign(catch=reported["catch"] * reported["year"].map(factor))
    scenario = scenario.with_table(name, true)
    problem = prepare(scenario, "mle")
    problem, truth = _TRUTHS[scenario.model](fit, scenario, problem, seed)
    rng = np.random.default_rng(seed)
    scenario = find_model(scenario.model).simulate(scenario, problem, truth, rng)[0]
    drawn = scenario.tables[name].frame
    return scenario.with_table(name, drawn.assign(catch=drawn["catch"] / drawn["year"].map(factor)))


def _same_capacity_by_formula(fit, scenario, problem, seed):
    """Pella-Tomlinson: its parameter is recent abundance, so the stock is run forwards here."""
    r, capacity = (fit.statistics(label)["estimate"] for label in ("r", "K"))
    numbers = [capacity]
    for catch in problem.constants["catches"][:-1]:
        growth = r * (1 - (numbers[-1] / capacity) ** scenario.settings.shape)
        numbers.append(numbers[-1] * (1 + growth) - catch)
    change = np.array(numbers) / fit.estimates["N"][0]
    truth = setup.build(fit.scenario, fit.problem).values(fit.mode, seed)
    for name in ("abundance", "index"):
        truth[f"{name}_rep"] = truth[f"{name}_rep"] * change[problem.data[f"{name}_year"] - 1]
    return problem, truth


def _same_capacity(fit, scenario, problem, seed):
    """Catch-at-age: K is measured from a guess that follows the catches, so the guess is kept."""
    guesses = {key: fit.problem.data[key] for key in ("K_guess", "K_caught")}
    problem = replace(problem, data=problem.data | guesses)
    return problem, setup.build(scenario, problem).values(fit.mode, seed)


def _same_recruits(fit, scenario, problem, seed):
    """VPA: its simulation runs forwards from recruitment, under the scenario's catches."""
    return fit.problem, setup.build(fit.scenario, fit.problem).values(fit.mode, seed)


_TRUTHS = {
    "pella_tomlinson": _same_capacity_by_formula,
    "scaa": _same_capacity,
    "adapt_vpa": _same_recruits,
}


def flags(origin, task, only=FLAGGING):
    """The worst verdict of each check, on one simulated data set."""
    index, fault = task
    fit, seed = origin.fit, replicate_seed(origin.seed, index)
    if fault == "clean":
        scenario = self_test.simulate(fit, fit.mode, seed)[0]
    else:
        scenario = (with_drift if fault == "drift" else with_unreported_catch)(fit, seed)
    # One start is enough for these stocks, and saves most of the time.
    scenario = replace(scenario, optimiser=scenario.optimiser.model_copy(update={"starts": 1}))
    refit = origin.refit(scenario, seed)
    plan = Plan.of(refit.scenario, refit.method, refit.problem, 5, None, None)
    with workers(most=1) as pool:
        replicates = Replicates(replace(origin, fit=refit), pool, Journal(None))
        outcomes = suite.run_checks(refit, plan, suite.choose(plan, only), replicates)
    order = ["not computable", "pass", "warn", "fail"]
    return {n: max((v.verdict for v in o.verdicts), key=order.index) for n, o in outcomes.items()}


def rank_design():
    """The template's catches and years, with an index whose CV is known.

    With a known CV, putting q at its best value equals integrating it out under a flat prior.
    """
    scenario = rorqual.load_study(template_of("pella_tomlinson")).scenario()
    scenario = scenario.with_table("indices", scenario.tables["indices"].frame.assign(cv=0.3))
    return scenario.with_settings(index_error="given", last_year=2021, target_range=6.0)


def rank(origin, task):
    """Simulation-based calibration (Talts et al. 2018): the share of draws below each truth."""
    found = truths_and_draws(origin, task)
    return {label: np.mean(draws < truth) for label, (truth, draws) in found.items()}


def truths_and_draws(origin, task):
    """Of a stock drawn from the priors, and of its posterior.

    The model's prior on abundance is flat on the log scale and centred on the datum, so no truth
    can be drawn from it. The truth comes from a fixed flat prior instead, and the draws outside
    its range are dropped, which gives the posterior under that prior.
    """
    index, method = task
    seed = replicate_seed(origin.seed, index)
    rng, scenario, bounds = (
        np.random.default_rng(seed),
        origin.fit.scenario,
        np.log(ABUNDANCE_RANGE),
    )
    true = {"r": scenario.priors["r"].quantile(rng.random()), "log_N_pinned": rng.uniform(*bounds)}
    centred = scenario.tables["abundance"].frame.assign(estimate=np.exp(true["log_N_pinned"]))
    scenario = scenario.with_table("abundance", centred)
    problem = prepare(scenario, "mle")
    program = setup.build(scenario, problem)
    truth = program.values(program.point(true), seed)
    scenario = find_model(scenario.model).simulate(scenario, problem, truth, rng)[0]
    size = {"chains": 1, "draws": 500} if method == "nuts" else {"draws": 1000, "sir_points": 2**14}
    scenario = replace(scenario, sampler=scenario.sampler.model_copy(update=size))
    fit = run(scenario, method, origin.engine, replicate_seed(seed, 1))
    target = fit.draws("log_N_target")
    kept = (bounds[0] < target) & (target < bounds[1])
    found = {}
    for label in RANKED:
        name, cell = fit.locate(label)
        found[label] = np.ravel(truth[name])[cell], fit.draws(label)[kept]
    return found
