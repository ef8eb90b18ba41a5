"""The engine that needs no compiler: stanli."""

import math
from collections.abc import Iterable
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import stanli

from rorqual.engines import interpreter
from rorqual.engines.base import SAMPLER_STATISTICS, Chains, Sampling
from rorqual.engines.optimiser import Optimum, maximise
from rorqual.engines.program import Program, Rejected, stan_message
from rorqual.engines.trimming import may_be_rewritten, trimmed
from rorqual.study.stan_source import StanSource
from rorqual.support.chain_progress import REFRESH, following
from rorqual.support.cores import usable_cores
from rorqual.support.errors import FitError
from rorqual.support.signals import termination_as_interrupt

# stanli has no option to tune the step size alone, but says that it does so in a warm-up of under
# 150 iterations. A test holds it to that.
_LONGEST_ROUND = 149


class Embedded:
    name = "embedded"

    def __init__(self) -> None:
        self.version = f"stanli {version('stanli')}"

    def prepare(self, sources: Iterable[StanSource]) -> None:
        """Nothing is slow enough."""

    def check_syntax(self, source: StanSource) -> None:
        interpreter.check_syntax(source)

    def reporting_only(self, source: StanSource, wanted: frozenset[str]) -> StanSource:
        return trimmed(source, wanted) if may_be_rewritten(source) else source

    def bind(self, source: StanSource, data_json: str, seed: int) -> interpreter.Interpreter:
        return interpreter.Interpreter(source, data_json, seed)

    def optimise(
        self, program: Program, start: np.ndarray, covariance: np.ndarray | None = None
    ) -> Optimum:
        # stanli's own optimiser always includes the Jacobian, so it cannot give ML estimates.
        return maximise(partial(program.on(self).log_density, jacobian=False), start, covariance)

    def sample(self, program: Program, sampling: Sampling) -> Chains:
        program = program.on(self)
        options = _warm_up_in_rounds(program, sampling)
        run = _run(program, sampling, seed=sampling.seed, samples=sampling.draws, **options)
        statistics = {
            SAMPLER_STATISTICS[name]: run.sampler_stats[:, :, column]
            for column, name in enumerate(stanli.SAMPLER_COLUMNS)
        }
        return Chains(program.arranged(run.draws()), statistics)

    def gradient(self, program: Program, point: np.ndarray) -> np.ndarray:
        return program.on(self).log_density(point, jacobian=True)[1]


def _run(program: Program, sampling: Sampling, **options: Any) -> Any:
    assert isinstance(program.evaluator, interpreter.Interpreter)
    sampler = program.evaluator.sampler
    gradient = partial(program.log_density, sampling.starts[0], True)
    try:
        with termination_as_interrupt(), following(len(sampling.starts), gradient) as is_watched:
            return sampler.sample(
                chains=len(sampling.starts),
                parallel_chains=min(len(sampling.starts), usable_cores()),
                delta=sampling.adapt_delta,
                max_depth=sampling.max_depth,
                metric="dense_e" if sampling.inverse_metric.ndim == 2 else "diag_e",
                inv_metric=sampling.inverse_metric,
                refresh=REFRESH * is_watched,
                **options,
            )
    except RuntimeError as error:
        raise FitError(f"sampling failed: {stan_message(error, program.source)}") from None


def _warm_up_in_rounds(program: Program, sampling: Sampling) -> dict[str, Any]:
    """All rounds but the last; and the options with which that one then goes on to sample."""
    rounds = math.ceil(sampling.warmup / _LONGEST_ROUND) if sampling.keep_metric else 1
    *first, last = map(len, np.array_split(np.arange(sampling.warmup), max(rounds, 1)))
    points, rng = sampling.starts.copy(), np.random.default_rng([sampling.seed, 1])
    for length in first:
        seed = int(rng.integers(2**31))
        run = _run(program, sampling, inits=points, warmup=length, samples=1, seed=seed)
        for point, row in zip(points, program.arranged(run.draws()[:, -1]), strict=True):
            _move(program, point, row[: program.n_parameter_columns])
    return {"inits": points, "warmup": last}


def _move(program: Program, point: np.ndarray, columns: np.ndarray) -> None:
    """A draw that has been rounded onto a bound, or has no outputs, is no place to start from."""
    try:
        moved = program.unconstrain(columns)
    except Rejected:
        return
    if program.log_density(moved, jacobian=True)[0] > -math.inf:
        point[:] = moved
