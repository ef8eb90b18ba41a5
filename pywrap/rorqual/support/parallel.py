"""Many independent tasks through one concurrent.futures executor: local processes, or Dask."""

import importlib
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any, TypeVar

from rorqual.support.cores import usable_cores
from rorqual.support.errors import FitError, InputError
from rorqual.support.signals import FROM_TERMINAL, kept_from_children, uninterrupted

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
# Called with what is being done, how many are finished, and how many there are.
Progress = Callable[[str, int, int], None]

_ONE_THREAD = dict.fromkeys(
    ("RORQUAL_CORES", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)


class _InProcess(Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*args, **kwargs))
        return future


class Workers:
    def __init__(self, executor: Executor, count: int) -> None:
        self._executor, self._count = executor, count

    def preload(self, module: str) -> None:
        """Have idle workers import it now."""
        for _ in range(self._count):
            self._executor.submit(_preload, module)

    def map(
        self, function: Callable[[Task], Outcome], tasks: Iterable[Task]
    ) -> Iterator[tuple[int, Outcome]]:
        """Positions and outcomes, as tasks finish. Few are in flight, so memory is flat."""
        queue = enumerate(tasks)
        running: dict[Future[Outcome], int] = {}
        room = 1 if isinstance(self._executor, _InProcess) else 2 * self._count
        while True:
            for position, task in islice(queue, room - len(running)):
                running[self._executor.submit(function, task)] = position
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()


def _preload(module: str) -> None:
    importlib.import_module(module)


@contextmanager
def workers(cluster: str | None = None, most: int | None = None) -> Iterator[Workers]:
    """`most` is the number of tasks, if known. On leaving, by any route, local workers stop."""
    count = min(usable_cores(), most or usable_cores())
    if cluster is not None:
        with _dask(cluster) as pool:
            yield pool
    elif count == 1:
        yield Workers(_InProcess(), 1)
    else:
        with _local(count) as pool:
            yield pool


@contextmanager
def _local(count: int) -> Iterator[Workers]:
    # Unlike multiprocessing, loky needs no __main__ guard in the user's script, and can kill.
    import loky

    # loky replaces a worker whose memory has grown, as it does with any large fit, and says so.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning, "loky")
    with ExitStack() as stack:
        # Ctrl-C reaches only this process, which stops the workers once they have started.
        with uninterrupted():
            _start_trackers()
            with kept_from_children():
                executor = loky.ProcessPoolExecutor(
                    count, env=_ONE_THREAD, initializer=_leave_with, initargs=(os.getpid(),)
                )
                stack.callback(_stop, executor)
                executor.submit(int)
        try:
            yield Workers(executor, count)
        except loky.BrokenProcessPool:
            raise FitError("a worker process died; the machine may be out of memory") from None


def _start_trackers() -> None:
    """The helpers that loky would start in passing, which unblocks Ctrl-C as it does so."""
    from multiprocessing import resource_tracker as pythons

    from loky.backend import resource_tracker as lokys

    for tracker in (pythons, lokys) if os.name == "posix" else ():
        with kept_from_children():
            tracker.ensure_running()


def _stop(executor: Any) -> None:
    with uninterrupted():
        executor.shutdown(wait=True, kill_workers=True)


def _leave_with(parent: int) -> None:
    """End this worker, and all that it started, if its parent is killed outright."""
    import psutil

    for number in FROM_TERMINAL:
        signal.signal(number, signal.SIG_IGN)

    def watch() -> None:
        with suppress(psutil.Error):  # it may have gone already
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _dask(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("a cluster needs Dask: pip install distributed") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error})") from None
    executor = client.get_executor(pure=False)
    try:
        yield Workers(executor, max(sum(client.nthreads().values()), usable_cores()))
    except KilledWorker:
        # Dask reruns the tasks of a lost worker, and gives up only on one that keeps losing them.
        raise FitError("workers keep dying on one task; they may be out of memory") from None
    except (CancelledError, OSError) as error:
        raise FitError(f"the cluster at {address} was lost ({error})") from None
    except ImportError as error:
        raise FitError(f"a worker lacks a package; install Rorqual on each ({error})") from None
    finally:
        executor.shutdown(wait=False)
        client.close()
