"""Starting points over the whole range of the bounded parameters."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from rorqual.engines.optimiser import scale_of
from rorqual.engines.program import Program
from rorqual.inference.bounds import two_sided

_TRIED, _TRIED_FOR_EACH = 192, 8
# On the logit scale: from a thousandth of the range to within as much of its top.
_REACH = 7.0


def jittered(
    program: Program, centre: np.ndarray, spread: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A random point that Stan accepts. `spread` is SDs, or the root of a covariance."""
    for shrink in 0.8 ** np.arange(50):
        noise = rng.standard_normal(len(centre))
        point = centre + shrink * (spread @ noise if spread.ndim == 2 else spread * noise)
        if program.log_density(point, jacobian=True)[0] > -math.inf:
            return point
    return centre


@dataclass(frozen=True)
class Screen:
    """The density at many points, best first. An optimum in a corner of a wide range has a basin
    that a few random starts would miss.
    """

    points: np.ndarray
    densities: np.ndarray
    # Each point's rank in the first bounded parameter, from 0 to 1.
    positions: np.ndarray

    @classmethod
    def of(
        cls,
        program: Program,
        centre: np.ndarray,
        jitter: float,
        rng: np.random.Generator,
        jacobian: bool = False,
        count: int = _TRIED,
    ) -> "Screen":
        noise = jitter * scale_of(centre) * rng.standard_normal((count, program.size))
        # A third are a plain scan of the first bounded parameter, with the rest left at the centre.
        bounded = np.flatnonzero(two_sided(program))
        is_scan = (np.arange(count) < count // 3) & bool(len(bounded))
        points = centre + noise * ~is_scan[:, None]
        for i in bounded:
            anywhere = np.append(
                _over_range(is_scan.sum(), rng), _over_range((~is_scan).sum(), rng)
            )
            # With many parameters, a point that is far out in all of them could never be good.
            moved = ~is_scan & (rng.random(count) < 2 / len(bounded))
            points[:, i] = np.where(moved | (is_scan & (i == bounded[0])), anywhere, points[:, i])
        densities = np.array([program.log_density(point, jacobian)[0] for point in points])
        order = np.argsort(-densities)[: np.sum(densities > -math.inf)]
        first = points[order, bounded[0]] if len(bounded) else rng.random(len(order))
        return cls(points[order], densities[order], first.argsort().argsort() / max(len(order), 1))

    def starts(self, count: int) -> list[np.ndarray]:
        """The best point in each of as many parts of the range, the best of all first."""
        parts = (self.positions * count).astype(int)
        return list(self.points[np.sort(np.unique(parts, return_index=True)[1])])


def _over_range(count: int, rng: np.random.Generator) -> np.ndarray:
    """Logits: half lie evenly over the range, and half over its orders of magnitude."""
    even = (np.arange(count) + rng.uniform(0.01, 0.99)) / max(count, 1)
    return rng.permutation(np.append(special.logit(even[::2]), _REACH * (2 * even[1::2] - 1)))


def other_starts(
    program: Program, centre: np.ndarray, count: int, jitter: float, given: bool, seed: int
) -> list[np.ndarray]:
    """Over the whole range; but if the study has `given` the jitter, all save one go by that."""
    if not count:
        return []
    rng, tried = np.random.default_rng(seed), max(_TRIED, _TRIED_FOR_EACH * count)
    spread = Screen.of(program, centre, jitter, rng, count=tried).starts(1 if given else count)
    near = (jittered(program, centre, jitter * scale_of(centre), rng) for _ in range(count))
    return [*spread, *near][:count]
