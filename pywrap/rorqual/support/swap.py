"""Exchanging a folder's old files for new ones, in a way that can be undone at any point."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

_PREFIX = ".saving-"


@dataclass(frozen=True)
class Swap:
    """A hidden folder with the new files, the old ones once moved, and the list of the moves."""

    scratch: Path

    @classmethod
    def begin(cls, folder: Path) -> "Swap":
        return cls(Path(tempfile.mkdtemp(prefix=_PREFIX, dir=folder)))

    @classmethod
    def abandoned(cls, folder: Path) -> Iterator["Swap"]:
        """For the holder of the folder's lock: those of runs that were killed."""
        return map(cls, sorted(folder.glob(f"{_PREFIX}*")))

    @property
    def folder(self) -> Path:
        return self.scratch.parent

    @property
    def new(self) -> Path:
        return self.scratch / "new"

    @property
    def _plan(self) -> Path:
        return self.scratch / "moves.json"

    def carry_out(self, replaceable: Mapping[Path, bool]) -> None:
        """For each file to add or remove, whether one that is there may go, or becomes a .bak."""
        names = sorted(replaceable)
        present = [name for name in names if os.path.lexists(self.folder / name)]
        moves = [
            (self.folder / name, self.scratch / f"old-{i}-{name.name}")
            if replaceable[name]
            else (self.folder / name, _unused(self.folder / name, ".bak"))
            for i, name in enumerate(present)
        ]
        moves += [(self.new / n, self.folder / n) for n in names if os.path.lexists(self.new / n)]
        plan = [[str(path.relative_to(self.folder)) for path in move] for move in moves]
        self._plan.write_text(json.dumps(plan), encoding="utf-8")
        # Before the old files go: a network drive may report a full disk only now.
        for file in filter(Path.is_file, [*self.new.rglob("*"), self._plan]):
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            _move(source, target)
        self._plan.unlink()

    def undo(self) -> bool:
        """Put every file back. False if no move had been planned, or all had been made for good."""
        try:
            plan = json.loads(self._plan.read_text(encoding="utf-8"))
        except (FileNotFoundError, ValueError):
            return False
        if any(Path(name).is_absolute() or ".." in Path(name).parts for m in plan for name in m):
            return False  # not a plan of ours
        moves = [(self.folder / source, self.folder / target) for source, target in plan]
        for source, target in reversed(moves):
            if os.path.lexists(target) and not os.path.lexists(source):
                _move(target, source)
        for _, target in reversed(moves):
            if target.parent not in (self.folder, self.scratch):
                with suppress(OSError):
                    target.parent.rmdir()  # only if it was made for the new files
        self._plan.unlink()
        return True

    def set_aside(self) -> Path | None:
        """Keep the new files where they can be found: beside the folder, or else in it."""
        folder = self.folder.resolve()
        places = [folder] if folder != Path.cwd() and folder.name else []
        for place in (*places, folder / "results"):
            with suppress(OSError):
                return Path(shutil.move(self.new, _unused(place, ".unsaved")))
        return None

    def discard(self) -> None:
        shutil.rmtree(self.scratch, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    try:
        source.rename(target)
    except OSError as error:
        # By the name that the user knows.
        shown = target if any(part.startswith(_PREFIX) for part in source.parts) else source
        raise OSError(error.errno, error.strerror or str(error), str(shown)) from None


def _unused(path: Path, suffix: str) -> Path:
    names = (path.with_name(f"{path.name}{suffix}{n or ''}") for n in count())
    return next(name for name in names if not os.path.lexists(name))
