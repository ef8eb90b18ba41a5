"""The models. Each is a package here that exposes MODEL; nothing else lists them."""

import importlib
import pkgutil
from typing import TYPE_CHECKING

from rorqual.support.errors import InputError, suggest

if TYPE_CHECKING:
    from rorqual.models.base import Model


def model_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__) if module.ispkg)


def find_model(name: str) -> "Model":
    if name not in model_names():
        raise InputError(f"unknown model '{name}'; {suggest(name, model_names())}")
    return importlib.import_module(f"{__name__}.{name}").MODEL
