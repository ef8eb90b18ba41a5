"""Compiling a Stan program with CmdStan, once, into the user's cache."""

import hashlib
import logging
import os
import platform
import re
import shutil
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from rorqual.engines.program import stan_message
from rorqual.engines.toolchain import EXE, MakeFailed, Toolchain, build_folder, cmdstan_version
from rorqual.study.stan_source import StanSource
from rorqual.support.cores import usable_cores
from rorqual.support.errors import FitError, InputError
from rorqual.support.paths import cache_folder

_EVALUATOR = Path(__file__).with_name("evaluator.cpp")
_REPORT_EVERY = 30  # seconds
_MEMORY_TO_COMPILE = 3 * 2**30  # bytes, for the VPA
_log = logging.getLogger("rorqual")


@lru_cache(maxsize=16)
def compact(source: StanSource) -> StanSource:
    """What is compiled, so that a new comment needs no compiling and line numbers stay right."""
    return source.compact()


def evaluator_beside(executable: Path) -> Path:
    return executable.with_stem(f"{executable.stem}-evaluator")


class Compiler:
    """Each program is compiled once and linked twice: to CmdStan, and to the evaluator."""

    def __init__(self, home: Path) -> None:
        self.toolchain = Toolchain(home)
        self._version = f"CmdStan {cmdstan_version(home)}"

    def _cached(self, code: str, suffix: str) -> Path:
        parts = (code, _EVALUATOR.read_text(), platform.machine(), *self.toolchain.identity)
        key = hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:24]
        return cache_folder() / "models" / f"{key}{suffix}"

    def executable(self, source: StanSource) -> Path:
        """Where this program is cached, whether or not it has been compiled yet."""
        return self._cached(compact(source).text, EXE)

    def is_compiled(self, source: StanSource) -> bool:
        target = self.executable(source)
        return target.is_file() and evaluator_beside(target).is_file()

    def compile(self, source: StanSource, waiting: Callable[[], None] | None = None) -> Path:
        """`waiting` is called each second, and may raise to stop the compiler."""
        target, name = self.executable(source), Path(source.files[0]).name
        if self.is_compiled(source):
            return target
        waiting = _reporter(name, waiting)
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with _locked(target, waiting), build_folder() as folder:
                if not self.is_compiled(source):
                    self._translate(source, folder)
                    _announce(
                        "Compiling %s with CmdStan, once: up to a few minutes. "
                        "--engine embedded needs no compiling.",
                        name,
                    )
                    self._build(folder, target, waiting)
        except MakeFailed as error:
            raise FitError(
                f"{self._version} could not compile {source.files[0]}:\n{_causes(str(error))}"
            ) from None
        except OSError as error:
            raise FitError(
                f"cannot compile into {target.parent} ({error}); set RORQUAL_CACHE to a folder "
                "that you can write to, or use --engine embedded"
            ) from None
        return target

    def compile_all(self, sources: Iterable[StanSource]) -> None:
        """Each once, the longest first, as many at a time as cores and memory allow."""
        missing = {self.executable(s): s for s in set(sources) if not self.is_compiled(s)}
        room = min(usable_cores(), psutil.virtual_memory().available // _MEMORY_TO_COMPILE)
        stopped = threading.Event()

        def unless_stopped() -> None:
            if stopped.is_set():
                raise CancelledError

        pool = ThreadPoolExecutor(max(room, 1))
        try:
            queue = sorted(missing.values(), key=lambda source: -len(compact(source).text))
            for done in as_completed([pool.submit(self.compile, s, unless_stopped) for s in queue]):
                done.result()
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)

    def check_syntax(self, source: StanSource) -> None:
        with build_folder() as folder:
            self._translate(source, folder)

    def _translate(self, source: StanSource, folder: Path) -> None:
        source = compact(source)
        (folder / "model.stan").write_text(source.text, encoding="utf-8")
        try:
            self.toolchain.run([(folder / "model.hpp").as_posix()])
        except MakeFailed as error:
            if found := re.search(
                r"(?s)(Syntax|Semantic) error.*?(?=\n\S*make\S*: \*|$)", str(error)
            ):
                raise InputError(stan_message(found[0], source)) from None
            raise

    def _build(self, folder: Path, target: Path, waiting: Callable[[], None]) -> None:
        built, main = folder / f"model{EXE}", folder / "evaluator.o"
        shutil.copyfile(_EVALUATOR, main.with_suffix(".cpp"))
        as_main = [
            f"CMDSTAN_MAIN={main.with_suffix('.cpp').as_posix()}",
            f"CMDSTAN_MAIN_O={main.as_posix()}",
        ]
        self.toolchain.run([(folder / "model.o").as_posix()], waiting)
        shared = self._cached("", ".o")
        # The first build with a CmdStan may also make parts of CmdStan, so no two link at once.
        with _locked(shared, waiting):
            if not shared.is_file():
                self.toolchain.run([*as_main, main.as_posix()], waiting)
                _publish(main, shared)
            shutil.copyfile(shared, main)
            for options, place in ((as_main, evaluator_beside(target)), ([], target)):
                self.toolchain.run([*options, built.as_posix()], waiting)
                _publish(built, place)


def _publish(file: Path, target: Path) -> None:
    """Renamed only once whole, so that no other run ever starts half a program."""
    partial = target.with_suffix(".partial")
    shutil.move(file, partial)
    os.replace(partial, target)


@contextmanager
def _locked(target: Path, waiting: Callable[[], None]) -> Iterator[None]:
    lock = FileLock(target.with_suffix(".lock"))
    while not lock.is_locked:
        try:
            lock.acquire(timeout=1)
        except Timeout:
            waiting()
    try:
        yield
    finally:
        lock.release()


def _announce(message: str, *values: object) -> None:
    # Where logging is not set up, as in most notebooks, only warnings are shown.
    _log.log(logging.INFO if _log.hasHandlers() else logging.WARNING, message, *values)


def _reporter(name: str, also: Callable[[], None] | None) -> Callable[[], None]:
    start, reported = time.monotonic(), 0

    def report() -> None:
        nonlocal reported
        if also:
            also()
        if time.monotonic() - start >= reported + _REPORT_EVERY:
            reported += _REPORT_EVERY
            _announce("Still compiling %s: %d s", name, reported)

    return report


def _causes(output: str) -> str:
    """The lines that name an error, out of what may be pages of C++ templates."""
    lines = output.strip().splitlines()
    named = [line for line in lines if re.search(r"error|undefined|cannot|No such|\*\*\*", line)]
    return "\n".join(line[:400] for line in named[:8] or lines[-8:])
