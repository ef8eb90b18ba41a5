"""A fit's own Stan program, run again and again under catches that differ by replicate.

Binding new data to a program is slow. So in a copy of it `future_catch` is moved from the data to
the end of the parameters, and each replicate's catches are appended to its draw.
"""

from dataclasses import dataclass, replace

import numpy as np

from rorqual.closed_loop.stock import bound
from rorqual.engines.program import Program
from rorqual.engines.trimming import blanked
from rorqual.models.base import BY_STOCK, PROJECTED, Future, Values
from rorqual.study.declarations import declarations
from rorqual.study.stan_source import StanSource, declared_by, statements_in
from rorqual.support.errors import FitError, InputError

SURVEYED, _CATCH = "projected_surveyed", "future_catch"


@dataclass(frozen=True)
class _Copy:
    source: StanSource
    # For each appended coordinate: its value with no catch, and its share of which year's total.
    base: np.ndarray
    share: np.ndarray
    year: np.ndarray


@dataclass(frozen=True)
class Replay:
    source: StanSource
    # For a projection of this many years with no catch.
    data: Values
    future: Future
    # None where the program needs its catches as data.
    copy: _Copy | None

    @classmethod
    def of(cls, source: StanSource, data: Values, future: Future, years: int) -> "Replay":
        totals = np.zeros(years), np.ones(years), np.arange(1.0, years + 1)
        none, one, rising = (future.under(own) for own in totals)
        replay = cls(source, data | none, future, None)
        differ = {name for name in none if not np.array_equal(none[name], one[name])}
        if differ != {_CATCH} or (copy := _with_catches_as_parameter(source)) is None:
            return replay
        try:
            program = bound(copy, replay.data)
        except InputError:
            return replay
        # The coordinates' names do not say in which order Stan reads an array, so it is asked.
        count = np.size(none[_CATCH])
        probe = np.r_[np.zeros(program.size - count), np.arange(count)]
        order = program.split(program.constrain(probe))[_CATCH].ravel().argsort()
        base, unit, ramp = (np.ravel(own[_CATCH])[order] for own in (none, one, rising))
        year = np.divide(ramp - base, unit - base, np.ones(len(base)), where=unit != base)
        return replace(replay, copy=_Copy(copy, base, unit - base, year.round().astype(int) - 1))

    def proved(self, point: np.ndarray, totals: np.ndarray) -> "Replay":
        """Without the copy, unless that gives what the program does with these catches as data."""
        plain, given = replace(self, copy=None), (point[None], totals[None], [1])
        ours, theirs = (own.run(self.program(), *given) for own in (self, plain))
        is_same = all(np.allclose(ours[name], theirs[name], rtol=1e-9) for name in theirs)
        return self if is_same else plain

    def program(self) -> Program:
        return bound(self.copy.source if self.copy else self.source, self.data)

    def run(
        self, program: Program, points: np.ndarray, totals: np.ndarray, seeds: list[int]
    ) -> Values:
        """The projected outputs. The same seed gives a replicate the same process errors."""
        if copy := self.copy:
            points = np.hstack([points, copy.base + copy.share * totals[:, copy.year]])
        rows = []
        for point, own, seed in zip(points, totals, seeds, strict=True):
            if not copy:
                data = self.data | self.future.under(own)
                program = Program(self.source, data, engine=program.engine)
            rows.append(program.outputs(point[None], seed)[0])
        values = program.split(np.array(rows))
        outputs = {
            name: values[name] for name in (*PROJECTED, *BY_STOCK, SURVEYED) if name in values
        }
        outputs = self.future.arrange(outputs) if self.future.arrange else outputs
        for name, own in outputs.items():
            if not np.all(np.isfinite(own) & (own >= 0)):
                raise FitError(f"the Stan program gave a negative or undefined value of {name}")
        return {name.removeprefix("projected_"): own for name, own in outputs.items()}


def _with_catches_as_parameter(source: StanSource) -> StanSource | None:
    """Every line keeps its number, for Stan's messages."""
    code, declared = source.code, declarations(source, "data").get(_CATCH)
    block = source.block("parameters")
    if declared is None or block is None or declared.is_int:
        return None
    inner = {"real": 0, "vector": 1, "row_vector": 1, "matrix": 2}.get(declared.type)
    for start, end in statements_in(code, *source.block("data") or (0, 0)):
        if inner is not None and list(declared_by(code[start:end])) == [_CATCH]:
            outer, own = np.split(np.array(declared.sizes), [len(declared.sizes) - inner])
            text = (f"array[{', '.join(outer)}] " if len(outer) else "") + declared.type
            text += (f"[{', '.join(own)}]" if inner else "") + f" {_CATCH};"
            code = blanked(code, start, end)
            return replace(source, text=f"{code[: block[1]]} {text} {code[block[1] :]}")
    return None
