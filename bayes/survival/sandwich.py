"""Giving a Poisson likelihood the spread of the sandwich variance (Chandler and Bate 2007)."""

import numpy as np
from scipy import sparse

REFERENCE = (
    "Chandler RE, Bate S (2007). Inference for clustered data using the independence loglikelihood. Biometrika "
    "94:167-183."
)


def poisson_fit(
    design: sparse.csr_array, events: np.ndarray, exposure: np.ndarray, ridge: np.ndarray, centre: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients and their information. A weak ``ridge`` toward the ``centre`` keeps both finite."""
    fit = centre.copy()
    for _ in range(100):
        expected = exposure * np.exp(design @ fit)
        information = (design.T @ (design * expected[:, None])).toarray() + ridge
        step = np.linalg.solve(information, design.T @ (events - expected) - ridge @ (fit - centre))
        fit += step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-9:
            break
    return fit, information


def stretch(information: np.ndarray, spread: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix C that stretches the likelihood round its maximum, and the variances that result.

    Evaluated at fit + C (parameters - fit), the likelihood's curvature is the inverse of the sandwich variance.
    ``spread`` is the variance of the score. No direction's variance is multiplied by less than ``least``.
    """
    root = np.linalg.cholesky(information)
    whiten = np.linalg.inv(root)
    effects, directions = np.linalg.eigh(whiten @ spread @ whiten.T)
    basis, effects = whiten.T @ directions, np.maximum(effects, least)
    return (basis / np.sqrt(effects)) @ directions.T @ root.T, basis**2 @ effects
