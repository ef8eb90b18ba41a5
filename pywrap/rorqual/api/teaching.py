"""What `validate` tells of a plain program: what it is given, and what it can be used for."""

import numpy as np

from rorqual.checks.plan import Plan
from rorqual.checks.suite import CHECKS
from rorqual.engines.program import Program
from rorqual.inference.stan_importance import StanImportance
from rorqual.models import find_model
from rorqual.models.base import Problem
from rorqual.models.contract.future import lacks
from rorqual.models.contract.needs import TIMING, Needs
from rorqual.study.scenario import Scenario


def given_data(needs: Needs, scenario: Scenario, problem: Problem) -> list[tuple[str, str]]:
    data, years = problem.data, problem.coords["year"]
    rows = [("n_years", f"{len(years)}: {years[0]} to {years[-1]}")] if "n_years" in data else []
    if "catches" in data:
        rows.append(("catches", f"{np.sum(data['catches']):,.10g} animals in all"))
    for table, columns in needs.tables.items():
        own = next((own for own in problem.observations if own.name == table), None)
        text = (
            f"{data[f'n_{table}']} rows" if table in scenario.tables else "no rows: no such table"
        )
        observed = f"; {own.column} is what is observed" if own else ""
        rows.append((f"{table}: {', '.join(columns)}", text + observed))
    for name in needs.dimensions:
        labels = problem.coords.get(axis.name, []) if (axis := needs.axis(f"n_{name}")) else []
        shown = [*labels[:3], "...", labels[-1]] if len(labels) > 8 else labels
        rows.append((f"n_{name}", f"{len(labels)}: {', '.join(map(str, shown))}".rstrip(": ")))
    for key in needs.priors:
        texts = [own.text for name, own in scenario.priors.items() if name.partition(".")[0] == key]
        rows.append((f"{key}_prior", f"priors.{key}: {', '.join(texts)}"))
    for name in needs.plain_settings:
        is_given = name in needs.settings
        value = needs.settings[name] if is_given else np.asarray(data[name]).tolist()
        rows.append((name, f"{f'settings.{name}' if is_given else 'its default'}: {value}"[:80]))
    source = "a column of covariates" if "covariates" in scenario.tables else "its default"
    rows += [(name, source) for name in needs.covariates]
    if future := [name for name in (*TIMING[1:4], "future_catch") if name in data]:
        rows.append((", ".join(future), "filled in by project"))
    return rows


def uses(
    needs: Needs, scenario: Scenario, problem: Problem, program: Program
) -> list[tuple[str, str]]:
    """Each with "yes", or with why not."""

    def adding(*parts: str) -> str | None:
        tables = dict.fromkeys([*(own.name for own in problem.observations), *problem.unseen])
        absent = [
            f"{t}_{part}" for t in tables for part in parts if f"{t}_{part}" not in needs.outputs
        ]
        return (
            f"add {', '.join(absent)}" if absent else None if tables else "no table has a _log_lik"
        )

    sir = StanImportance(scenario, problem, program).obstacle()
    plan = Plan.of(scenario, "nuts", problem, 5, None, None, program.engine.name)
    records = find_model(scenario.model).records(scenario)
    no_limit = all(isinstance(record, str) for record in records)
    obstacles = {
        "fit by nuts or mle": None,
        "fit by sir, marginal likelihood": sir,
        "residuals": adding("expected", "sigma") and adding("expected", "rep"),
        "predictive checks": adding("expected", "rep"),
        "AIC, LOO, profile by component": adding("log_lik"),
        **{name: CHECKS[name].refusal(plan) for name in ("retrospective", "hindcast", "self-test")},
        "project, replacement yield, trials": f"add {', '.join(lacks(needs))}"
        if lacks(needs)
        else None,
        "limits by cla and pbr": str(records[0]).partition(": ")[2] if no_limit else None,
    }
    return [(use, f"no: {why}" if why else "yes") for use, why in obstacles.items()]
