"""The keys of a study as plain nested dicts: taking them from Python, and merging them."""

import os
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rorqual.support.errors import InputError

Keys = dict[str, Any]
_DRAWS = re.compile(r"""(\s*draws\s*\(\s*)("[^"]*"|'[^']*'|[^,)]+)(.*)""", re.I | re.S)


def as_toml(value: Any, key: str = "") -> Any:
    """A copy with only the types that a study file can hold, and None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(k): as_toml(item, f"{key}.{k}".lstrip(".")) for k, item in value.items()}
    if isinstance(value, list | tuple | range) and not any(item is None for item in value):
        return [as_toml(item, key) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, str | int | float):
        return value
    hint = "; give DataFrames under tables" if key.startswith("data") else ""
    raise InputError(
        f"{key} should be text, a number, a list or a dict, not {type(value).__name__}{hint}"
    )


def copied(value: Any) -> Any:
    """A deep copy of keys, several times as quick as the general one."""
    if isinstance(value, dict):
        return {key: copied(own) for key, own in value.items()}
    return [*map(copied, value)] if isinstance(value, list) else value


def overlay(under: Keys, over: Keys, path: str = "") -> Keys:
    """Tables merge, and lists are replaced. None removes a key."""
    for key, value in over.items():
        if path.endswith("data") and isinstance(under.get(key), str) and isinstance(value, dict):
            under[key] = {"file": under[key]}
        if value is None:
            under.pop(key, None)
        elif isinstance(value, dict):
            below = under[key] if isinstance(under.get(key), dict) else {}
            under[key] = overlay(below, value, f"{path}.{key}".lstrip("."))
        else:
            under[key] = copied(value)
    return under


def composed(value: Any, keys_only: bool = False) -> Any:
    """With accents encoded as the labels of tables are."""
    if isinstance(value, dict):
        return {composed(key): composed(item, keys_only) for key, item in value.items()}
    if isinstance(value, list):
        return [composed(item, keys_only) for item in value]
    is_text = isinstance(value, str) and not keys_only
    return unicodedata.normalize("NFC", value) if is_text else value


def rename_files(keys: Keys, rename: Callable[[str, str], str]) -> None:
    """Replace each file that the keys name by `rename(file, kind)`: a table, draws or stan."""

    def tables(section: Any, names: list[str] | None = None) -> None:
        for name in (names or section) if isinstance(section, dict) else ():
            entry = section.get(name)
            if isinstance(entry, str):
                section[name] = rename(entry, "table")
            elif isinstance(entry, dict) and isinstance(entry.get("file"), str):
                entry["file"] = rename(entry["file"], "table")

    def priors(section: Any) -> None:
        for name, entry in section.items() if isinstance(section, dict) else ():
            if isinstance(entry, str) and (found := _DRAWS.fullmatch(entry)):
                old = found[2].strip().strip("\"'")
                if (new := rename(old, "draws")) != old:
                    section[name] = f'{found[1]}"{new}"{found[3]}'
            priors(entry)

    tables(keys.get("comparison"), ["published"])
    scenarios = keys.get("scenarios")
    for own in (keys, *(scenarios.values() if isinstance(scenarios, dict) else ())):
        if isinstance(own, dict):
            tables(own.get("data"))
            priors(own.get("priors"))
            if isinstance(own.get("stan_file"), str):
                own["stan_file"] = rename(own["stan_file"], "stan")
