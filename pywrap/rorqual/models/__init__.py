"""The models: the contract, which serves any Stan program, and the three general programs."""

import importlib
import pkgutil
from typing import TYPE_CHECKING

from rorqual.study.library import library_names
from rorqual.support.errors import InputError, suggest

if TYPE_CHECKING:
    from rorqual.models.contract.extensible import Extensible


def model_names() -> list[str]:
    """The general ones. Each is a package here that exposes MODEL; nothing else lists them."""
    packages = {module.name for module in pkgutil.iter_modules(__path__) if module.ispkg}
    return sorted(packages - {"contract"})


def find_model(name: str) -> "Extensible":
    if name == "stan":
        return importlib.import_module(f"{__name__}.contract.model").MODEL
    if name not in model_names():
        known = [*model_names(), "stan", *library_names()]
        raise InputError(f"unknown model '{name}'; {suggest(name, known)}")
    return importlib.import_module(f"{__name__}.{name}").MODEL
