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
from rorqual.study.stan_source import StanSource
from rorqual.support.cores import usable_cores
from rorqual.support.errors import FitError
from rorqual.support.signals import termination_as_interrupt

_ACCEPTANCE = list(stanli.SAMPLER_COLUMNS).index("accept_stat__")
# Stan's defaults for dual averaging (Hoffman & Gelman 2014).
_GAMMA, _KAPPA, _T0 = 0.05, 0.75, 10
# Each call to the sampler costs as much as several transitions, so a round may hold several.
_TUNING_ROUNDS = 50


class Embedded:
    name = "embedded"

    def __init__(self) -> None:
        self.version = f"stanli {version('stanli')}"

    def prepare(self, sources: Iterable[StanSource]) -> None:
        """Nothing is slow enough."""

    def check_syntax(self, source: StanSource) -> None:
        interpreter.check_syntax(source)

    def bind(self, source: StanSource, data_json: str, seed: int) -> interpreter.Interpreter:
        return interpreter.Interpreter(source, data_json, seed)

    def optimise(
        self, program: Program, start: np.ndarray, covariance: np.ndarray | None = None
    ) -> Optimum:
        # stanli's own optimiser always includes the Jacobian, so it cannot give ML estimates.
        return maximise(partial(program.on(self).log_density, jacobian=False), start, covariance)

    def sample(self, program: Program, sampling: Sampling) -> Chains:
        program = program.on(self)
        options: dict[str, Any] = {"inits": sampling.starts, "warmup": sampling.warmup}
        if sampling.keep_metric and sampling.warmup:
            options = _tune_step_size(program, sampling)
        run = _run(program, sampling, seed=sampling.seed, samples=sampling.draws, **options)
        statistics = {
            SAMPLER_STATISTICS[name]: run.sampler_stats[:, :, column]
            for column, name in enumerate(stanli.SAMPLER_COLUMNS)
        }
        return Chains(program.arranged(run.draws()), statistics)

    def gradient(self, program: Program, point: np.ndarray) -> np.ndarray:
        return program.on(self).log_density(point, jacobian=True)[1]


def _run(program: Program, sampling: Sampling, silent: bool = False, **options: Any) -> Any:
    assert isinstance(program.evaluator, interpreter.Interpreter)
    sampler = program.evaluator.silent_sampler if silent else program.evaluator.sampler
    try:
        with termination_as_interrupt():
            return sampler.sample(
                chains=len(sampling.starts),
                parallel_chains=min(len(sampling.starts), usable_cores()),
                delta=sampling.adapt_delta,
                max_depth=sampling.max_depth,
                metric="dense_e" if sampling.inverse_metric.ndim == 2 else "diag_e",
                inv_metric=sampling.inverse_metric,
                refresh=0,
                **options,
            )
    except RuntimeError as error:
        raise FitError(f"sampling failed: {stan_message(error, program.source)}") from None


def _tune_step_size(program: Program, sampling: Sampling) -> dict[str, Any]:
    """Warm up under the given metric, and give the options with which to go on.

    stanli cannot adapt the step size alone, so this drives Stan's rule from outside.
    """
    fixed = {"warmup": 0, "adapt_engaged": False}
    points = sampling.starts.copy()
    rng = np.random.default_rng([sampling.seed, 1])
    rounds = np.array_split(np.arange(sampling.warmup), min(sampling.warmup, _TUNING_ROUNDS))
    log_step = -0.25 * math.log(program.size)  # about right, if the metric is
    centre, shortfall, average = log_step + math.log(10), 0.0, 0.0
    for count, transitions in enumerate(rounds, start=1):
        batch = {"samples": len(transitions), "seed": int(rng.integers(2**31)), **fixed}
        run = _run(
            program, sampling, silent=True, inits=points, step_size=math.exp(log_step), **batch
        )
        for point, row in zip(points, run.draws()[:, -1], strict=True):
            _move(program, point, row[: program.n_parameter_columns])
        # The chains share a step size, and take turns to inform it. Their mean would be less
        # noisy than what Stan sees, and the same adapt_delta would then give longer steps.
        accepted = run.sampler_stats[count % len(points), -1, _ACCEPTANCE]
        shortfall += (sampling.adapt_delta - accepted - shortfall) / (count + _T0)
        log_step = float(np.clip(centre - shortfall * math.sqrt(count) / _GAMMA, -50, 50))
        average += (log_step - average) * count**-_KAPPA
    return {"inits": points, "step_size": math.exp(average), **fixed}


def _move(program: Program, point: np.ndarray, columns: np.ndarray) -> None:
    """A draw that has been rounded onto a bound, or has no outputs, is no place to start from."""
    try:
        moved = program.unconstrain(columns)
    except Rejected:
        return
    if program.log_density(moved, jacobian=True)[0] > -math.inf:
        point[:] = moved
