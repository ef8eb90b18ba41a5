"""Checking the types of what users pass to the public functions."""

import os
from numbers import Integral
from pathlib import Path
from typing import Any

from rorqual.support.errors import InputError


def require(name: str, value: object, kinds: Any, wanted: str) -> None:
    if not isinstance(value, kinds):
        raise InputError(f"{name} should be {wanted}, not {type(value).__name__}")


def require_text(optional: bool = False, **values: object) -> None:
    for name, value in values.items():
        require(name, value, str | None if optional else str, "text")


def require_flag(**values: object) -> None:
    import numpy as np

    for name, value in values.items():
        require(name, value, int | np.bool_ | None, "True or False")


def as_path(name: str, value: Any) -> Path:
    require(name, value, str | os.PathLike, "a path")
    return Path(value)


def require_whole(name: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} should be a whole number from {least} to {most}, not {value!r}")
