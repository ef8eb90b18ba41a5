"""Where to put importance points when the posterior fills only a sliver of the prior.

All is on the normal scores of the prior's unit cube, where the prior is a standard normal. A
mixture of normals is fitted to weighted points, round after round (Cappé et al. 2008).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special
from scipy.stats import qmc

from rorqual.inference.reweighting import effective_size

# A share of the points still comes from the prior, which bounds the weights (Hesterberg 1995).
_FROM_PRIOR = 0.125
_COMPONENTS, _ROUNDS, _POINTS_A_ROUND = 12, 12, 2**12
_FITTED_TO, _EM_STEPS = 2000, 15
# A component has a second, this many times as wide, for the tails.
_WIDER, _WIDER_SHARE = 2.5, 0.3
_GOOD_SHARE = 0.3
_EDGE = 2.0**-40

Weigh = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Proposal:
    shares: np.ndarray
    means: np.ndarray  # [component, dimension]
    roots: np.ndarray  # of the covariances

    def _terms(self, scores: np.ndarray) -> np.ndarray:
        """[component, point]: the log density of each, times its share."""
        terms = np.empty((len(self.shares), len(scores)))
        for term, mean, root in zip(terms, self.means, self.roots, strict=True):
            standard = (scores - mean) @ np.linalg.inv(root).T
            term[:] = -0.5 * np.einsum("ij,ij->i", standard, standard) - np.log(np.diag(root)).sum()
        return terms + np.log(self.shares)[:, None]

    def draw(self, uniform: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points of the cube and their log density there. The first column picks the component."""
        which = np.searchsorted(np.cumsum(self.shares)[:-1], uniform[:, 0])
        noise = special.ndtri(uniform[:, 1:])
        scores = self.means[which] + np.einsum("ijk,ik->ij", self.roots[which], noise)
        density = special.logsumexp(self._terms(scores), axis=0) + 0.5 * np.sum(scores**2, axis=1)
        return special.ndtr(scores).clip(_EDGE, 1 - _EDGE), density

    @classmethod
    def around(
        cls, points: np.ndarray, log_weights: np.ndarray, rng: np.random.Generator
    ) -> "Proposal":
        best = np.argsort(log_weights)[-4 * _FITTED_TO :]
        weights = special.softmax(log_weights[best])
        positions = (np.arange(_FITTED_TO) + 0.5) / _FITTED_TO
        chosen, counts = np.unique(
            best[weights.cumsum().searchsorted(positions)], False, False, True
        )
        core = cls._fitted(special.ndtri(points[chosen]), counts / _FITTED_TO, rng)
        size, rest = points.shape[1], (1 - _FROM_PRIOR) * core.shares
        return cls(
            np.concatenate([[_FROM_PRIOR], (1 - _WIDER_SHARE) * rest, _WIDER_SHARE * rest]),
            np.vstack([np.zeros(size), core.means, core.means]),
            np.concatenate([np.eye(size)[None], core.roots, _WIDER * core.roots]),
        )

    @classmethod
    def _fitted(
        cls, scores: np.ndarray, weights: np.ndarray, rng: np.random.Generator
    ) -> "Proposal":
        """By expectation and maximisation."""
        size, worth = scores.shape[1], 1 / (weights @ weights)
        count = int(np.clip(worth // (4 * size + 8), 1, _COMPONENTS))
        centres = scores[rng.choice(len(scores), count, replace=False, p=weights)]
        nearest = np.square(scores - centres[:, None]).sum(axis=2).argmin(axis=0)
        parts = (nearest == np.arange(count)[:, None]) * weights
        for _ in range(_EM_STEPS):
            parts = parts[parts.sum(axis=1) > 1e-4]
            shares = parts.sum(axis=1)
            means = parts @ scores / shares[:, None]
            offsets = scores - means[:, None]
            scatter = (offsets * parts[:, :, None]).swapaxes(1, 2) @ offsets
            # As if each had a few more points of the usual spread, so that none shrinks to nothing.
            extra = size / worth
            usual = scatter.sum(axis=0) + (1e-12 if worth > 2 * size else 1e-2) * np.eye(size)
            covariances = (scatter + extra * usual) / (shares + extra)[:, None, None]
            mixture = cls(shares / shares.sum(), means, np.linalg.cholesky(covariances))
            parts = special.softmax(mixture._terms(scores), axis=0) * weights
        return mixture


def adapt(
    weigh: Weigh, points: np.ndarray, log_likelihood: np.ndarray, rng: np.random.Generator
) -> Proposal:
    """From a sample of the prior. Its points, and all the later ones, serve each round."""
    sobol, size = qmc.Sobol(points.shape[1] + 1, rng=rng), points.shape[1]
    batches = [(points, log_likelihood, np.zeros(len(points)))]
    for round_ in range(_ROUNDS):
        proposal = Proposal.around(*_tempered(batches[-3:], 40 * size + 120), rng)
        points, density = proposal.draw(centred(sobol.random(_POINTS_A_ROUND)))
        batches.append((points, likelihood := weigh(points), density))
        if round_ >= 2 and effective_size(likelihood - density) > _GOOD_SHARE * len(points):
            break
    return Proposal.around(*_tempered(batches[-3:], 40 * size + 120), rng)


def centred(sobol_points: np.ndarray) -> np.ndarray:
    """In the middle of each cell, so never on the edge of a prior."""
    return sobol_points + 2.0**-31


def _tempered(
    batches: list[tuple[np.ndarray, np.ndarray, np.ndarray]], wanted: int
) -> tuple[np.ndarray, np.ndarray]:
    """Points, with weights that are flattened until they are worth enough to fit a mixture to."""
    points, likelihood, density = map(np.concatenate, zip(*batches, strict=True))
    possible = likelihood > -np.inf
    points, log_weights = points[possible], (likelihood - density)[possible]

    def surplus(power: float) -> float:
        return effective_size(power * log_weights) - min(wanted, len(points) / 2)

    return points, log_weights * (1 if surplus(1) >= 0 else optimize.brentq(surplus, 0, 1))
