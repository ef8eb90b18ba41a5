"""Whale stock assessment in Stan.

The names in `__all__` are the public interface; the modules behind them may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from rorqual.support.errors import FitError, InputError, RorqualError
from rorqual.support.version import __version__

if TYPE_CHECKING:
    from rorqual import plots
    from rorqual.api.advice import compare, pool, project
    from rorqual.api.checking import check
    from rorqual.api.fits import Fit, fit, load_fit, load_study, new_study
    from rorqual.api.limits import limits
    from rorqual.api.reproduction import reproduce

# The module of each name that is not in api/fits.py.
_HOMES = {"check": "checking", "limits": "limits", "reproduce": "reproduction"}
_HOMES |= dict.fromkeys(("compare", "pool", "project"), "advice")

__all__ = [
    "Fit",
    "FitError",
    "InputError",
    "RorqualError",
    "__version__",
    "check",
    "compare",
    "fit",
    "limits",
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
    if name in __all__:
        return getattr(importlib.import_module(f"rorqual.api.{_HOMES.get(name, 'fits')}"), name)
    raise AttributeError(f"module 'rorqual' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
