"""Draws for a maximum likelihood fit, weighted by its real likelihood.

Normal draws by the Hessian depend on the scale on which Stan happens to work, and so on bounds that
the estimate is nowhere near. These are draws of the posterior under flat priors within the bounds.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from rorqual.engines.optimiser import hessian, maximise, safe_inverse
from rorqual.engines.program import Program
from rorqual.inference.bounds import two_sided
from rorqual.inference.draws import noise, symmetric_root
from rorqual.inference.fit import FitData
from rorqual.inference.reweighting import effective_size, resample

# Worth fewer draws than this, a probability's standard error would pass 0.025.
LEAST_ESS = 400
_WANTED_ESS = 1500
_BATCH, _MOST_BATCHES = 1000, 16
# Each batch must be worth about this many draws more than the last, or the search is given up.
_LEAST_GAIN = 10
_DEGREES_OF_FREEDOM = 5


@dataclass(frozen=True)
class Weighted:
    points: np.ndarray
    ess: float
    tried: int


def weighted_draws(
    fit: FitData, program: Program, count: int, seed: int, flat_on_log: tuple[str, ...] = ()
) -> Weighted:
    """Multivariate t batches, each centred on what the earlier ones found, weighed as a mixture."""
    assert fit.mode is not None
    rng = np.random.default_rng(seed)

    def density(point: np.ndarray) -> tuple[float, np.ndarray]:
        return program.log_density(point, jacobian=True)

    start = np.where(two_sided(program), fit.mode.clip(-3, 3), fit.mode)
    centre = maximise(density, start if density(start)[0] > -math.inf else fit.mode).point
    shape = safe_inverse(hessian(density, centre), centre, widest_sd=3.0)
    points, log_target, proposals = np.empty((0, program.size)), np.empty(0), []
    for batch in range(1, _MOST_BATCHES + 1):
        spread = np.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM, (_BATCH, 1)))
        new = centre + spread * noise(fit, rng, _BATCH) @ symmetric_root(shape)
        proposals.append(stats.multivariate_t(centre, shape, _DEGREES_OF_FREEDOM, True))
        points = np.vstack([points, new])
        log_target = np.append(log_target, _log_target(fit, program, new, flat_on_log))
        log_weights = log_target - special.logsumexp([p.logpdf(points) for p in proposals], axis=0)
        ess = effective_size(log_weights)
        if ess == 0:
            return Weighted(points[:0], 0.0, len(points))
        weights = special.softmax(log_weights)
        if ess < _LEAST_GAIN * (batch - 1) or (batch > 2 and ess >= max(_WANTED_ESS, count / 2)):
            break
        if ess > 5 * program.size:
            centre = weights @ points
            shape = np.atleast_2d(np.cov(points.T, aweights=weights))
    return Weighted(points[resample(log_target, weights, count, rng)], ess, len(points))


def _log_target(
    fit: FitData, program: Program, points: np.ndarray, flat_on_log: tuple[str, ...]
) -> np.ndarray:
    values = np.array([program.log_density(point, jacobian=True)[0] for point in points])
    # A program whose parameters are not what should be flat says so through log_jacobian.
    flag, extra = fit.problem.keep_draw, "log_jacobian"
    if flag in program.layout or extra in program.layout:
        plausible = np.flatnonzero(values > values.max() - 200)
        outputs = program.split(program.outputs(points[plausible]))
        adjusted = values[plausible] + outputs.get(extra, 0)
        for name in outputs.keys() & set(flat_on_log):
            adjusted -= np.log(outputs[name]).reshape(len(plausible), -1).sum(axis=1)
        values[:] = -math.inf
        values[plausible] = np.where(outputs.get(flag or "", 1) > 0, adjusted, -math.inf)
    return values
