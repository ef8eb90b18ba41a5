"""Changing, for a moment, what Ctrl-C and the other requests to stop do."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


def _present(*names: str) -> tuple[signal.Signals, ...]:
    return tuple(getattr(signal, name) for name in names if hasattr(signal, name))


ENDINGS = _present("SIGTERM", "SIGHUP")
# Those that a terminal sends to the workers too.
FROM_TERMINAL = _present("SIGINT", "SIGHUP")
_STOPS = (signal.SIGINT, *ENDINGS)


def _raising(signals: tuple[signal.Signals, ...]) -> list[signal.Signals]:
    """Those with a handler in Python. Any other is ignored, or the system ends the process."""
    return [number for number in signals if callable(signal.getsignal(number))]


@contextmanager
def handling(handler: Any, *signals: signal.Signals) -> Iterator[None]:
    """A signal that is being ignored, as SIGHUP is under nohup, stays so."""
    # Signals reach only the main thread, and only it may set their handlers.
    in_main = threading.current_thread() is threading.main_thread()
    heard = [number for number in signals if signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, handler) for number in heard if in_main}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous or signal.SIG_DFL)


@contextmanager
def _deferred(signals: Any, meanwhile: Callable[[], None] = lambda: None) -> Iterator[None]:
    received: list[int] = []

    def note(number: int, _: object) -> None:
        received.append(number)
        meanwhile()

    try:
        with handling(note, *signals):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


def termination_as_interrupt() -> Any:
    """For native code that watches for Ctrl-C, but would swallow what another handler raises."""
    return _deferred(_raising(ENDINGS), lambda: signal.raise_signal(signal.SIGINT))


def uninterrupted() -> Any:
    """A request to stop takes effect only after the block, however that ends."""
    return _deferred(_STOPS)


@contextmanager
def never_dropped() -> Iterator[None]:
    """Python discards an interrupt that lands in a finaliser, and some libraries catch it or turn
    it into another error. It is then raised again: at once if that is seen, or else at the end.
    """
    handlers: dict[Any, Any] = {number: signal.getsignal(number) for number in _raising(_STOPS)}
    raised: list[KeyboardInterrupt] = []
    timers: list[threading.Timer] = []
    usual_hook = sys.unraisablehook

    def note(number: int, frame: object) -> None:
        try:
            handlers[number](number, frame)
        except KeyboardInterrupt as interrupt:
            raised.append(interrupt)
            raise

    def again(discarded: Any) -> None:
        if discarded.exc_value in raised:
            # From another thread, since whatever this hook raised would be discarded too.
            timers.append(threading.Timer(0.05, _thread.interrupt_main, [next(iter(handlers))]))
            timers[-1].start()
        else:
            usual_hook(discarded)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    sys.unraisablehook = again
    try:
        with handling(note, *handlers):
            yield
    finally:
        sys.unraisablehook = usual_hook
        for timer in timers:
            timer.cancel()
        if raised:
            raise raised[0] from None


@contextmanager
def kept_from_children() -> Iterator[None]:
    """Processes started in this block never hear the terminal's signals. This one still does."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, FROM_TERMINAL)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
