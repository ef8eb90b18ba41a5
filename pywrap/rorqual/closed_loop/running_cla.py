"""The catch limit algorithm for many replicates, carried on from each limit to the next.

`advice/cla.py` builds a grid for each limit, and runs the whole history over it. Here one coarser
grid of productivity and K serves a whole trial. Each node keeps its depletion and two sums over the
surveys, so that a limit costs only the years since the last.
"""

import math

import numpy as np
from scipy import special

from rorqual.advice import cla
from rorqual.closed_loop.history import Known, Past

_PRODUCTIVITIES = 20
# The step in t, where 1 / K is the logistic of -t times its greatest value. It widens near
# extinction, where a long way in t is a short way in depletion.
_STEP, _WIDEST_STEP = 0.09, 0.15
# The precision of all surveys together, down-weighted, up to which that grid is fine enough.
_USUAL_PRECISION, _FINEST = 300, 4
# Nodes of no weight that are kept at each end, so that a batch's ends change no replicate.
_EDGE = 4
_HALVINGS, _SMALLEST_SHARE = 11, 1e-7


class Grid:
    """The nodes, by productivity and K, and their state at the start of year -1."""

    def __init__(self, past: Past, years: int, survey_cv: float, survey_interval: int) -> None:
        self.precision = cla.DOWN_WEIGHT * np.linalg.inv(past.covariance)
        of_one = cla.DOWN_WEIGHT / math.log1p(survey_cv**2)
        of_all = np.trace(self.precision) + of_one * years / survey_interval
        fineness = min(max(math.sqrt(of_all / _USUAL_PRECISION), 1), _FINEST)
        # How far in log K the posterior may reach past a replicate's greatest estimate.
        self._reach = min(2.2 + 1.5 / math.sqrt(min(of_one, self.precision.sum() or of_one)), 8)
        # With no catch at all, the algorithm takes one animal.
        catches = past.catches if past.catches.any() else np.eye(1, len(past.catches))[0]
        self.catches, self._past = np.trim_zeros(catches, "f"), past
        nodes, weights = special.roots_legendre(round(_PRODUCTIVITIES * fineness))
        root = (nodes[:, None] + 1) / 2
        self.productivity = cla.GREATEST_PRODUCTIVITY * root**2
        self.weights = weights[:, None] * root
        self.growth = cla.GROWTH_FACTOR * self.productivity
        self._greatest = cla.extinction(self.catches, self.growth)
        # The longer a stock may regrow, the nearer to extinction it was if it is still low.
        t = [-min(4 + (len(self.catches) + years) * self.growth.max(), 30)]
        while t[-1] < 45:
            t.append(
                t[-1] + (_STEP + (_WIDEST_STEP - _STEP) / (1 + math.exp(t[-1] + 1))) / fineness
            )
        self._t = np.array(t)
        self._built: tuple[np.ndarray, ...] = (np.empty((0, 0)),)

    def nodes_for(self, estimates: np.ndarray) -> np.ndarray:
        """How many of the nodes in K serve a replicate with this greatest estimate."""
        top = np.log(np.maximum(estimates * self._greatest.max(), 1)) + self._reach
        return np.minimum(np.searchsorted(self._t, top), len(self._t) - _EDGE)

    def state(self, count: int) -> list[np.ndarray]:
        """1 / K, the share lost, and 1'Wd and d'Wd of the past surveys."""
        if count > self._built[0].shape[1]:
            self._built = self._run(self._greatest * special.expit(-self._t[:count]))
        return [own[:, :count] for own in self._built]

    def _run(self, inverse_k: np.ndarray) -> tuple[np.ndarray, ...]:
        past, lost = self._past, [np.zeros(inverse_k.shape)]
        for catch in self.catches[:-1]:
            lost.append(cla.next_lost(lost[-1], catch * inverse_k, self.growth))
        surveyed = np.array(lost)[np.maximum(past.survey_years + len(self.catches), 0)]
        residuals = _residuals(past.estimates, surveyed, inverse_k)
        weighted = np.einsum("ij,j...", self.precision, residuals).transpose(2, 0, 1)
        return inverse_k, lost[-1], weighted.sum(axis=0), (weighted * residuals).sum(axis=0)


def _residuals(estimates: np.ndarray, lost: np.ndarray, inverse_k: np.ndarray) -> np.ndarray:
    return np.log(estimates[:, None, None] * inverse_k / (1 - lost + 1e-30))


