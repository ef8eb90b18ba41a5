"""Changing, for a moment, what Ctrl-C and SIGTERM do."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def handling(handler: Any, *signals: signal.Signals) -> Iterator[None]:
    # Signals reach only the main thread, and only it may set their handlers.
    in_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in signals if in_main}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous or signal.SIG_DFL)


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """For native code that watches for Ctrl-C, but would swallow what SIGTERM's handler raises."""
    if not callable(signal.getsignal(signal.SIGTERM)):
        yield  # the system ends the process, or ignores the signal
        return
    received = []

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        signal.raise_signal(signal.SIGINT)

    try:
        with handling(interrupt, signal.SIGTERM):
            yield
    finally:
        if received:
            signal.raise_signal(signal.SIGTERM)  # now its own handler can be heard


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A request to stop takes effect only after the block."""
    received: list[int] = []
    with handling(lambda number, _: received.append(number), signal.SIGINT, signal.SIGTERM):
        yield
    if received:
        signal.raise_signal(received[0])
