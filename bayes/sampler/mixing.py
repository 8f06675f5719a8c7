"""Rank-normalized R-hat, and bulk and tail ESS (Vehtari et al. 2021).

The figures equal ArviZ's, which takes longer over a meta-analysis's hundreds of estimates than sampling them does.
"""

import numpy as np
import pandas as pd
from numba import njit
from scipy.special import ndtri

_compiled = njit(cache=True, error_model="numpy", fastmath={"reassoc"})


def mixing(draws: np.ndarray, chains: int) -> pd.DataFrame:
    """Return the three figures for each column, whose rows run chain by chain. A constant has none."""
    figures, half = np.full((draws.shape[1], 3), np.nan), len(draws) // chains // 2
    size = 2 * chains * half
    scores = ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))  # for every whole and half rank

    def normalized(values: np.ndarray) -> np.ndarray:
        return _scores_by_rank(values, np.argsort(values), scores).reshape(-1, half)

    for column in np.flatnonzero(np.ptp(draws, axis=0) > 0):
        by_chain = draws[:, column].astype(float).reshape(chains, -1)
        split = np.concatenate([by_chain[:, :half], by_chain[:, -half:]]).ravel()
        bulk, folded = normalized(split), normalized(np.abs(split - np.median(split)))
        tails = [_ess(1.0 * (split <= limit).reshape(-1, half)) for limit in np.quantile(by_chain, (0.05, 0.95))]
        figures[column] = _ess(bulk), min(tails), max(_r_hat(bulk), _r_hat(folded))
    return pd.DataFrame(figures, columns=["ess_bulk", "ess_tail", "r_hat"])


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
