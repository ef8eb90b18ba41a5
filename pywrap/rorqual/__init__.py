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
    from rorqual.api.checking import Checks, check
    from rorqual.api.comparison import Comparison
    from rorqual.api.fits import Fit, Study, fit, load_fit, load_study, new_study
    from rorqual.api.limits import Limits, limits
    from rorqual.api.pool import Pool
    from rorqual.api.projection import ProjectionResults
    from rorqual.api.reproduction import Reproduction, reproduce
    from rorqual.api.trial_results import Trials
    from rorqual.api.trials import trials

# By module of api/, the names that are not in fits.py.
_HOMES = {
    "advice": ("compare", "pool", "project"),
    "checking": ("Checks", "check"),
    "comparison": ("Comparison",),
    "limits": ("Limits", "limits"),
    "pool": ("Pool",),
    "projection": ("ProjectionResults",),
    "reproduction": ("Reproduction", "reproduce"),
    "trial_results": ("Trials",),
    "trials": ("trials",),
}

__all__ = [
    "Checks",
    "Comparison",
    "Fit",
    "FitError",
    "InputError",
    "Limits",
    "Pool",
    "ProjectionResults",
    "Reproduction",
    "RorqualError",
    "Study",
    "Trials",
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
    "trials",
]


def __getattr__(name: str) -> Any:
    # Late, so that the command line starts without NumPy, pandas or Stan.
    if name == "plots":
        return importlib.import_module("rorqual.plots")
    if name in __all__:
        home = next((home for home, names in _HOMES.items() if name in names), "fits")
        return getattr(importlib.import_module(f"rorqual.api.{home}"), name)
    raise AttributeError(f"module 'rorqual' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
