"""Finished blocks of replicates, kept until the results are saved, so that a run can resume."""

import hashlib
import os
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from rorqual.closed_loop.loop import Paths, Task
from rorqual.closed_loop.plan import Python
from rorqual.closed_loop.rules import Script
from rorqual.support.version import __version__

_FOLDER, _OF_SCRIPT = ".unfinished-trials", "script-"


class Journal:
    def __init__(self, out: Path | None) -> None:
        self._folder = out / _FOLDER if out else None

    def _file(self, task: Task) -> Path | None:
        """None for a function that was given in Python, of which no change could be seen."""
        is_users = isinstance(task.rule, Python)
        if self._folder is None or (is_users and not isinstance(task.rule.function, Script)):  # type: ignore[attr-defined]
            return None
        trial = {name: value for name, value in vars(task.trial).items() if name != "stock"}
        stock = task.stock.identity, task.stock.years
        key = repr((__version__, task.seed, task.replicates, trial, vars(task.rule), stock))
        name = hashlib.sha256(key.encode()).hexdigest()[:32]
        return self._folder / f"{_OF_SCRIPT if is_users else ''}{name}.npz"

    def read(self, task: Task) -> Paths | None:
        with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile):
            if file := self._file(task):
                with file.open("rb") as stream, np.load(stream) as saved:
                    return dict(saved)
        return None

    def write(self, task: Task, paths: Paths) -> None:
        """A full disk costs only the chance to resume."""
        if file := self._file(task):
            with suppress(OSError):
                file.parent.mkdir(parents=True, exist_ok=True)
                np.savez(scratch := file.with_suffix(f".{os.getpid()}.npz"), **paths)  # type: ignore[arg-type]
                scratch.replace(file)

    def clear(self, scripts_only: bool = False) -> None:
        """A user's rule that failed may be mended in another file than the one that is watched."""
        if self._folder:
            with suppress(OSError):
                for file in self._folder.glob(f"{_OF_SCRIPT if scripts_only else ''}*.npz"):
                    file.unlink()
                self._folder.rmdir()
