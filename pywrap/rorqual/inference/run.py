"""Fitting one scenario, from its tables to the numbers of a Fit."""

import platform
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from rorqual.engines import ENGINES, choose_engine
from rorqual.errors import InputError, RorqualError, suggest
from rorqual.inference import chosen_priors, setup
from rorqual.inference.age_replicates import replicate_samples
from rorqual.inference.fit import FitData
from rorqual.inference.labels import some
from rorqual.inference.mle import fit_mle
from rorqual.inference.nuts import fit_nuts
from rorqual.inference.result import STATISTICS, Result
from rorqual.inference.reweighting import LEAST_ESS
from rorqual.models import find_model
from rorqual.models.base import Finding, Model, Observations, Problem, Values
from rorqual.study.cut import cut_tables
from rorqual.study.released import without_unedited_copies
from rorqual.study.scenario import Scenario
from rorqual.version import __version__

LARGEST_SEED = 2**31 - 1


def choose_method(scenario: Scenario, method: str | None) -> str:
    model = find_model(scenario.model)
    method = method or scenario.method or model.methods[0]
    if method not in model.methods:
        raise InputError(
            f"{scenario.source}: the model {model.name} has no method '{method}'; "
            f"{suggest(method, model.methods)}"
        )
    return method


def as_fitted(scenario: Scenario) -> Scenario:
    """What a model is given of a scenario."""
    return without_unedited_copies(cut_tables(scenario, find_model(scenario.model).schema))


def prepare(scenario: Scenario, method: str) -> Problem:
    scenario = as_fitted(scenario)
    return setup.with_user_data(scenario, find_model(scenario.model).prepare(scenario, method))


def check_run_options(engine: str | None, seed: int) -> None:
    if engine is not None and engine not in ENGINES:
        raise InputError(f"unknown engine '{engine}'; {suggest(engine, ENGINES)}")
    if not isinstance(seed, int | np.integer) or not 0 <= seed <= LARGEST_SEED:
        raise InputError(f"the seed should be a whole number from 0 to {LARGEST_SEED}, not {seed}")


