"""The command trials."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rorqual.cli import options
from rorqual.cli.checking import show


def trials(
    source: Annotated[
        str, Argument(metavar="FILE_OR_NAME", help="A TOML file of trials, or a bundled one.")
    ],
    replicates: Annotated[
        int | None, Option(metavar="N", help="By default the file's, or else 400.")
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="By default the file's, or else 1.")
    ] = None,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler, in place of local cores.")
    ] = None,
    out: options.Out = None,
    report: Annotated[bool, Option(help="Write the page and the figures.")] = True,
) -> None:
    """Test rules for catches in closed loop. If interrupted, run it again to resume."""
    import rorqual
    from rorqual.cli import printing

    out = out or options.default_out("trials", Path(source).stem)
    with printing.progress_bar() as progress:
        result = rorqual.trials(
            source,
            replicates=replicates,
            seed=seed,
            cluster=cluster,
            out=out,
            report=report,
            progress=progress,
        )
    show([result], out)
