"""The command line: argument parsing and printing. Anything heavy is imported inside a command."""

import signal
import sys
from contextlib import suppress
from typing import Annotated

import typer

from rorqual.cli import checking, fitting, limits, studies, trials
from rorqual.support.errors import InputError, RorqualError
from rorqual.support.signals import ENDINGS, handling, never_dropped
from rorqual.support.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"]},
)
app.command("list")(studies.list_studies)
app.command()(studies.new)
app.command()(studies.validate)
app.command()(fitting.fit)
app.command()(checking.check)
app.command()(checking.compare)
app.command()(checking.project)
app.command()(limits.limits)
app.command()(trials.trials)
app.command()(fitting.reproduce)
app.command()(fitting.report)
app.command()(fitting.install_cmdstan)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"rorqual {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Whale stock assessment in Stan.

    Exit status: 0 done, 1 a fit failed or did not converge, 2 bad input.
    """


def _run(arguments: list[str] | None) -> None:
    try:
        app(arguments, prog_name="rorqual")
    except SystemExit as stop:
        if stop.code == 130:  # what typer makes of it
            raise KeyboardInterrupt from None
        raise


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        # A request to end is treated as Ctrl-C, so that workers stop and results stay whole.
        with handling(signal.default_int_handler, *ENDINGS), never_dropped():
            _run(arguments)
    except RorqualError as error:
        for line in error.problems if isinstance(error, InputError) else [str(error)]:
            print(f"Error: {line}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        with suppress(OSError):  # the terminal may have gone
            print("Interrupted. Results are replaced whole or not at all.", file=sys.stderr)
        sys.exit(130)
    except MemoryError:
        print("Error: out of memory; ask for fewer draws, or set RORQUAL_CORES=1", file=sys.stderr)
        sys.exit(1)
