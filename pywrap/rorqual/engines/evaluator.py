"""A compiled program as a child process, evaluated over a pipe. evaluator.cpp is the other end.

CmdStan's own methods start a process and write files for each request, end a batch at the first
rejected point, and cannot give two points the same random numbers. A child, and not a library,
because conda's C++ runtime cannot be loaded beside the older one that NumPy has loaded.
"""

import os
import struct
import subprocess
import threading
import weakref
from contextlib import suppress
from pathlib import Path

import numpy as np

from rorqual.engines.program import Evaluator, Rejected, stan_message
from rorqual.study.stan_source import StanSource
from rorqual.support.errors import FitError, InputError

_BIND, _LOG_DENSITY, _CONSTRAIN, _UNCONSTRAIN, _OUTPUTS = range(5)
_HEAD = struct.Struct("=qq")


class CompiledEvaluator:
    def __init__(self, executable: Path, source: StanSource, data_json: str, seed: int) -> None:
        self.source, self._executable = source, executable
        self._binding = f"{seed} {data_json}".encode()
        self._lock = threading.Lock()
        try:
            lines = self._start().decode().split("\n")
        except Rejected as error:
            raise InputError(stan_message(error, source)) from None
        self.coordinates, self.columns = lines[0].split(), lines[2].split()
        self.n_parameter_columns = len(lines[1].split())

    def _start(self) -> bytes:
        try:
            self._process = subprocess.Popen(
                [self._executable], stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
        except OSError as error:
            raise FitError(
                f"cannot start the compiled {self.source.files[0]} ({error}); delete "
                f"{self._executable}, and it will be compiled again"
            ) from None
        self._owner = os.getpid()
        self._stop = weakref.finalize(self, _stop, self._process, self._owner)
        return self._exchange(_BIND, self._binding)

    def _exchange(self, request: int, body: bytes) -> bytes:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        try:
            requests.write(_HEAD.pack(request, len(body)) + body)
            requests.flush()
            refused, length = _HEAD.unpack(replies.read(_HEAD.size))
            if len(reply := replies.read(length)) < length:
                raise BrokenPipeError
        except (OSError, struct.error):
            self._stop()
            raise FitError(
                f"the compiled {self.source.files[0]} ended unexpectedly, with status "
                f"{self._process.returncode}"
            ) from None
        except BaseException:
            self._stop()  # interrupted: the next reply would be this request's
            raise
        if refused:
            raise Rejected(reply.decode(errors="replace"))
        return reply

    def _ask(self, request: int, options: list[float], values: np.ndarray) -> np.ndarray:
        body = np.concatenate([np.array(options, dtype=float), values.ravel()]).tobytes()
        with self._lock:
            if not self._stop.alive or self._owner != os.getpid():  # as after a fork
                self._start()
            return np.frombuffer(self._exchange(request, body)).copy()

    def log_density(self, point: np.ndarray, jacobian: bool) -> tuple[float, np.ndarray]:
        reply = self._ask(_LOG_DENSITY, [jacobian], point)
        return float(reply[0]), reply[1:]

    def constrain(self, point: np.ndarray) -> np.ndarray:
        return self._ask(_CONSTRAIN, [], point)

    def unconstrain(self, columns: np.ndarray) -> np.ndarray:
        return self._ask(_UNCONSTRAIN, [], columns)

    def outputs(self, points: np.ndarray, seed: int, same_noise: bool) -> np.ndarray:
        rows = self._ask(_OUTPUTS, [seed, same_noise, len(points)], points)
        return rows.reshape(len(points), len(self.columns))

    def share_transform(self, other: Evaluator, point: np.ndarray) -> None:
        """Binding data costs next to nothing here."""


def _stop(process: subprocess.Popen[bytes], owner: int) -> None:
    if owner == os.getpid():
        process.kill()
        process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()
