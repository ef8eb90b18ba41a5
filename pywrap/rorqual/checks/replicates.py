"""Running many refits: each seeded by its index, counted if it fails, and kept once finished."""

import json
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from rorqual.checks.verdicts import reason_of
from rorqual.compat.editions import is_released
from rorqual.engines import choose_engine
from rorqual.inference import setup
from rorqual.inference.fit import FitData
from rorqual.inference.run import run
from rorqual.study.scenario import Scenario
from rorqual.support.errors import FitError, InputError
from rorqual.support.parallel import Progress, Workers
from rorqual.support.version import __version__

# Plain JSON. That of a replicate that failed holds only "failure", the reason.
Record = dict[str, Any]

# A Dask worker may have several threads, but thread limits and Stan's state are the process's.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Origin:
    """All that a worker is sent. The fit has its tables and estimates, but not its draws."""

    fit: FitData
    engine: str
    seed: int
    version: str = __version__

    def require_same_software(self) -> None:
        """Other software could give other numbers, with nothing to show it."""
        if self.version != __version__:
            raise InputError(f"it has Rorqual {__version__}, not {self.version}")
        source = setup.source_of(self.fit.scenario, self.fit.problem)
        if source.code_digest != self.fit.source.code_digest and not is_released(self.fit.source):
            raise InputError(
                f"the installed {self.fit.problem.stan_file} is not the one that made this fit; "
                "fit the study again"
            )
        choose_engine(self.engine)

    def refit(self, scenario: Scenario, seed: int, method: str | None = None) -> FitData:
        """From the model's own start, exactly as `rorqual fit` would. FitError unless converged."""
        fit = run(scenario, method or self.fit.method, self.engine, seed, follow_ups=False)
        if not fit.converged:
            raise FitError(f"Not converged: {fit.warnings[0]}")
        return fit


class Journal:
    """Finished replicates, one line each, in a file that is only ever added to."""

    def __init__(self, file: Path | None) -> None:
        self._file, self._records = file, {}
        if file is not None and file.is_file():
            for line in file.read_bytes().splitlines():
                try:
                    key, record = json.loads(line)
                    self._records[key] = dict(record)
                except (ValueError, TypeError):
                    continue  # cut short by an interruption, so it is run again

    def get(self, key: str) -> Record | None:
        return self._records.get(key)

    def add(self, key: str, record: Record) -> None:
        self._records[key] = record
        # A failure is tried again on resuming, since its cause may have been a full disk.
        if self._file is None or "failure" in record:
            return
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with self._file.open("a", encoding="utf-8") as stream:
                stream.write("\n" + json.dumps([key, record]))
        except OSError as error:
            raise InputError(f"{self._file}: cannot keep the finished refits ({error})") from None


@dataclass
class Replicates:
    origin: Origin
    workers: Workers
    journal: Journal
    progress: Progress | None = None

    def run(
        self, what: str, function: Callable[[Origin, Any], Record], tasks: Mapping[Any, Any]
    ) -> dict[Any, Record]:
        """A record for each task. `what` and its key must say all that sets a task apart."""
        origin = self.origin
        keys = {
            key: f"{origin.version} {origin.engine} {origin.seed} {what} {key}" for key in tasks
        }
        waiting = [key for key in tasks if self.journal.get(keys[key]) is None]
        done = len(tasks) - len(waiting)
        if self.progress and tasks:
            self.progress(what, done, len(tasks))
        work = partial(_attempt, function, origin)
        for position, record in self.workers.map(work, (tasks[key] for key in waiting)):
            self.journal.add(keys[waiting[position]], record)
            done += 1
            if self.progress:
                self.progress(what, done, len(tasks))
        return {key: self.journal.get(keys[key]) or {} for key in tasks}


def _attempt(function: Callable[[Origin, Any], Record], origin: Origin, task: Any) -> Record:
    with _ONE_AT_A_TIME, threadpool_limits(1):
        try:
            origin.require_same_software()
        except InputError as error:
            # This is the machine's fault and not the replicate's, so it is not counted or kept.
            raise FitError(f"a worker cannot repeat this fit: {error}") from None
        try:
            record = function(origin, task)
        except (FitError, ValueError, ArithmeticError) as error:
            reason = reason_of(error, origin.fit.scenario).rstrip(".")
            return {"failure": f"{reason[0].upper()}{reason[1:]}."}
    # As it will be read back, so that a resumed run cannot differ.
    return json.loads(json.dumps(record, default=lambda value: value.tolist()))


def failures(records: Mapping[Any, Record]) -> dict[Any, str]:
    return {key: record["failure"] for key, record in records.items() if "failure" in record}
