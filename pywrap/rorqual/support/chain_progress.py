"""How far the chains of a long fit have got, for whoever is watching."""

import io
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from typing import Any

# Seconds: before a fit counts as long, and between one line and the next.
PATIENCE, INTERVAL = 1.0, 0.2
# Iterations between an engine's reports.
REFRESH = 10

# Given a line that takes the place of the last. An empty one clears it.
Display = Callable[[str], None]

_display: ContextVar[Display | None] = ContextVar("display", default=None)
_REPORT = re.compile(r"Chain \[(\d+)\] Iteration: +(\d+) / (\d+).*\((Warmup|Sampling)\)")


@contextmanager
def shown_on(display: Display | None) -> Iterator[None]:
    """Chains that run in this block report to it, unless an outer block has chosen already."""
    token = _display.set(_display.get() or display)
    try:
        yield
    finally:
        _display.reset(token)


def usual_display() -> Display | None:
    """A notebook's cell or a terminal's line; nothing for a log."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return _Cell()
    return _Line() if sys.stderr is not None and sys.stderr.isatty() else None


class _Line:
    width = 0

    def __call__(self, line: str) -> None:
        import shutil

        line = line[: shutil.get_terminal_size().columns - 1]
        print(f"\r{line:{self.width}}\r", end="", file=sys.stderr, flush=True)
        self.width = len(line)


class _Cell:
    handle: Any = None

    def __call__(self, line: str) -> None:
        content = {"text/plain": line}
        if self.handle is None:
            self.handle = sys.modules["IPython.display"].display(content, raw=True, display_id=True)
        else:
            self.handle.update(content, raw=True)


@contextmanager
def following(chains: int) -> Iterator[bool]:
    """Whether the engine should print Stan's reports, which are then turned into one line."""
    display = _display.get()
    # Standard output belongs to the whole process, so only one thread may borrow it.
    if display is None or threading.current_thread() is not threading.main_thread():
        yield False
        return
    reader = _Reader(display, chains)
    try:
        with redirect_stdout(reader):
            yield True
    finally:
        if reader.has_shown:
            display("")


class _Reader(io.StringIO):
    def __init__(self, display: Display, chains: int) -> None:
        super().__init__()
        self._display, self._states = display, ["0"] * chains
        self._due, self._lock, self.has_shown = time.monotonic() + PATIENCE, threading.Lock(), False
        self._stdout = sys.stdout
        self._bystanders = set(threading.enumerate()) - {threading.current_thread()}

    def write(self, text: str) -> int:
        if report := _REPORT.search(text):
            with self._lock:
                self._note(int(report[1]), int(report[2]), int(report[3]), report[4] == "Warmup")
        elif threading.current_thread() in self._bystanders:
            self._stdout.write(text)
        return len(text)

    def _note(self, chain: int, iteration: int, total: int, is_warming: bool) -> None:
        self._states[chain - 1] = f"{iteration:,}" + " (warm-up)" * is_warming
        if time.monotonic() >= self._due:
            self._due, self.has_shown = time.monotonic() + INTERVAL, True
            self._display(f"Iterations of {total:,}, by chain: {' | '.join(self._states)}")
