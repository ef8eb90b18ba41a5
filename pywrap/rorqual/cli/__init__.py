"""The command line: argument parsing and printing. Anything heavy is imported inside a command."""

import signal
import sys
from typing import Annotated

import typer

from rorqual.cli import checking, fitting, limits, studies
from rorqual.support.errors import InputError, RorqualError
from rorqual.support.signals import handling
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


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        # A request to end is treated as Ctrl-C, so that workers stop and results stay whole.
        with handling(signal.default_int_handler, signal.SIGTERM):
            app(arguments, prog_name="rorqual")
    except RorqualError as error:
        for line in error.problems if isinstance(error, InputError) else [str(error)]:
            print(f"Error: {line}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as stop:
        if stop.code == 130:
            print("Interrupted. Earlier results are untouched.", file=sys.stderr)
        raise
