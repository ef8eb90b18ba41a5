"""Every rule on every trial, in blocks of replicates that workers share out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from rorqual.closed_loop.journal import Journal
from rorqual.closed_loop.loop import Paths, Task, joined, run_task
from rorqual.closed_loop.plan import Rule, Trial
from rorqual.closed_loop.statistics import Summary, summarise
from rorqual.closed_loop.stock import Stock
from rorqual.support.errors import FitError
from rorqual.support.parallel import Progress, Workers

BLOCK = 100
# The name of a trial, and of a rule.
Cell = tuple[str, str]


@dataclass(frozen=True)
class Ready:
    """A trial, with the stock of each run of its replicates."""

    trial: Trial
    stocks: Sequence[tuple[range, Stock]]

    def blocks(self) -> Iterator[tuple[range, Stock]]:
        for replicates, stock in self.stocks:
            for first in range(0, len(replicates), BLOCK):
                block = replicates[first : first + BLOCK]
                yield block, stock.only(block)


@dataclass(frozen=True)
class Runner:
    trials: Mapping[str, Ready]
    seed: int
    workers: Workers
    journal: Journal
    progress: Progress

    def run(
        self, what: str, rules: Mapping[str, Rule], trials: Sequence[str]
    ) -> dict[Cell, Summary]:
        """Each cell is summarised as soon as it is whole, so that memory holds few."""
        tasks = [
            Task(name, rule_name, self.trials[name].trial, rule, stock, block, self.seed)
            for name in trials
            for rule_name, rule in rules.items()
            for block, stock in self.trials[name].blocks()
        ]
        counts = {name: len(list(self.trials[name].blocks())) for name in trials}
        waiting: dict[Cell, dict[int, Paths]] = {}
        found: dict[Cell, Summary] = {}
        self.progress(what, 0, len(tasks))
        for done, (task, paths) in enumerate(self._outcomes(tasks), start=1):
            cell = task.trial_name, task.rule_name
            (own := waiting.setdefault(cell, {}))[task.replicates.start] = paths
            if len(own) == counts[task.trial_name]:
                whole = joined([own[first] for first in sorted(waiting.pop(cell))])
                found[cell] = summarise(whole, task.stock)
            self.progress(what, done, len(tasks))
        return {(trial, rule): found[trial, rule] for trial in trials for rule in rules}

    def _outcomes(self, tasks: list[Task]) -> Iterator[tuple[Task, Paths]]:
        left = []
        for task in tasks:
            if (paths := self.journal.read(task)) is None:
                left.append(task)
            else:
                yield task, paths
        try:
            for position, paths in self.workers.map(run_task, left):
                self.journal.write(left[position], paths)
                yield left[position], paths
        except FitError:
            self.journal.clear(scripts_only=True)
            raise
