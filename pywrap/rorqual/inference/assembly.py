"""From what a method returns to the numbers of a fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from rorqual.inference.age_replicates import replicate_samples
from rorqual.inference.fit import FitData
from rorqual.inference.labels import as_shares, sample_starts, some
from rorqual.inference.reference_points import withhold_unbracketed
from rorqual.inference.result import STATISTICS, Result
from rorqual.models.base import Finding, Observations, Values
from rorqual.study.summary import summarise


def assemble(result: Result, method: str, engine: str, seed: int) -> FitData:
    withheld = withhold_unbracketed(result)
    fit = _main(result, method, engine, seed)
    for extra in result.follow_ups:
        _join(fit, extra)
    fit.findings += _judge_values(fit.table, withheld)
    tables = result.scenario.tables.values()
    fit.findings += [Finding(text) for table in tables for text in table.warnings]
    return fit


def _main(result: Result, method: str, engine: str, seed: int) -> FitData:
    scenario, draws, labels = result.scenario, dict(result.draws), result.labels
    groups: dict[str, Values] = {"log_lik": {}, "rep": {}}
    for observations in result.problem.observations:
        for part, group in groups.items():
            name, fitted = f"{observations.name}_{part}", observations.fitted
            if part == "log_lik" and observations.is_by_sample:
                fitted = fitted[sample_starts(observations)]
            labels.variables.pop(labels.names.pop(name, name), None)
            if fitted.any() and (values := draws.pop(name, np.empty(0))).size:
                group[observations.name] = values.reshape(*values.shape[:2], -1)[:, :, fitted]
        if observations.kind != "composition":
            continue
        if observations.name in groups["rep"]:
            groups["rep"][observations.name] = as_shares(
                observations, groups["rep"][observations.name]
            ).astype(np.float32)
        if method != "mle":
            # By far the largest output, and easily regenerated from the parameters.
            expected = draws.pop(f"{observations.name}_expected", None)
            if expected is not None and np.isfinite(expected).all() and not observations.column:
                groups["rep"][observations.name] = _replicated(observations, expected, seed)
    posterior = {
        new: np.array(draws[old]).reshape(*draws[old].shape[:2], *labels.shape(new))
        for old, new in labels.names.items()
        if old in draws
    }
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
        notices=[*summarise(scenario.tables), *scenario.notices, *result.problem.notices],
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
            statistics = result.estimates[stan_name].reshape(4, *result.labels.shape(name))
        if (error := result.problem.iterated_errors.get(stan_name)) is not None:
            value, factor = statistics[0], np.exp(ndtri((1 + result.scenario.level) / 2) * error)
            own = np.array([value, value * error, value / factor, value * factor])
            statistics = np.where(error == 0, statistics, own)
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


def _judge_values(table: pd.DataFrame, explained: list[str]) -> list[Finding]:
    undefined = table.index[~np.isfinite(table["estimate"])]
    undefined = [label for label in undefined if label.partition("[")[0] not in explained]
    return [Finding(f"No finite value for {some(undefined)}.")] if len(undefined) else []
