"""The command limits."""

from typing import Annotated

from typer import Argument, Option

from rorqual.cli import options
from rorqual.cli.checking import finish


def limits(
    study: Annotated[
        str, Argument(metavar="STUDY_OR_FIT", help="A study, or a saved fit's folder.")
    ],
    scenario: options.ScenarioName = None,
    rule: Annotated[list[str] | None, Option(metavar="cla|pbr", help="By default both.")] = None,
    year: Annotated[
        int | None,
        Option("--year", metavar="YEAR", help="By default, the one after the last catch row."),
    ] = None,
    quantile: Annotated[float | None, Option(metavar="Q", help="Of cla: 0.4020.")] = None,
    slope: Annotated[float | None, Option(metavar="S", help="Of cla: 3.")] = None,
    protection_level: Annotated[float | None, Option(metavar="SHARE", help="Of cla: 0.54.")] = None,
    phase_out_after: Annotated[
        int | None, Option(metavar="N", help="Of cla: 8 years after the last survey.")
    ] = None,
    valid_years: Annotated[int | None, Option(metavar="N", help="Years given a limit: 5.")] = None,
    recovery_factor: Annotated[float | None, Option(metavar="F", help="Of pbr: 0.5.")] = None,
    max_growth: Annotated[float | None, Option(metavar="R", help="Of pbr: 0.04 a year.")] = None,
    out: options.Out = None,
    report: Annotated[bool, Option(help="Write the page and the figures.")] = True,
) -> None:
    """How many animals may be removed, by the IWC's catch limit algorithm and by PBR."""
    import rorqual
    from rorqual.cli import printing
    from rorqual.support.output import require_writable

    require_writable(out or options.default_out("limits"))
    with printing.working("Working out the limits"):
        result = rorqual.limits(
            study,
            scenario,
            rule=rule or None,
            year=year,
            quantile=quantile,
            slope=slope,
            protection_level=protection_level,
            phase_out_after=phase_out_after,
            valid_years=valid_years,
            recovery_factor=recovery_factor,
            max_growth=max_growth,
        )
    chosen = result._scenario
    finish([result], out or options.default_out(chosen.study, f"{chosen.name}-limits"), report)
