"""What an importance sample shows that chains cannot: where else the posterior lies."""

from dataclasses import dataclass

import numpy as np

from rorqual.inference.fit import FitData
from rorqual.inference.reweighting import resample
from rorqual.models.base import Importance

_POINTS, _RESAMPLED = 4096, 256
_MOST_MISSED = 0.025
# Parts of a quantity's range; how many times lower than the peak on either side a valley is; and
# the least that a peak holds.
_PARTS, _VALLEY, _LEAST_PEAK = 16, 4, 0.005


@dataclass(frozen=True)
class Spread:
    """Equally likely draws of the parameters and the headline quantities, by variable."""

    values: dict[str, np.ndarray]  # [draw, cell]

    @classmethod
    def of(cls, fit: FitData) -> "Spread":
        draws = {name: fit.posterior[name] for name in _watched(fit).values()}
        return cls({k: v.reshape(v.shape[0] * v.shape[1], -1) for k, v in draws.items() if v.size})

    @classmethod
    def glimpsed(cls, importance: Importance, fit: FitData) -> "Spread":
        """From so few points that it can only raise a doubt."""
        rng = np.random.default_rng(0)
        points = rng.random((_POINTS, importance.dimensions))
        log_weights = importance.log_weights(points)
        if log_weights.max() == -np.inf:
            return cls({})
        chosen = resample(points[:, 0], np.exp(log_weights - log_weights.max()), _RESAMPLED, rng)
        outputs = importance.outputs(points[chosen], rng)
        shared = {name: outputs[own] for own, name in _watched(fit).items() if own in outputs}
        return cls({k: v.reshape(_RESAMPLED, -1) for k, v in shared.items() if v.size})

    def missed_by(self, chains: "Spread") -> str | None:
        """A sentence, if much of this lies beyond all of their draws."""
        shares = {
            name: _beyond(values, chains.values[name])
            for name, values in self.values.items()
            if name in chains.values
        }
        name = max(shares, key=shares.__getitem__, default=None)
        if name is None or shares[name] <= max(_MOST_MISSED, 20 / len(chains.values[name])):
            return None
        return (
            f"About {shares[name]:.0%} of the posterior lies at values of {name} that the chains "
            "never reached."
        )

    def two_modes(self) -> str | None:
        """A sentence, if some quantity has them."""
        for name, values in self.values.items():
            if values.shape[1] == 1 and (valley := _valley(values[:, 0])) is not None:
                return (
                    f"The posterior has two modes, with {np.mean(values < valley):.0%} of it at "
                    f"{name} below {valley:.3g}, and chains seldom cross from one to the other."
                )
        return None


def _watched(fit: FitData) -> dict[str, str]:
    """Their names in results, by their names in Stan. Those that a user knows come first."""
    names = {own: name for own, name in fit.labels.names.items() if name in fit.posterior}
    headline = {own: name for own, name in names.items() if name in fit.problem.headline}
    return headline | {
        own: name
        for own, name in names.items()
        # Any other may be a device of one method, and mean something else in the next.
        if own in fit.parameters and fit.labels.variables[name].report == "summary"
    }


def _beyond(values: np.ndarray, reached: np.ndarray) -> float:
    slack = 1e-6 * np.abs(reached).max(axis=0)  # for a quantity that is fixed
    outside = (values < reached.min(axis=0) - slack) | (values > reached.max(axis=0) + slack)
    return float(outside.mean(axis=0).max())


def _valley(values: np.ndarray) -> float | None:
    low, high = np.quantile(values, [0.002, 0.998])
    if not high - low > 1e-6 * abs(high):
        return None
    counts, edges = np.histogram(values, _PARTS, (low, high))
    peak = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    is_valley = (peak > _VALLEY * counts) & (peak > _LEAST_PEAK * len(values))
    deepest = np.where(is_valley, counts, np.inf).argmin()
    return float(edges[deepest : deepest + 2].mean()) if is_valley.any() else None
