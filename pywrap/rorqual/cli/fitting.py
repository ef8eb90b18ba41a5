"""The commands fit, reproduce, report and install-cmdstan."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from rorqual.cli import options

if TYPE_CHECKING:
    from rorqual.inference.fit import FitData


def fit(
    study: options.StudyName,
    scenario: options.ScenarioName = None,
    method: options.Method = None,
    engine: options.Engine = None,
    seed: options.Seed = 1,
    out: options.Out = None,
    report: options.Report = True,
) -> None:
    """Fit one scenario."""
    import rorqual
    from rorqual.cli import printing
    from rorqual.support.output import require_writable

    loaded = rorqual.load_study(study)
    require_writable(out or options.default_out())
    with printing.working("Fitting"):
        result = rorqual.fit(loaded, scenario, method, engine=engine, seed=seed)
        out = out or options.default_out(loaded.name, f"{result.scenario.name}-{result.method}")
        result.save(out, report=report)
    print_fit(result)
    printing.say(f"Results are in {out}")
    if not result.converged:
        raise Exit(1)


def print_fit(result: "FitData") -> None:
    from rorqual.cli import printing
    from rorqual.report import verdict

    scenario = result.scenario
    printing.say(f"{scenario.title}: {scenario.name}", "bold")
    printing.say(
        f"By {verdict.METHODS[result.method]}; engine {result.engine}, seed {result.seed}."
    )
    for notice in result.notices:
        printing.say(f"Note: {notice}", "dim")
    for key, text in verdict.priors(result):
        printing.say(f"Prior: {key} ~ {text}", "dim")
    printing.say()
    rows = [
        (r["label"], r["title"], r["estimate"], r["interval"]) for r in verdict.headline(result)
    ]
    printing.table(
        ["Quantity", "", "Estimate", f"{scenario.level * 100:g}% interval"], rows, left=2
    )
    printing.say()
    for warning in result.warnings:
        printing.say(f"Warning: {warning}", "yellow")
    if result.converged:
        printing.say(f"{verdict.converged(result)} {verdict.evidence(result)}", "green")
    else:
        printing.say(
            f"The fit did not converge; do not use it. {verdict.evidence(result)}", "bold red"
        )


def reproduce(
    studies: Annotated[
        list[str] | None, Argument(metavar="[STUDY]...", help="By default, all the bundled ones.")
    ] = None,
    method: options.Method = None,
    engine: options.Engine = None,
    seed: options.Seed = 1,
    out: options.Out = None,
    report: options.Report = True,
) -> None:
    """Refit published assessments, and compare them with the papers."""
    import rorqual
    from rorqual.cli import printing
    from rorqual.replication.verdicts import TALLY_KEY, tally
    from rorqual.support.output import require_writable

    out = out or options.default_out("reproduce")
    require_writable(out)
    with printing.progress_bar() as progress:
        result = rorqual.reproduce(
            studies or [], method=method, engine=engine, seed=seed, progress=progress
        )
    with printing.working("Writing the results"):
        result.save(out, report=report)
    for run in result.runs[~result.runs["converged"]].itertuples():
        printing.say(f"{run.study}, {run.scenario} did not converge: {run.warnings}", "bold red")
    converged = result.runs["converged"]
    printing.say(f"{converged.sum()} of {len(converged)} scenarios converged. Results are in {out}")
    counts = tally(result.comparison)
    printing.table(["Published values", *counts.columns], counts.itertuples())
    printing.say(TALLY_KEY)
    if not result.converged:
        raise Exit(1)


def report(folder: Annotated[Path, Argument(metavar="DIR", help="A saved fit.")]) -> None:
    """Rebuild report.html from a saved fit."""
    import rorqual
    from rorqual.cli import printing
    from rorqual.report.fit_page import rebuild_page
    from rorqual.support.output import locked

    with locked(folder):
        rebuild_page(rorqual.load_fit(folder), folder)
    printing.say(f"Wrote {folder / 'report.html'}")


def install_cmdstan(
    source: Annotated[
        str | None,
        Option(
            metavar="auto|conda-forge|official",
            help="By default RORQUAL_CMDSTAN_SOURCE, or else auto, which is conda-forge: "
            "it brings its own compiler. The official release is built with yours.",
        ),
    ] = None,
) -> None:
    """Install CmdStan in your cache. It can be rerun after an interruption."""
    from rorqual.cli import printing
    from rorqual.engines import install

    with printing.working("Installing CmdStan"):
        home = install.install_cmdstan(source, printing.say)
    printing.say(f"CmdStan {install.cmdstan_version(home)} is ready in {home}")