def run(
    scenario: Scenario,
    method: str | None = None,
    engine: str | None = None,
    seed: int = 1,
    follow_ups: bool = True,
) -> FitData:
    check_run_options(engine, seed)
    model, method, seed = find_model(scenario.model), choose_method(scenario, method), int(seed)
    scenario = as_fitted(scenario)
    # The matrices are small, and one thread gives the same digits on any number of cores.
    with _thread_pools().limit(limits=1):
        resolved = model.resolve(
            scenario, lambda s, m: _pooled(_infer(model, s, m, engine, seed)[0])
        )
        result, engine_name, engine_version = _infer(model, resolved, method, engine, seed)
        if safer := model.remedy(resolved, result.problem, _pooled(result)):
            result = _infer(model, resolved := safer, method, engine, seed)[0]
        result.findings += map(Finding, result.problem.warnings)
        result.findings += model.review(resolved, result.problem, _pooled(result))
        if method == "nuts":
            result.findings += model.review_chains(resolved, result.problem, _pooled(result))
        fit = _assemble(resolved, result, method, engine_name, seed)
        if follow_ups and method != "mle":
            by_sir = partial(_by_sir, seed)
            fit.findings += chosen_priors.review(model, fit, _pooled(result), by_sir)
        estimates = {name: values[0] for name, values in result.estimates.items()}
        if method == "mle":
            estimates = {name: values[0, 0] for name, values in result.draws.items()}
        for problem in model.follow_ups(resolved, result.problem, estimates) if follow_ups else ():
            extra = fit_mle(None, resolved, problem, choose_engine(engine), seed)
            extra.findings += model.review_follow_up(resolved, extra.problem, _pooled(extra))
            _join(fit, extra)
    fit.findings += _judge_values(fit.table)
    fit.findings += [Finding(text) for table in scenario.tables.values() for text in table.warnings]
    fit.provenance = {
        "versions": {**_versions(), "engine": engine_version},
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    return fit


def run_sir(scenario: Scenario, seed: int) -> FitData:
    # A number of draws chosen for NUTS says nothing about what SIR needs.
    sampler = scenario.sampler.model_copy(update={"draws": None})
    return run(replace(scenario, sampler=sampler), "sir", seed=seed, follow_ups=False)


def _by_sir(seed: int, scenario: Scenario) -> FitData | None:
    """None if the model or an edit rules that out, or if a modest sample is not enough."""
    sampler = scenario.sampler.model_copy(update={"sir_points": 2**16})
    try:
        fit = run_sir(replace(scenario, sampler=sampler), seed)
    except RorqualError:
        return None
    return fit if fit.diagnostics["ess"] >= LEAST_ESS else None


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _versions() -> dict[str, str]:
    libraries = {}
    for name in ("stanli", "cmdstanpy", "numpy", "scipy"):
        with suppress(PackageNotFoundError):  # either engine is enough
            libraries[name] = version(name)
    return {"rorqual": __version__, "python": platform.python_version(), **libraries}


def _infer(
    model: Model,
    scenario: Scenario,
    method: str,
    engine_name: str | None,
    seed: int,
) -> tuple[Result, str, str]:
    problem = prepare(scenario, method)
    if method == "sir":
        from rorqual.inference.sir import fit_sir

        result = fit_sir(model.importance(scenario, problem), scenario, problem, seed)
        return result, "numpy", f"NumPy {np.__version__}"
    if scenario.start:
        declared = setup.source_of(scenario, problem).declared("parameters")
        for name in scenario.start.keys() - set(declared):
            hint = suggest(name, declared)
            raise InputError(f"{scenario.source}: start.{name} is not a parameter; {hint}")
    engine = choose_engine(engine_name)
    method_function = fit_mle if method == "mle" else fit_nuts
    return method_function(model, scenario, problem, engine, seed), engine.name, engine.version


def _pooled(result: Result) -> Values:
    return {name: v.reshape(-1, *v.shape[2:]) for name, v in result.draws.items()}


def _assemble(scenario: Scenario, result: Result, method: str, engine: str, seed: int) -> FitData:
    draws, labels = dict(result.draws), result.labels
    groups: dict[str, Values] = {"log_lik": {}, "rep": {}}
    for observations in result.problem.observations:
        is_composition = observations.kind == "composition"
        fitted = slice(None) if is_composition else observations.rows["fitted"].to_numpy(dtype=bool)
        for part, group in groups.items():
            name = f"{observations.name}_{part}"
            labels.variables.pop(labels.names.pop(name, name), None)
            if name in draws and (values := np.array(draws.pop(name)[:, :, fitted])).size:
                group[observations.name] = values
        if is_composition and method != "mle":
            # By far the largest output, and easily regenerated from the parameters.
            expected = draws.pop(f"{observations.name}_expected", None)
            if expected is not None and np.isfinite(expected).all():
                groups["rep"][observations.name] = _replicated(observations, expected, seed)
    posterior = {new: np.array(draws[old]) for old, new in labels.names.items() if old in draws}
    for old, new in labels.names.items():
        mask = labels.variables[new].mask
        if old in draws and old not in result.parameters and mask is not None:
            posterior[new] = np.where(mask, posterior[new], np.nan)
    return FitData(
        scenario=scenario,
        problem=result.problem,
        source=result.source,
        method=method,
        engine=engine,
        seed=seed,
        labels=labels,
        parameters=result.parameters,
        posterior=posterior,
        estimates=_estimates(result),
        log_likelihood=groups["log_lik"],
        predictive=groups["rep"],
        sample_stats={name: np.array(values) for name, values in result.sample_stats.items()},
        table=_table(result),
        diagnostics=result.diagnostics,
        findings=result.findings,
        notices=[*scenario.notices, *result.problem.notices],
        mode=result.mode,
        covariance=result.covariance,
    )


def _replicated(observations: Observations, expected: np.ndarray, seed: int) -> np.ndarray:
    """Proportions in multinomial samples of the effective size, rounded."""
    counts, sizes = replicate_samples(observations, expected, np.random.default_rng(seed))
    samples = [count / size for count, size in zip(counts, sizes, strict=True)]
    return np.concatenate(samples, axis=2, dtype=np.float32)


def _estimates(result: Result) -> Values:
    estimates = {}
    for stan_name, name in result.labels.names.items():
        if stan_name in result.problem.constants:
            value = np.asarray(result.problem.constants[stan_name], dtype=float)
            statistics = np.array([value, *[np.full_like(value, np.nan)] * 3])
        else:
            statistics = result.estimates[stan_name]
        meaningful = result.labels.meaningful(name).reshape(statistics.shape[1:])
        estimates[name] = np.where(meaningful, statistics, np.nan)
    return estimates


def _table(result: Result) -> pd.DataFrame:
    """Single numbers first, then the arrays, each in the order of the Stan program."""
    labels, estimates = result.labels, _estimates(result)
    index: list[str] = []
    blocks: list[Any] = [np.empty((0, len(STATISTICS) + len(result.columns)))]
    for stan_name, name in sorted(labels.names.items(), key=lambda k: estimates[k[1]].size > 4):
        if labels.variables[name].report != "summary":
            continue
        keep = labels.meaningful(name)
        blank = np.full(len(keep), np.nan)
        extra = [np.ravel(column.get(stan_name, blank)) for column in result.columns.values()]
        blocks.append(np.vstack([estimates[name].reshape(len(STATISTICS), -1), *extra]).T[keep])
        index += [cell for cell, kept in zip(labels.cells(name), keep, strict=True) if kept]
    columns = [*STATISTICS, *result.columns]
    return pd.DataFrame(np.vstack(blocks), pd.Index(index, name="quantity"), columns)


def _join(fit: FitData, extra: Result) -> None:
    """Add a follow-up's results. They have estimates and errors, but no posterior draws."""
    name = extra.problem.stan_file.removesuffix(".stan")
    fit.labels.variables |= extra.labels.variables
    fit.labels.coords |= extra.labels.coords
    fit.labels.implicit_dims += extra.labels.implicit_dims
    fit.estimates |= _estimates(extra)
    fit.table = pd.concat([fit.table, _table(extra)])
    fit.diagnostics[name] = extra.diagnostics | {"stan_sha256": extra.source.digest}
    fit.notices += extra.problem.notices
    title = name.replace("_", "-").capitalize()
    fit.findings += [replace(f, message=f"{title} fit: {f.message}") for f in extra.findings]
    fit.problem = replace(fit.problem, charts=fit.problem.charts + extra.problem.charts)


def _judge_values(table: pd.DataFrame) -> list[Finding]:
    undefined = table.index[~np.isfinite(table["estimate"])]
    return [Finding(f"No finite value for {some(undefined)}.")] if len(undefined) else []
