"""For sir: the surveys' part of pella_tomlinson.stan. Parameter sets run along the last axis."""

import math
from dataclasses import dataclass

import numpy as np

from rorqual.models.base import Values
from rorqual.models.pella_tomlinson.index_errors import IntegratedError


@dataclass(frozen=True)
class _Errors:
    """Of the logs of some surveys."""

    sigma: np.ndarray  # [survey, set], or one column for all sets
    covariance: np.ndarray  # off the diagonal

    @classmethod
    def of(cls, data: Values, name: str, parameters: Values) -> "_Errors":
        squared = data[f"{name}_cv"][:, None] ** 2
        if data[f"{name}_additional"].any():
            extra = parameters["additional_cv"]
            squared = squared + np.vstack([0 * extra[0], extra])[data[f"{name}_additional"]] ** 2
        covariance = np.zeros((len(squared), len(squared)))
        covariance[tuple(data[f"{name}_pairs"].T - 1)] = data[f"{name}_pair_covariance"]
        return cls(
            np.sqrt(np.log1p(squared) if data["sd_is_exact"] else squared),
            covariance + covariance.T,
        )

    def part(self, rows: slice) -> "_Errors":
        return _Errors(self.sigma[rows], self.covariance[rows, rows])

    def _root(self) -> np.ndarray:
        return np.linalg.cholesky(
            self.covariance + np.eye(len(self.sigma)) * self.sigma.T[:, None] ** 2
        )

    def standardised(self, x: np.ndarray) -> np.ndarray:
        if not self.covariance.any():
            return x / self.sigma
        return (np.linalg.inv(self._root()) @ x.T[:, :, None])[:, :, 0].T

    def log_density(self, residual: np.ndarray) -> np.ndarray:
        own_sd = np.diagonal(self._root(), 0, 1, 2).T if self.covariance.any() else self.sigma
        return -0.5 * self.standardised(residual) ** 2 - np.log(math.sqrt(2 * math.pi) * own_sd)

    def terms(
        self, name: str, observed: np.ndarray, expected: np.ndarray, rng: np.random.Generator
    ) -> Values:
        residual, noise = np.log(observed[:, None] / expected), rng.standard_normal(expected.shape)
        terms = {"expected": expected, "sigma": self.sigma + 0 * expected}
        terms |= {
            "log_lik": self.log_density(residual),
            "rep": expected * np.exp(self.sigma * noise),
        }
        if self.covariance.any():
            terms["residual"] = self.standardised(residual)
            terms["rep"] = expected * np.exp((self._root() @ noise.T[:, :, None])[:, :, 0].T)
        return {f"{name}_{part}": values for part, values in terms.items()}


def abundance_terms(
    data: Values, numbers: np.ndarray, parameters: Values, rng: np.random.Generator | None
) -> Values:
    expected, errors = (
        numbers[data["abundance_year"] - 1],
        _Errors.of(data, "abundance", parameters),
    )
    nll = -data["abundance_weight"] @ errors.log_density(
        np.log(data["abundance"][:, None] / expected)
    )
    return {"nll": nll} | (
        errors.terms("abundance", data["abundance"], expected, rng) if rng else {}
    )


def index_terms(
    data: Values,
    integrated: list[IntegratedError],
    numbers: np.ndarray,
    parameters: Values,
    rng: np.random.Generator | None,
) -> Values:
    """`q_width` is what integrating over each flat q of a known error would multiply by."""
    expected, errors = numbers[data["index_year"] - 1], _Errors.of(data, "index", parameters)
    sigma, count = errors.sigma + 0 * expected, numbers.shape[1]
    q, sd, nll = np.zeros((3, data["n_series"], count))
    free_sd, departures, q_width = np.zeros((len(integrated), count)), [], np.ones(count)
    log_ratio = np.log(data["index_value"][:, None] / expected)
    for s, first in enumerate(data["series_first"]):
        rows, used = (slice(first - 1, data[end][s]) for end in ("series_last", "series_last_used"))
        own, place = errors.part(used), data["series_integrated"][s] - 1
        weight = own.standardised(np.ones_like(own.sigma))
        precision = np.sum(weight**2, axis=0)
        log_q = np.sum(weight * own.standardised(log_ratio[used]), axis=0) / precision
        if data["series_q"][s]:
            log_q = np.log(parameters["free_q"][data["series_q"][s] - 1])
        elif place < 0 and not data["error_is_estimated"][s] and data["index_weight"][first - 1]:
            q_width *= np.sqrt(2 * math.pi / precision)
        squares = np.sum((log_ratio[used] - log_q) ** 2, axis=0)
        if place >= 0 and rng is None:
            nll[s] = -integrated[place].log_likelihood(squares) if integrated else 0
            continue
        if place >= 0 and rng is not None:
            sigma[rows] = free_sd[place] = integrated[place].draw_sd(squares, rng)
            if data["series_departure"][s]:
                departures.append(rng.standard_normal(count))
                log_q = log_q + departures[-1] * free_sd[place] / math.sqrt(len(weight))
        elif data["error_is_estimated"][s]:
            sigma[rows] = np.sqrt(squares / len(weight) + 1e-16)
        is_given = place < 0 and not data["error_is_estimated"][s]
        own = errors.part(rows) if is_given else _Errors(sigma[rows], errors.covariance[rows, rows])
        q[s], sd[s] = np.exp(log_q), np.sqrt(np.mean(own.sigma**2, axis=0))
        expected[rows] *= q[s]
        nll[s] = -data["index_weight"][rows] @ own.log_density(log_ratio[rows] - log_q)
    terms = {"nll": nll, "q_width": q_width}
    if rng is None:
        return terms
    terms |= {"free_index_sd": free_sd, "q_departure": np.reshape(departures, (-1, count))}
    drawn = _Errors(sigma, errors.covariance).terms("index", data["index_value"], expected, rng)
    return terms | {"q": q, "index_sd": sd} | drawn
