"""Writing results so that nothing is lost: all the files, or none."""

import errno
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from rorqual.support.errors import InputError
from rorqual.support.folder_lock import exclusively
from rorqual.support.signals import never_dropped, uninterrupted
from rorqual.support.swap import Swap

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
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


@dataclass
class Save:
    """All that one command writes in one folder."""

    swap: Swap
    # By path within the folder, each file to add or remove: whether one that is there may go.
    replaceable: dict[Path, bool] = field(default_factory=dict)
    # Set to say why the new results must not go into the folder. They are then kept beside it.
    objection: str = ""


_save: ContextVar[Save | None] = ContextVar("save", default=None)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """No other run saves in the folder meanwhile, and any save that was cut off is undone first."""
    with exclusively(folder) as is_first:
        for swap in Swap.abandoned(folder) if is_first else ():
            if not swap.undo():
                swap.discard()
                continue
            logging.getLogger("rorqual").warning(
                "%s: a save was cut off, so the earlier results were put back. The new ones are "
                "in %s",
                folder,
                _set_aside(swap),
            )
        yield


def recover(folder: Path) -> None:
    """Before judging a folder by its files: a save that was cut off may have moved them."""
    if any(Swap.abandoned(folder)):
        with suppress(OSError), locked(folder):
            pass


@contextmanager
def together(folder: Path) -> Iterator[Save]:
    """Under the folder's lock, all that is `staged` in this block is saved as one, at its end."""
    if (save := _save.get()) and _within(folder, save) is not None:
        yield save
        return
    require_writable(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            token = _save.set(save := Save(Swap.begin(folder)))
            try:
                with never_dropped():
                    yield save
            except BaseException:
                save.swap.discard()
                raise
            finally:
                _save.reset(token)
            with uninterrupted():
                _finish(save)
    except OSError as error:
        remedy = "free some space, or choose" if error.errno in _NO_ROOM else "choose"
        raise InputError(
            f"{folder}: cannot write the results ({error.strerror or error}); {remedy} another "
            "folder. Any earlier results are untouched."
        ) from None


@contextmanager
def staged(folder: Path, replaceable: bool, stale: Iterable[str] = ()) -> Iterator[Path]:
    """A scratch folder, whose files move into `folder` only if the block succeeds.

    Files in the way, and those named in `stale`, are removed if `replaceable` says that they are
    earlier results of the same kind. Otherwise they are kept, with .bak added to their names.
    """
    with together(folder) as save:
        require_writable(folder)
        place = _within(folder, save) or Path()
        (scratch := save.swap.new / place).mkdir(parents=True, exist_ok=True)
        before = set(os.listdir(scratch))
        yield scratch
        for name in {*os.listdir(scratch)} - before | {*stale}:
            save.replaceable[place / name] = replaceable & save.replaceable.get(place / name, True)


def _within(folder: Path, save: Save) -> Path | None:
    with suppress(ValueError):
        return Path(os.path.abspath(folder)).relative_to(os.path.abspath(save.swap.folder))
    return None


def _finish(save: Save) -> None:
    swap, objection = save.swap, save.objection
    try:
        if not objection:
            swap.carry_out(save.replaceable)
            return swap.discard()
    except OSError as error:
        remedy = "free some space" if error.errno in _NO_ROOM else "if it is open, close it"
        name, cause = error.filename or swap.folder, error.strerror or error
        objection = f"{name}: cannot be replaced ({cause}); {remedy}"
    try:
        swap.undo()
    except OSError as error:
        raise InputError(
            f"{objection}. Nor could {error.filename} be put back. Nothing is lost: leave "
            f"{swap.scratch} as it is, and the next command that reads or saves this folder will "
            "restore the earlier results."
        ) from None
    raise InputError(
        f"{objection}. The results that were there are untouched, and the new ones are in "
        f"{_set_aside(swap)}"
    )


def _set_aside(swap: Swap) -> Path:
    if (place := swap.set_aside()) is None:
        return swap.new
    swap.discard()
    return place


def _as_text(value: Any) -> Any:
    is_risky = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_risky else value


def write_csv(frame: pd.DataFrame, file: Path) -> None:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    safe = frame.apply(lambda c: c if pd.api.types.is_numeric_dtype(c) else c.map(_as_text))
    safe.rename(columns=_as_text).to_csv(file, index=False, lineterminator="\n", encoding="utf-8")
