"""Checking a study without fitting it."""

from dataclasses import dataclass, field

from rorqual.api.teaching import given_data, uses
from rorqual.engines import choose_engine, engine_for
from rorqual.engines.program import Program, Unsupported
from rorqual.inference import setup
from rorqual.inference.run import as_fitted, choose_method, prepare
from rorqual.inference.vetting import vet
from rorqual.models import find_model
from rorqual.models.base import Problem
from rorqual.models.contract.review import near_misses
from rorqual.report.inputs import describe_columns, describe_tables
from rorqual.study.published import has_published, read_published
from rorqual.study.scenario import Scenario
from rorqual.study.study import Study
from rorqual.support.errors import FitError, InputError


@dataclass
class Validation:
    problems: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    # What the first scenario read, as rows of `describe_tables`.
    tables: list[dict[str, str]] = field(default_factory=list)
    scenarios: int = 0
    # Of every file that any scenario reads: doubts, and rows of `describe_columns`.
    warnings: list[str] = field(default_factory=list)
    columns: list[dict[str, str]] = field(default_factory=list)
    # For a plain program, in the first scenario: what it is given, and what it can be used for.
    data: list[tuple[str, str]] = field(default_factory=list)
    uses: list[tuple[str, str]] = field(default_factory=list)


def _build(scenario: Scenario, problem: Problem) -> Program:
    """Without compiling, where the embedded engine can tell."""
    try:
        return setup.build(scenario, problem, engine_for())
    except Unsupported:
        if (engine := choose_engine()).name == "embedded":
            raise
        return setup.build(scenario, problem, engine)


def _review_program(
    found: Validation, scenario: Scenario, problem: Problem, is_first: bool
) -> None:
    scenario = as_fitted(scenario)
    program, needs = _build(scenario, problem), find_model(scenario.model).needs_of(scenario)
    doubts = list(problem.unseen.values())
    if needs and scenario.model == "stan":
        already_named = {f"{table}_log_lik" for table in problem.unseen}
        doubts += [
            f"The program has {own}, which the contract does not know; did you mean {name}?"
            for name, own in near_misses(needs).items()
            if name not in already_named
        ]
        if is_first:
            found.data, found.uses = (
                given_data(needs, scenario, problem),
                uses(needs, scenario, problem, program),
            )
    found.warnings = list(dict.fromkeys([*found.warnings, *doubts]))
    if any(own.column for own in problem.observations):
        found.warnings = list(dict.fromkeys([*found.warnings, *vet(scenario, problem, program)]))


def validate(source: str, only: str | None = None) -> Validation:
    study = Study(source, find_model)
    names = [only] if only else study.scenarios
    found = Validation(list(study.problems), scenarios=len(names))
    causes = {problem.partition(": ")[2] for problem in found.problems}
    for name in names:
        scenario, problems = study.examine(name)
        if scenario is not None:
            notices = list(scenario.notices)
            doubts = [text for table in scenario.tables.values() for text in table.warnings]
            found.warnings = list(dict.fromkeys([*found.warnings, *doubts]))
            for row in describe_columns(scenario):
                if row not in found.columns:
                    found.columns.append(row)
            try:
                problem = prepare(scenario, choose_method(scenario, None))
                notices += [*problem.warnings, *problem.notices]
                if scenario.edited:
                    _review_program(found, scenario, problem, is_first=name == names[0])
            except InputError as error:
                problems += error.problems
            except FitError as error:
                problems.append(f"{scenario.source}: {error}")
            if name == names[0]:
                found.notices, found.tables = notices, describe_tables(scenario)
        for text in problems:
            # A fault in the base scenario is inherited by all the others; say it once.
            cause = text.partition(": ")[2] if text.startswith(study.source) else text
            if cause not in causes:
                causes.add(cause)
                found.problems.append(text)
    if has_published(study):
        try:
            read_published(study)
        except InputError as error:
            found.problems += error.problems
    return found
