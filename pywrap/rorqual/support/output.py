"""Writing results so that nothing is lost: all the files, or none."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from rorqual.support.errors import InputError
from rorqual.support.signals import uninterrupted

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def require_writable(folder: Path) -> None:
    """To be called before the work, so that a bad path does not waste it."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{existing}: is a file, so results cannot be written into it")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing}: no permission to write here; choose another folder")


def starts_with(file: Path, text: str) -> bool:
    """Whether a file exists and opens as one of ours does."""
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return stream.read(len(text) + 20).removeprefix(b"\xef\xbb\xbf").startswith(text.encode())


@contextmanager
def staged(folder: Path, replaceable: bool, stale: Iterable[str] = ()) -> Iterator[Path]:
    """A scratch folder, whose files move into `folder` only if the block succeeds.

    Files in the way, and those named in `stale`, are removed if `replaceable` says that they are
    earlier results of the same kind. Otherwise they are kept, with .bak added to their names.
    """
    require_writable(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as name:
            scratch = Path(name)
            yield scratch
            new = [path.name for path in scratch.iterdir()]
            old = Path(tempfile.mkdtemp(dir=scratch))
            with uninterrupted():
                for path in filter(os.path.lexists, {folder / name for name in (*new, *stale)}):
                    path.rename(old / path.name if replaceable else _backup_name(path))
                for name in new:
                    (scratch / name).rename(folder / name)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the results ({error})") from None


def _backup_name(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.bak{n or ''}") for n in count())
    return next(name for name in names if not os.path.lexists(name))


def _as_text(value: Any) -> Any:
    is_risky = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_risky else value


def write_csv(frame: pd.DataFrame, file: Path) -> None:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    safe = frame.apply(lambda c: c if pd.api.types.is_numeric_dtype(c) else c.map(_as_text))
    safe.rename(columns=_as_text).to_csv(file, index=False, lineterminator="\n", encoding="utf-8")
