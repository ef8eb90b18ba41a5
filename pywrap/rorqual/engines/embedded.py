"""The engine that needs no compiler: stanli."""

from functools import partial
from importlib.metadata import version

import numpy as np
import stanli

from rorqual.cores import usable_cores
from rorqual.engines.base import SAMPLER_STATISTICS, Chains, Sampling
from rorqual.engines.optimiser import Optimum, maximise
from rorqual.engines.program import Program, stan_message
from rorqual.errors import FitError


class Embedded:
    name = "embedded"

    def __init__(self) -> None:
        self.version = f"stanli {version('stanli')}"

    def optimise(
        self, program: Program, start: np.ndarray, covariance: np.ndarray | None = None
    ) -> Optimum:
        # stanli's own optimiser always includes the Jacobian, so it cannot give ML estimates.
        return maximise(partial(program.log_density, jacobian=False), start, covariance)

    def sample(self, program: Program, sampling: Sampling) -> Chains:
        try:
            run = program.sampler.sample(
                chains=len(sampling.starts),
                parallel_chains=min(len(sampling.starts), usable_cores()),
                seed=sampling.seed,
                inits=sampling.starts,
                warmup=sampling.warmup,
                samples=sampling.draws,
                delta=sampling.adapt_delta,
                max_depth=sampling.max_depth,
                metric="dense_e" if sampling.inverse_metric.ndim == 2 else "diag_e",
                inv_metric=sampling.inverse_metric,
                refresh=0,
            )
        except RuntimeError as error:
            raise FitError(f"sampling failed: {stan_message(error, program.source)}") from None
        statistics = {
            SAMPLER_STATISTICS[name]: run.sampler_stats[:, :, column]
            for column, name in enumerate(stanli.SAMPLER_COLUMNS)
        }
        return Chains(run.draws(), statistics)

    def gradient(self, program: Program, point: np.ndarray) -> np.ndarray:
        return program.log_density(point, jacobian=True)[1]
