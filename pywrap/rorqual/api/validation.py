"""Checking a study without fitting it."""

from dataclasses import dataclass, field

from rorqual.engines import choose_engine, engine_for
from rorqual.engines.program import Unsupported
from rorqual.inference import setup
from rorqual.inference.run import choose_method, prepare
from rorqual.models import find_model
from rorqual.models.base import Problem
from rorqual.report.inputs import describe_columns, describe_tables
from rorqual.study.published import has_published, read_published
from rorqual.study.scenario import Scenario
from rorqual.study.study import Study
from rorqual.support.errors import InputError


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


def _build(scenario: Scenario, problem: Problem) -> None:
    """Without compiling, where the embedded engine can tell."""
    try:
        setup.build(scenario, problem, engine_for())
    except Unsupported:
        if (engine := choose_engine()).name == "embedded":
            raise
        setup.build(scenario, problem, engine)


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
                    _build(scenario, problem)
            except InputError as error:
                problems += error.problems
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
