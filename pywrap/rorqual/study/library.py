"""The library of plain programs: each a folder with one Stan file and a small study."""

from pathlib import Path

from rorqual.study.keys import Keys
from rorqual.support.paths import STAN_MODELS

LIBRARY = STAN_MODELS / "library"


def library_names() -> list[str]:
    return sorted(file.parent.name for file in LIBRARY.glob("*/study.toml"))


def program_path(path: Path, as_written: str) -> Path:
    """A study may name a program of the library without having a copy."""
    is_ours = as_written in (f"{name}.stan" for name in library_names())
    return LIBRARY / path.stem / path.name if is_ours and not path.exists() else path


def expanded(keys: Keys) -> Keys:
    """The name of a program of the library is short for the model "stan" and that file."""
    if keys.get("model") not in library_names():
        return keys
    return {**keys, "model": "stan", "stan_file": keys.get("stan_file", f"{keys['model']}.stan")}
