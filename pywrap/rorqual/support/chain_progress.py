"""How far the chains of a long fit have got, for whoever is watching."""

import io
import logging
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from typing import Any

from rorqual.support.cores import usable_cores

# Seconds: before a fit counts as long, and between one line and the next.
PATIENCE, INTERVAL = 1.0, 0.2
# The same for a log, which keeps every line.
LOG_PATIENCE, LOG_INTERVAL = 10.0, 30.0
# Seconds: after which the pace is judged, and what must then be left for a fit to be called slow.
FORECAST_AFTER, SLOW = 10.0, 60.0
# More steps than this in an iteration show a posterior that is hard to cross.
_MANY_STEPS = 100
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
    """A notebook's cell, a terminal's line, or a log."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return _Cell()
    if sys.stderr is None:
        return None
    return _Line() if sys.stderr.isatty() else _Log()


class _Log:
    def __init__(self) -> None:
        self._due = time.monotonic() + LOG_PATIENCE

    def __call__(self, line: str) -> None:
        if line and time.monotonic() >= self._due:
            self._due = time.monotonic() + LOG_INTERVAL
            print(line, file=sys.stderr, flush=True)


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
def counting(what: str) -> Iterator[Callable[[int], None]]:
    """Gives a function that adds to a count, which is shown once the work is long."""
    display, count, due, has_shown = _display.get(), 0, time.monotonic() + PATIENCE, False

    def advance(more: int) -> None:
        nonlocal count, due, has_shown
        count += more
        if display and time.monotonic() >= due:
            due, has_shown = time.monotonic() + INTERVAL, True
            display(f"{what}: {count:,}")

    try:
        yield advance
    finally:
        if display and has_shown:
            display("")


@contextmanager
def following(chains: int, gradient: Callable[[], object] | None = None) -> Iterator[bool]:
    """Whether the engine should print Stan's reports, which are then turned into one line.

    `gradient` works one out. It is timed, so that a slow run can say where its time goes.
    """
    display = _display.get()
    # Standard output belongs to the whole process, so only one thread may borrow it.
    if display is None or threading.current_thread() is not threading.main_thread():
        yield False
        return
    reader = _Reader(display, chains, min(map(_seconds, [gradient] * 3)) if gradient else 0)
    try:
        with redirect_stdout(reader):
            yield True
    finally:
        if reader.has_shown:
            display("")


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def forecast(elapsed: float, done: list[int], total: int, gradient: float) -> str | None:
    """From each chain's iterations so far, and the seconds that a gradient takes."""
    left = elapsed * (len(done) * total / max(sum(done), 1) - 1)
    if left < SLOW:
        return None
    text = f"This fit is slow: at its pace so far, about {left / 60:,.0f} min remain."
    if not gradient:
        return text
    steps = elapsed * min(len(done), usable_cores()) / max(sum(done), 1) / gradient
    cost = f"about {steps:,.0f} gradients of {1000 * gradient:.2g} ms each"
    if steps > _MANY_STEPS:
        return (
            f"{text} An iteration takes as long as {cost}, where 10 to 30 are usual: the sampler "
            "needs very short steps, or the machine is busy."
        )
    return f"{text} It has {len(done) * total:,} iterations, and one takes as long as {cost}."


class _Reader(io.StringIO):
    def __init__(self, display: Display, chains: int, gradient: float) -> None:
        super().__init__()
        self._gradient, self._done, self._began = gradient, [0] * chains, time.monotonic()
        self._has_warned = False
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
        self._states[chain - 1] = f"{iteration:,}" + (" (warm-up)" if is_warming else "")
        self._done[chain - 1], elapsed = iteration, time.monotonic() - self._began
        is_time = elapsed >= FORECAST_AFTER and not self._has_warned
        if is_time and (text := forecast(elapsed, self._done, total, self._gradient)):
            self._has_warned = True
            logging.getLogger("rorqual").warning(text)
        if time.monotonic() >= self._due:
            self._due, self.has_shown = time.monotonic() + INTERVAL, True
            self._display(f"Iterations of {total:,}, by chain: {' | '.join(self._states)}")
