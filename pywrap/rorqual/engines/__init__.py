"""CmdStan and the embedded engine, behind one protocol."""

import os
from typing import TYPE_CHECKING

from rorqual.errors import InputError, suggest

if TYPE_CHECKING:
    from rorqual.engines.base import Engine

ENGINES = ("auto", "cmdstan", "embedded")


def choose_engine(name: str | None = None) -> "Engine":
    from rorqual.engines.install import find_cmdstan

    name = name or os.environ.get("RORQUAL_ENGINE") or "auto"
    if name not in ENGINES:
        raise InputError(f"unknown engine '{name}'; {suggest(name, ENGINES)}")
    home = None if name == "embedded" else find_cmdstan()
    if home is not None:
        from rorqual.engines.cmdstan import CmdStan

        return CmdStan(home)
    if name == "cmdstan":
        raise InputError(
            "CmdStan is not installed; run 'rorqual install-cmdstan', or use --engine embedded"
        )
    from rorqual.engines.embedded import Embedded

    return Embedded()


def engine_for(wanted: str = "embedded") -> "Engine":
    """The engine that made a fit if it is here, and otherwise the other. `sir` has none."""
    first, second = ("cmdstan", "embedded") if wanted == "cmdstan" else ("embedded", "cmdstan")
    try:
        return choose_engine(first)
    except InputError as error:
        try:
            return choose_engine(second)
        except InputError:
            raise error from None
