"""Rank-normalized R-hat, and bulk and tail ESS (Vehtari et al. 2021).

The figures equal ArviZ's, which takes longer over a meta-analysis's hundreds of estimates than sampling them does.
"""

import numpy as np
import pandas as pd
from numba import njit
from scipy.special import ndtri

from bayes.sampler.threads import in_blocks

_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc"})


def mixing(draws: np.ndarray, chains: int) -> pd.DataFrame:
    """Return the three figures for each column, whose rows run chain by chain. A constant has none."""
    figures, half = np.full((draws.shape[1], 3), np.nan), len(draws) // chains // 2
    size = 2 * chains * half
    scores = ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))  # for every whole and half rank

    varying, tails = np.flatnonzero(np.ptp(draws, axis=0) > 0), (np.array([0.05, 0.95]) * (len(draws) - 1)).astype(int)

    def normalized(rows: np.ndarray) -> list[np.ndarray]:
        return [_scores_by_rank(*each, scores).reshape(-1, half) for each in zip(rows, np.argsort(rows), strict=True)]

    def measure(block: slice) -> None:
        rows = np.ascontiguousarray(draws[:, varying[block]].T, float)
        by_chain = rows.reshape(len(rows), chains, -1)
        split = np.concatenate([by_chain[..., :half], by_chain[..., -half:]], axis=1).reshape(len(rows), -1)
        medians = np.sort(split)[:, size // 2 - 1 : size // 2 + 1].mean(axis=1, keepdims=True)
        below = 1.0 * (split[:, None] <= np.sort(rows)[:, tails, None]).reshape(len(rows), 2, -1, half)
        figures[varying[block]] = [
            (_ess(bulk), min(_ess(low), _ess(high)), max(_r_hat(bulk), _r_hat(folded)))
            for bulk, folded, (low, high) in zip(
                normalized(split), normalized(np.abs(split - medians)), below, strict=True
            )
        ]

    in_blocks(measure, len(varying), 16)
    return pd.DataFrame(figures, columns=["ess_bulk", "ess_tail", "r_hat"])


def weighted_ess(values: np.ndarray, weights: np.ndarray, chains: int) -> float:
    """Return how many independent draws would give a mean as precise as this weighted one. The weights sum to 1.

    One over the sum of squared weights overstates it, where heavy weights fall on outlying or neighbouring draws.
    """
    deviations = values - weights @ values
    errors = len(values) * weights * deviations
    return float(weights @ deviations**2 / errors.var() * _ess(errors.reshape(chains, -1) / errors.std()))


@_compiled
def _scores_by_rank(values: np.ndarray, order: np.ndarray, scores: np.ndarray) -> np.ndarray:
    out, first = np.empty(len(values)), 0
    for last in range(len(values)):
        if last + 1 == len(values) or values[order[last + 1]] != values[order[last]]:
            for tied in range(first, last + 1):
                out[order[tied]] = scores[first + last]
            first = last + 1
    return out


@_compiled
def _centred(chains: np.ndarray) -> tuple[np.ndarray, float]:
    """Return each chain less its mean, and the variance of those means."""
    centred, total, squares = np.empty(chains.shape), 0.0, 0.0
    for chain in range(len(chains)):
        mean = chains[chain].mean()
        total, squares = total + mean, squares + mean**2
        for draw in range(chains.shape[1]):
            centred[chain, draw] = chains[chain, draw] - mean
    return centred, (squares - total**2 / len(chains)) / (len(chains) - 1)


@_compiled
def _autocovariance(centred: np.ndarray, lag: int) -> float:
    total = 0.0
    for chain in centred:
        later = chain[lag:]
        for draw in range(len(later)):
            total += chain[draw] * later[draw]
    return total / centred.size


@_compiled
def _r_hat(chains: np.ndarray) -> float:
    (centred, between), length = _centred(chains), chains.shape[1]
    return np.sqrt((1 + between / _autocovariance(centred, 0)) * (length - 1) / length)


@_compiled
def _ess(chains: np.ndarray) -> float:
    """Sum autocorrelations in pairs while those stay positive, never letting them rise (Geyer's rule)."""
    (centred, between), length = _centred(chains), chains.shape[1]
    within = _autocovariance(centred, 0)
    if within + between < 1e-15:
        return float(chains.size)
    unbiased, whole = within * length / (length - 1), within + between
    lag, total, ceiling = 0, 0.0, np.inf
    even, odd = 1.0, 1 - (unbiased - _autocovariance(centred, 1)) / whole
    while lag < length - 4 and even + odd > 0:
        ceiling = min(ceiling, even + odd)
        total, lag = total + ceiling, lag + 2
        even = 1 - (unbiased - _autocovariance(centred, lag)) / whole
        odd = 1 - (unbiased - _autocovariance(centred, lag + 1)) / whole
    last = even if even > 0 or even + odd >= 0 else 0.0
    return chains.size / max(2 * total - 1 + last, 1 / np.log10(chains.size))
