"""Refitting every scenario that has published values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd

from rorqual.arguments import as_path, require_flag
from rorqual.engines import choose_engine
from rorqual.errors import InputError, RorqualError
from rorqual.inference.encoding import scenario_digest
from rorqual.inference.fit import FitData
from rorqual.inference.run import check_run_options, choose_method, run
from rorqual.models import find_model
from rorqual.output import staged, starts_with, write_csv
from rorqual.parallel import Progress, workers
from rorqual.report.comparison import (
    COLUMNS,
    Outcomes,
    compare_published,
    count_verdicts,
    scenarios_to_run,
)
from rorqual.study.published import read_published
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import StanSource, bundled_source
from rorqual.study.study import Study

_DIAGNOSTICS = ("max_r_hat", "min_ess_bulk", "divergences", "ess", "max_weight", "max_gradient")


@dataclass(eq=False, repr=False)
class Reproduction:
    """`comparison` has a row for each published value, and `runs` one for each scenario."""

    comparison: pd.DataFrame
    runs: pd.DataFrame
    _studies: list[Study]
    _outcomes: dict[str, Outcomes]

    @property
    def converged(self) -> bool:
        return bool(self.runs["converged"].all())

    def counts(self) -> pd.DataFrame:
        """How many values have each verdict, by study."""
        return count_verdicts(self.comparison)

    def save(self, folder: str | Path, *, report: bool = True) -> None:
        folder = as_path("folder", folder)
        require_flag(report=report)
        ours = starts_with(folder / "comparison.csv", ",".join(COLUMNS))
        with staged(folder, ours, stale=["report.html"] if ours else []) as scratch:
            write_csv(self.comparison, scratch / "comparison.csv")
            write_csv(self.runs, scratch / "runs.csv")
            if report:
                from rorqual.report.reproduction_page import reproduction_page

                page = reproduction_page(self._studies, self._outcomes, self.comparison, self.runs)
                (scratch / "report.html").write_text(page, encoding="utf-8")

    def __repr__(self) -> str:
        return f"{self._warning()}\n{self.counts()}".strip()

    def _repr_html_(self) -> str:
        return f"<p><b>{self._warning()}</b></p>{self.counts().to_html()}"

    def _warning(self) -> str:
        return "" if self.converged else "Some fits did not converge; see .runs."


def reproduce_studies(
    studies: Sequence[Study],
    method: str | None,
    engine: str | None,
    seed: int,
    progress: Progress | None,
) -> Reproduction:
    check_run_options(engine, seed)
    if len({study.name for study in studies}) < len(studies):
        raise InputError("two of the studies have the same name")
    chosen = choose_engine(engine)
    published = {study.name: read_published(study) for study in studies}
    # Scenarios that differ only in how they are read share one fit.
    keys: dict[str, dict[str, str]] = {study.name: {} for study in studies}
    tasks: dict[str, Scenario] = {}
    for study in studies:
        for name in scenarios_to_run(study, published[study.name]):
            scenario = study.scenario(name)
            scenario = replace(scenario, method=choose_method(scenario, method))
            keys[study.name][name] = key = scenario_digest(scenario)
            tasks.setdefault(key, scenario)
    chosen.prepare(source for scenario in tasks.values() for source in _programs(scenario))
    done: dict[str, FitData | str] = {}
    order = list(tasks)
    with workers(most=len(tasks)) as pool:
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
    return Reproduction(comparison, _runs(outcomes), list(studies), outcomes)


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
