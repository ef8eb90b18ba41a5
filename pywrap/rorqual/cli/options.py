"""Arguments that several commands share."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

StudyName = Annotated[
    str, Argument(metavar="STUDY", help="A bundled study, a study folder, or a TOML file.")
]
ScenarioName = Annotated[str | None, Option(metavar="NAME", help="By default, base.")]
Method = Annotated[str | None, Option(metavar="mle|nuts|sir", help="By default, the study's.")]
Engine = Annotated[
    str | None,
    Option(
        metavar="auto|cmdstan|embedded",
        help="By default RORQUAL_ENGINE, or else auto: CmdStan if it is installed.",
    ),
]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same numbers.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="By default, a folder under rorqual-results.")
]
Report = Annotated[bool, Option(help="Write report.html.")]


def default_out(*parts: str) -> Path:
    return Path("rorqual-results", *(re.sub(r"[^\w.-]+|^\.+", "_", part) for part in parts))
