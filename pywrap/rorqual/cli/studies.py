"""The commands list, new and validate."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rorqual.cli.options import StudyName
from rorqual.support.errors import InputError


def list_studies(study: Annotated[str | None, Argument(metavar="[STUDY]")] = None) -> None:
    """List the bundled studies, programs and trials, or one study's scenarios."""
    from rorqual.cli import printing
    from rorqual.closed_loop.plan import BUNDLED, bundled_trials, read_plan
    from rorqual.models import find_model
    from rorqual.study.library import LIBRARY, library_names
    from rorqual.study.study import Study, bundled_studies

    if study is None:
        studies = [Study(name, find_model) for name in bundled_studies()]
        rows = [(s.name, s.model, s.title, len(s.scenarios)) for s in studies]
        printing.table(["Study", "Model", "Title", "Scenarios"], rows, left=3)
        printing.say()
        programs = [
            (name, Study(LIBRARY / name, find_model).describe("base")) for name in library_names()
        ]
        printing.table(["Program", "To start from: rorqual new DIR --model PROGRAM"], programs, 2)
        printing.say()
        trials = [
            (name, read_plan(BUNDLED / f"{name}.toml", {}).keys.title) for name in bundled_trials()
        ]
        printing.table(["Trials", "To run: rorqual trials NAME"], trials, 2)
        return
    loaded = Study(study, find_model)
    if loaded.problems:
        raise InputError(*loaded.problems)
    printing.say(loaded.title, "bold")
    printing.table(
        ["Scenario", "Description"], [(n, loaded.describe(n)) for n in loaded.scenarios], 2
    )


def new(
    folder: Annotated[Path, Argument(metavar="DIR")],
    model: Annotated[
        str | None, Option(metavar="M", help="Start from a small made-up study of this model.")
    ] = None,
    source: Annotated[
        str | None, Option("--from", metavar="STUDY", help="Start from a copy of this study.")
    ] = None,
    with_stan: Annotated[
        bool, Option("--with-stan", help="Add the Stan file and its includes, for editing.")
    ] = False,
) -> None:
    """Write a study that runs as it stands. Nothing is ever overwritten."""
    from rorqual.api.scaffold import new_study
    from rorqual.cli import printing

    for file in new_study(folder, model, source, with_stan):
        printing.say(f"Wrote {file}")
    name = shlex.quote(str(folder))
    printing.say(f"Put in your data, then run: rorqual validate {name} && rorqual fit {name}")


def validate(
    study: StudyName,
    scenario: Annotated[str | None, Option(metavar="NAME", help="By default, all.")] = None,
) -> None:
    """Report every problem in a study, and what it read."""
    from rorqual.api import validation
    from rorqual.cli import printing

    with printing.working("Validating"):
        found = validation.validate(study, scenario)
    if found.tables and not found.problems:
        headings = [heading.capitalize() for heading in found.tables[0]]
        printing.table(headings, [list(row.values()) for row in found.tables], left=2)
        printing.say()
        printing.table(["File", "Column", "Taken as"], [list(c.values()) for c in found.columns], 3)
    if found.data:
        printing.say()
        printing.table(["The program declares", "It is given"], found.data, 2)
        printing.say()
        printing.table(["Use", "Supported"], found.uses, 2)
    for warning in found.warnings:
        printing.say(f"Warning: {warning}", "yellow")
    for notice in found.notices:
        printing.say(f"Note: {notice}")
    if found.problems:
        raise InputError(*found.problems)
    printing.say(
        f"No problems in {found.scenarios} scenario{'s' if found.scenarios > 1 else ''}.", "green"
    )
