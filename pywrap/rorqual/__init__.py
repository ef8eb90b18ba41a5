"""Whale stock assessment in Stan.

The names in `__all__` are the public interface; the modules behind them may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from rorqual.errors import FitError, InputError, RorqualError
from rorqual.version import __version__

if TYPE_CHECKING:
    from rorqual import plots
    from rorqual.api import Fit, fit, load_fit, load_study, new_study, reproduce
    from rorqual.checking import check, compare, pool, project

__all__ = [
    "Fit",
    "FitError",
    "InputError",
    "RorqualError",
    "__version__",
    "check",
    "compare",
    "fit",
    "load_fit",
    "load_study",
    "new_study",
    "plots",
    "pool",
    "project",
    "reproduce",
]


def __getattr__(name: str) -> Any:
    # Late, so that the command line starts without NumPy, pandas or Stan.
    if name == "plots":
        return importlib.import_module("rorqual.plots")
    if name in ("check", "compare", "pool", "project"):
        return getattr(importlib.import_module("rorqual.checking"), name)
    if name in __all__:
        return getattr(importlib.import_module("rorqual.api"), name)
    raise AttributeError(f"module 'rorqual' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
