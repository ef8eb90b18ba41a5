"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021).

ArviZ gives the same numbers, and the tests hold these to them. But it works one quantity at a
time, and for the hundreds in a summary that takes longer than the sampling.
"""

import numpy as np
from scipy import fft, special

_BLOCK = 64


def chain_diagnostics(draws: np.ndarray) -> dict[str, np.ndarray]:
    """For draws[chain, draw, quantity]; NaN for a quantity that does not vary."""
    results = np.full((3, draws.shape[2]), np.nan)
    half = draws.shape[1] // 2
    with np.errstate(all="ignore"):
        low, high = draws.min(axis=(0, 1)), draws.max(axis=(0, 1))
        varying = np.flatnonzero((high - low > 1e-9 * np.abs(high)) & np.isfinite(high - low))
        for start in range(0, len(varying) if half >= 4 else 0, _BLOCK):
            columns = varying[start : start + _BLOCK]
            block = np.moveaxis(draws, 2, 0)[columns]
            results[:, columns] = _diagnose(
                np.concatenate([block[..., :half], block[..., -half:]], 1)
            )
    return dict(zip(("r_hat", "ess_bulk", "ess_tail"), results, strict=True))


def _diagnose(chains: np.ndarray) -> list[np.ndarray]:
    """chains[quantity, half chain, draw]"""
    scores, ordered = _normal_scores(chains)
    low, median, high = sorted_quantiles(ordered, [0.05, 0.5, 0.95])[:, :, None, None]
    folded = _normal_scores(np.abs(chains - median))[0]
    tails = np.fmin(_effective_size(chains <= low), _effective_size(chains <= high))
    return [np.fmax(_r_hat(scores), _r_hat(folded)), _effective_size(scores), tails]


def sorted_quantiles(ordered: np.ndarray, probabilities: list[float]) -> np.ndarray:
    """As numpy.quantile along the last axis, for values that are already sorted."""
    position = np.array(probabilities) * (ordered.shape[-1] - 1)
    below, above = (
        ordered[..., np.floor(position).astype(int)],
        ordered[..., np.ceil(position).astype(int)],
    )
    return np.moveaxis(below + (above - below) * (position % 1), -1, 0)


def _normal_scores(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values = chains.reshape(len(chains), -1)
    count = values.shape[1]
    order = values.argsort(axis=1) + count * np.arange(len(values))[:, None]
    ordered = values.take(order)
    # By twice the rank: ties share their mean rank, which is a multiple of a half.
    table = special.ndtri((np.arange(2 * count) / 2 + 5 / 8) / (count + 1 / 4))
    ranked = np.tile(table[::2], len(values))
    is_repeat = np.zeros(ordered.shape, dtype=bool)
    is_repeat[:, 1:] = ordered[:, 1:] == ordered[:, :-1]
    repeats = np.flatnonzero(is_repeat)
    firsts = repeats[np.diff(repeats, prepend=-1) > 1] - 1
    lasts = repeats[np.diff(repeats, append=values.size + 1) > 1]
    ranked[firsts] = table[firsts % count + lasts % count]
    ranked[repeats] = ranked[firsts].repeat(lasts - firsts)
    scores = np.empty(values.size)
    scores[order.ravel()] = ranked
    return scores.reshape(chains.shape), ordered


def _r_hat(chains: np.ndarray) -> np.ndarray:
    n = chains.shape[2]
    within = chains.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt((n - 1) / n + chains.mean(axis=2).var(axis=1, ddof=1) / within)


def _effective_size(chains: np.ndarray) -> np.ndarray:
    _, m, n = chains.shape
    chains = chains.astype(np.float32)
    means = chains.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * n, real=True)
    spectrum = fft.rfft(chains - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :n].astype(float) / n
    total = covariance[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (covariance[:, :1] * n / (n - 1) - covariance) / total
    rho[:, 0] = 1
    # Geyer's initial monotone sequence, over pairs of lags.
    last = max((n - 3) // 2, 0)
    pairs = rho[:, 0 : 2 * last : 2] + rho[:, 1 : 2 * last : 2]
    positive = np.logical_and.accumulate(pairs > 0, axis=1)
    beyond = np.maximum(rho[np.arange(len(rho)), 2 * positive.sum(axis=1)], 0)
    time = -1 + 2 * (np.minimum.accumulate(pairs, axis=1) * positive).sum(axis=1) + beyond
    return np.where(total[:, 0] > 0, m * n / np.maximum(time, 1 / np.log10(m * n)), np.nan)
