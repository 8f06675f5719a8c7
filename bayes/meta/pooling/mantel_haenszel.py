"""Mantel and Haenszel's pooled log ratios and their variances, from each trial's events and size in two arms."""

import numpy as np


def risk_ratio(a: np.ndarray, n1: np.ndarray, c: np.ndarray, n0: np.ndarray) -> tuple[float, float]:
    """With the variance of Greenland and Robins (1985)."""
    n = n1 + n0
    top, bottom = (a * n0 / n).sum(), (c * n1 / n).sum()
    if not top * bottom:
        return np.nan, np.nan
    return np.log(top / bottom), max(((n1 * n0 * (a + c) - a * c * n) / n**2).sum(), 0) / (top * bottom)


def odds_ratio(a: np.ndarray, n1: np.ndarray, c: np.ndarray, n0: np.ndarray) -> tuple[float, float]:
    """With the variance of Robins, Breslow and Greenland (1986)."""
    n, b, d = n1 + n0, n1 - a, n0 - c
    r, s, p, q = a * d / n, b * c / n, (a + d) / n, (b + c) / n
    top, bottom = r.sum(), s.sum()
    if not top * bottom:
        return np.nan, np.nan
    return np.log(top / bottom), (p @ r / top**2 + (p @ s + q @ r) / (top * bottom) + q @ s / bottom**2) / 2
