"""CmdStan and the embedded engine, behind one protocol. Either is enough on its own."""

import logging
import os
from functools import cache
from importlib.util import find_spec
from typing import TYPE_CHECKING

from rorqual.support.errors import InputError, suggest

if TYPE_CHECKING:
    from rorqual.engines.base import Engine

ENGINES = ("auto", "cmdstan", "embedded")


def choose_engine(name: str | None = None) -> "Engine":
    from rorqual.engines import install, toolchain

    name = name or os.environ.get("RORQUAL_ENGINE") or "auto"
    if name not in ENGINES:
        raise InputError(f"unknown engine '{name}'; {suggest(name, ENGINES)}")
    if name == "embedded":
        return _embedded()
    if home := install.find_cmdstan():
        from rorqual.engines.cmdstan import CmdStan

        if passed_over := toolchain.outdated_setting():
            _say_once(f"{passed_over}, so the one in {home} is used.")
        return CmdStan(home)
    outdated = toolchain.upgrade_advice()
    if name == "cmdstan":
        advice = outdated or "CmdStan is not installed; run 'rorqual install-cmdstan'"
        raise InputError(advice + (", or use --engine embedded" if find_spec("stanli") else ""))
    if outdated:
        _say_once(f"{outdated}. Until then the embedded engine is used.")
    return _embedded()


def engine_for(wanted: str | None = None) -> "Engine":
    """The engine that made a fit if it is here, and otherwise the other.

    Where none did, as for `sir`, it is RORQUAL_ENGINE's, or else the one that needs no compiling.
    """
    if wanted not in ("cmdstan", "embedded"):
        wanted = os.environ.get("RORQUAL_ENGINE")
    first, second = ("cmdstan", "embedded") if wanted == "cmdstan" else ("embedded", "cmdstan")
    try:
        return choose_engine(first)
    except InputError as error:
        try:
            return choose_engine(second)
        except InputError:
            raise error from None


def _embedded() -> "Engine":
    try:
        from rorqual.engines.embedded import Embedded
    except (ImportError, OSError) as error:
        why = error if find_spec("stanli") else "stanli is not installed; not every platform has it"
        raise InputError(
            f"the embedded engine cannot be loaded ({why}); run 'rorqual install-cmdstan', "
            "and use --engine cmdstan"
        ) from None
    return Embedded()


@cache
def _say_once(message: str) -> None:
    logging.getLogger("rorqual").warning(message)
