"""Refitting every scenario that has published values."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from rorqual.engines import choose_engine
from rorqual.inference.encoding import scenario_digest
from rorqual.inference.fit import FitData
from rorqual.inference.run import check_run_options, choose_method, run
from rorqual.models import find_model
from rorqual.replication.verdicts import (
    Outcomes,
    compare_published,
    scenarios_to_run,
)
from rorqual.study.published import read_published
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import StanSource, bundled_source
from rorqual.study.study import Study
from rorqual.support.errors import InputError, RorqualError
from rorqual.support.parallel import Progress, workers

_DIAGNOSTICS = ("max_r_hat", "min_ess_bulk", "divergences", "ess", "max_weight", "max_gradient")


def reproduce_studies(
    studies: Sequence[Study],
    method: str | None,
    engine: str | None,
    seed: int,
    progress: Progress | None,
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Outcomes]]:
    """The comparison, a row for each run, and the fits by study."""
    check_run_options(engine, seed)
    if len({study.name for study in studies}) < len(studies):
        raise InputError("two of the studies have the same name")
    chosen = choose_engine(engine)
    published = {study.name: read_published(study) for study in studies}
    names = {study.name: scenarios_to_run(study, published[study.name]) for study in studies}
    done: dict[str, FitData | str] = {}
    with workers(most=sum(map(len, names.values()))) as pool:
        pool.preload(__name__)  # while the tables are read
        keys, tasks = _distinct(studies, names, method)
        chosen.prepare(source for scenario in tasks.values() for source in _programs(scenario))
        order = list(tasks)
        if progress:
            progress("Fitting", 0, len(tasks))
        for position, outcome in pool.map(partial(_refit, chosen.name, seed), tasks.values()):
            done[order[position]] = outcome
            if progress:
                progress("Fitting", len(done), len(tasks))
    outcomes: dict[str, Outcomes] = {
        study: {name: done[key] for name, key in own.items()} for study, own in keys.items()
    }
    comparison = pd.concat(
        [compare_published(s, published[s.name], outcomes[s.name]) for s in studies],
        ignore_index=True,
    )
    return comparison, _runs(outcomes), outcomes


def _distinct(
    studies: Sequence[Study], names: dict[str, list[str]], method: str | None
) -> tuple[dict[str, dict[str, str]], dict[str, Scenario]]:
    """Each scenario's key, and one scenario for each key: those read alike share a fit."""
    keys: dict[str, dict[str, str]] = {study.name: {} for study in studies}
    tasks: dict[str, Scenario] = {}
    for study in studies:
        for name in names[study.name]:
            scenario = study.scenario(name)
            scenario = replace(scenario, method=choose_method(scenario, method))
            keys[study.name][name] = key = scenario_digest(scenario)
            tasks.setdefault(key, scenario)
    return keys, tasks


def _programs(scenario: Scenario) -> list[StanSource]:
    if scenario.method == "sir":
        return []
    files = find_model(scenario.model).programs(scenario)
    return [scenario.edited.get(file) or bundled_source(file) for file in files]


def _refit(engine: str, seed: int, scenario: Scenario) -> FitData | str:
    try:
        return run(scenario, engine=engine, seed=seed).without_draws()
    except InputError:
        raise
    except RorqualError as error:
        return str(error)


def _runs(outcomes: dict[str, Outcomes]) -> pd.DataFrame:
    rows = []
    for study, fits in outcomes.items():
        for name, fit in fits.items():
            row = {"study": study, "scenario": name, "converged": False, "warnings": fit}
            if isinstance(fit, FitData):
                row |= {"converged": fit.converged, "warnings": " ".join(fit.warnings)}
                row |= {"method": fit.method, "engine": fit.engine, "seed": fit.seed}
                row |= {key: fit.diagnostics[key] for key in _DIAGNOSTICS if key in fit.diagnostics}
            rows.append(row)
    return pd.DataFrame(rows)
