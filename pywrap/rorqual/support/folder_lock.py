"""One user of a results folder at a time, across threads and processes."""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_WAITING = "Waiting for another run that is saving in %s"
_log = logging.getLogger("rorqual")
_held: set[tuple[int, Path]] = set()


@contextmanager
def exclusively(folder: Path) -> Iterator[bool]:
    """Gives False if this thread has the folder already. The system frees a killed run's lock."""
    key = (threading.get_ident(), folder.resolve())
    if key in _held:
        yield False
        return
    with ExitStack() as stack:
        try:
            _lock_itself(folder, stack)
        except (ImportError, OSError):  # Windows, and some network drives
            with suppress(OSError):  # nobody can save where no file can be made
                _lock_by_file(folder, stack)
        _held.add(key)
        stack.callback(_held.discard, key)
        yield True


def _lock_itself(folder: Path, stack: ExitStack) -> None:
    """Which leaves no file among the results, and works where they are read-only."""
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    stack.callback(os.close, handle)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        _log.info(_WAITING, folder)
        fcntl.flock(handle, fcntl.LOCK_EX)
    stack.callback(fcntl.flock, handle, fcntl.LOCK_UN)  # a fork may share the handle


def _lock_by_file(folder: Path, stack: ExitStack) -> None:
    from filelock import FileLock, Timeout

    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        return
    lock = FileLock(folder / ".rorqual.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        _log.info(_WAITING, folder)
        lock.acquire()
    except NotImplementedError:  # a drive with no locks at all
        return
    stack.callback(lock.release)
