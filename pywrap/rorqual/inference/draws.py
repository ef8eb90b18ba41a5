"""Points that stand for a fit's uncertainty, and the Stan outputs at them."""

import json
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from rorqual.engines import engine_for
from rorqual.engines.program import Program, to_json
from rorqual.inference.fit import FitData
from rorqual.inference.labels import Labels
from rorqual.inference.run import LARGEST_SEED
from rorqual.models.base import BY_STOCK, PROJECTED, Future, Values
from rorqual.study.stan_source import StanSource
from rorqual.support.errors import FitError

_BATCH = 100
# Give up if the model rules out more than nine draws in ten.
_MOST_TRIES = 10


def program_of(fit: FitData, engine: str | None = None, **changes: Any) -> Program:
    """The program that made the fit, whatever is installed now; by default on the fit's engine."""
    data = {**fit.scenario.stan_data, **fit.problem.data, **changes}
    return Program(fit.source, data, engine=engine_for(engine or fit.engine))


def shared_program(fit: FitData, engine: str | None = None, **changes: Any) -> Program:
    """As `program_of`, but built once for all of a worker's replicates, which run one at a time."""
    data = to_json({**fit.scenario.stan_data, **fit.problem.data, **changes})
    return _built(fit.source, data, engine or fit.engine)


@lru_cache(maxsize=1)
def _built(source: StanSource, data: str, engine: str) -> Program:
    return Program(source, json.loads(data), engine=engine_for(engine))


def column_of(program: Program, labels: Labels, label: str) -> int:
    """Where a summary label is in a row of outputs; KeyError if the program does not write it."""
    name, cell = labels.locate(label)
    columns = program.split(np.arange(len(program.columns)))
    for stan_name, own in labels.names.items():
        if own == name and stan_name in columns:
            return int(columns[stan_name].ravel()[cell])
    raise KeyError(label)


def draw_count(fit: FitData) -> int:
    chains, draws = fit.posterior[fit.labels.names[fit.parameters[0]]].shape[:2]
    return chains * draws


def posterior_points(fit: FitData, program: Program, positions: Iterable[int]) -> np.ndarray:
    """Stored draws on the unconstrained scale, by their position with the chains joined."""
    stored = {
        name: fit.posterior[fit.labels.names[name]].reshape(-1, *program.layout[name][1])
        for name in program.parameters
    }
    rows = [np.hstack([np.ravel(v[i], order="F") for v in stored.values()]) for i in positions]
    return program.unconstrain_all(np.array(rows))


def thinned_points(fit: FitData, program: Program, most: int) -> np.ndarray:
    total = draw_count(fit)
    count = min(most, total)
    return posterior_points(fit, program, np.arange(count) * total // count)


def normal_points(fit: FitData, program: Program, count: int, seed: int) -> tuple[np.ndarray, int]:
    """Draws around an ML estimate that the model allows, and how many others it ruled out."""
    assert fit.mode is not None and fit.covariance is not None
    root = symmetric_root(fit.covariance)
    rng, flag = np.random.default_rng(seed), fit.problem.keep_draw
    points: list[np.ndarray] = []
    for tried in range(1, _MOST_TRIES * count + 1):
        point = fit.mode + root @ noise(fit, rng, 1)[0]
        if program.log_density(point, jacobian=False)[0] == -np.inf:
            continue
        if flag not in program.layout or program.values(point)[flag] > 0:
            points.append(point)
        if len(points) == count:
            return np.array(points), tried - count
    raise FitError(
        "the model rules out nearly every draw around the estimate, so the Hessian does not "
        "describe the uncertainty; fit by nuts"
    )


def outputs_at(program: Program, points: np.ndarray, names: Iterable[str], seed: int) -> Values:
    """Those of the named variables that the program writes, with a leading axis of points."""
    parts: dict[str, list[np.ndarray]] = {name: [] for name in names if name in program.layout}
    for start in range(0, len(points), _BATCH):
        rows = program.outputs(points[start : start + _BATCH], replicate_seed(seed, start))
        values = program.split(rows)
        for name, own in parts.items():
            own.append(values[name].copy())
    return {name: np.concatenate(own) for name, own in parts.items()}


def projected_at(program: Program, future: Future, points: np.ndarray, seed: int) -> Values:
    """The outputs that `Projection` describes, and any `solver_miss`."""
    outputs = outputs_at(program, points, (*PROJECTED, *BY_STOCK, "solver_miss"), seed)
    return future.arrange(outputs) if future.arrange else outputs


def replicate_seed(seed: int, index: int) -> int:
    return int(np.random.SeedSequence([seed, index]).generate_state(1)[0] % LARGEST_SEED)


def noise(fit: FitData, rng: np.random.Generator, count: int) -> np.ndarray:
    """Standard normal, dealt out by the size of the estimates, so their order changes nothing."""
    assert fit.mode is not None
    rank = fit.mode.round(3).argsort(stable=True).argsort()
    return rng.standard_normal((count, len(rank)))[:, rank]


def symmetric_root(covariance: np.ndarray) -> np.ndarray:
    """It does not depend on the signs that the eigenvectors happen to have."""
    sizes, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(np.maximum(sizes, 0)) @ directions.T
