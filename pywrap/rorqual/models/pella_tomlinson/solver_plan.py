"""A first guess for the solver of K, and how many steps it then needs.

Neither can change a result: Stan reports how far its solution misses, and a miss fails the fit.
"""

from dataclasses import replace

import numpy as np

from rorqual.models.base import Values
from rorqual.models.pella_tomlinson.dynamics import MOST_STEPS
from rorqual.models.pella_tomlinson.sampler import LARGEST_MISS, Sampler

# Terms along r, and along the target. So many are cheap, and mostly leave one Newton step to take.
_SURFACE = (64, 48)
_TRIALS = 256


def plan_solver(sampler: Sampler) -> Values:
    """The Stan data guess_surface, its sizes, and solver_steps."""
    flat = replace(
        sampler, priors={k: [p.flattened() for p in v] for k, v in sampler.priors.items()}
    )
    nodes = [0.5 + np.cos(np.pi * (np.arange(n) + 0.5) / n) / (2 * 0.999) for n in _SURFACE]
    grid = np.full((np.prod(_SURFACE), sampler.dimensions), 0.5)
    grid[:, :2] = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, 2)
    # The other parameters stay at their prior medians.
    on_grid = flat.parameters(grid)
    parameters = sampler.parameters(grid) | {name: on_grid[name] for name in ("r", "log_N_target")}
    goal = np.exp(parameters["log_N_target"])
    with np.errstate(all="ignore"):
        stocks = sampler.stocks(parameters)
        capacity = stocks.solve_capacity(goal, goal, sampler.data["target_year"] - 1)[0]
    along_r, along_target = sampler.bases(parameters, _SURFACE)
    log_capacity = np.log(np.where(capacity > 0, capacity, goal)).reshape(_SURFACE)
    surface = np.linalg.solve(along_r[:: _SURFACE[1]], log_capacity)
    surface = np.linalg.solve(along_target[: _SURFACE[1]], surface.T).T

    rng = np.random.default_rng(0)
    trials = rng.random((_TRIALS, sampler.dimensions))
    trials[: _TRIALS // 4] = trials[: _TRIALS // 4].round()  # corners
    flat = replace(flat, data=sampler.data | {"guess_surface": surface})
    parameters = flat.parameters(trials)
    steps = flat.solve(parameters, flat.stocks(parameters), LARGEST_MISS / 10)[1]
    # With kinks or bisection the count varies from point to point, so allow for worse ones.
    spare = steps // 4 + bool(sampler.data["depensation"])
    return {
        "n_guess_r": _SURFACE[0],
        "n_guess_target": _SURFACE[1],
        "guess_surface": surface,
        "solver_steps": min(max(steps + spare, 1), MOST_STEPS),
    }