class Running:
    """One batch. Its arrays are by replicate, productivity and K."""

    def __init__(self, grid: Grid, tuning: cla.Tuning) -> None:
        self._grid, self._tuning, self._count = grid, tuning, 0

    def limits(self, known: Known) -> np.ndarray:
        """Before any phase-out."""
        estimates = known.surveys()[1]
        used = self._grid.nodes_for(estimates.max(axis=1))
        if used.max() + _EDGE > self._count:
            self._restart(len(used), int(self._grid.nodes_for(3 * estimates.max())) + _EDGE)
        self._catch_up(known)
        limits = self._quantile(*self._posterior(used - self._dropped))
        # Once a survey has seen nothing, there is no catch.
        return np.where(estimates.all(axis=1), limits, 0)

    def _restart(self, replicates: int, count: int) -> None:
        self._inverse_k, *shared = self._grid.state(count)
        self._lost, self._linear, self._square = (np.tile(x, (replicates, 1, 1)) for x in shared)
        self._total = np.full((replicates, 1, 1), self._grid.precision.sum())
        self._count, self._dropped, self._year, self._surveys = count, 0, -1, 0

    def _catch_up(self, known: Known) -> None:
        for at in range(self._surveys, len(known.survey_years)):
            self._advance(known, known.survey_years[at])
            seen = np.where(known.estimates[:, at] > 0, known.estimates[:, at], 1)
            residuals = _residuals(seen, self._lost, self._inverse_k)
            weight = cla.DOWN_WEIGHT / np.log1p(known.cvs[:, at, None, None] ** 2)
            weighted = weight * residuals
            self._total += weight
            self._linear += weighted
            self._square += weighted * residuals
        self._surveys = len(known.survey_years)
        self._advance(known, known.year)
        # Nodes that have died out in every replicate carry no weight.
        if (gone := int(np.argmax((self._lost < 1).any(axis=(0, 1)))) - _EDGE) > 0:
            self._inverse_k, self._lost, self._linear, self._square = (
                own[..., gone:].copy()
                for own in (self._inverse_k, self._lost, self._linear, self._square)
            )
            self._dropped += gone

    def _advance(self, known: Known, to: int) -> None:
        growth = np.repeat(self._grid.growth, self._lost.shape[-1], axis=1)
        for year in range(self._year, to):
            catch = known.catches[:, year, None, None] if year >= 0 else self._grid.catches[-1]
            self._lost = cla.next_lost(self._lost, catch * self._inverse_k, growth)
        self._year = to

    def _posterior(self, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The control rule's catch at each node, and the weight of all before it in its row."""
        grid, tuning, top = self._grid, self._tuning, max(used.max(), 0) + _EDGE
        level, room = cla.over_bias(self._total, self._linear[..., :top], self._square[..., :top])
        # Phi is worked out only where it is neither 0 nor 1.
        level[(room < -8 - self._total**-0.5) | (np.arange(top) >= used[:, None, None])] = -1e300
        is_cut = (room < 5) & (level > -1e300)
        likelihood = np.exp(np.maximum(level - level.max(axis=(1, 2), keepdims=True), -600))
        likelihood[is_cut] *= special.ndtr(room[is_cut])
        # The prior is uniform in depletion, whose slope along a row is taken from five nodes.
        depletion = 1 - (lost := self._lost[..., :top])
        rise = 8 * (lost[..., 1:-3] - lost[..., 3:-1]) - (lost[..., :-4] - lost[..., 4:])
        mass = np.zeros(lost.shape)
        mass[..., 2:-2] = likelihood[..., 2:-2] * rise * grid.weights
        # The last term takes out the variance that straight lines between the nodes would add.
        below = np.cumsum(mass, axis=-1) - mass / 2
        below[..., 1:-1] -= (mass[..., 2:] - mass[..., :-2]) / 12
        slope = tuning.slope * grid.productivity / self._inverse_k[:, :top]
        catch = slope * (depletion - tuning.protection_level) * np.maximum(depletion, 0.01)
        catch[..., 1:-1] -= np.diff(catch, 2) / 12  # likewise
        return catch, below

    def _quantile(self, catch: np.ndarray, below: np.ndarray) -> np.ndarray:
        replicates, rows, nodes = catch.shape
        wanted = self._tuning.quantile * below[..., -1].sum(axis=1)
        # Complex numbers sort by their real part first, so one search serves every row.
        keys = np.empty(catch.shape, complex)
        keys.real, keys.imag = np.arange(replicates * rows).reshape(-1, rows, 1), catch
        row, first = keys.real[..., 0].copy(), nodes * keys.real[..., 0].astype(int)
        ordered, flat, weight = keys.ravel(), catch.ravel(), below.ravel()

        def excess(limits: np.ndarray) -> np.ndarray:
            at = np.searchsorted(ordered, row + 1j * limits[:, None])
            at = np.minimum(np.maximum(at, first + 1), first + nodes - 1)
            share = (limits[:, None] - flat[at - 1]) / np.maximum(flat[at] - flat[at - 1], 1e-200)
            share = np.minimum(np.maximum(share, 0), 1)
            return (weight[at - 1] + share * (weight[at] - weight[at - 1])).sum(axis=1) - wanted

        # The bracket is a replicate's own, whatever others share its batch.
        reached = np.argmax(below >= self._tuning.quantile * below[..., -1:], axis=-1)
        high = np.maximum(flat[first + reached].max(axis=1), 1e-100)
        low = _SMALLEST_SHARE * high
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            is_short = excess(middle) < 0
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        under, over = excess(low), excess(high)
        found = low - (high - low) * under / np.maximum(over - under, 1e-300)
        return np.where(under < 0, np.minimum(found, high), 0)
