"""Rough figures for the effects. They change the sampler's path, and nothing else."""

from dataclasses import dataclass

import numpy as np

from bayes.meta.pooling import gls
from bayes.meta.pooling.structure import Layout, Pooling
from bayes.sampler import Tensor

_TINY = 1e-9


@dataclass(frozen=True)
class Rough:
    """An estimate of each comparison's effect, and their covariance. ``drift`` moves them with other parameters."""

    estimates: np.ndarray
    covariance: np.ndarray
    drift: Tensor = 0.0


@dataclass(frozen=True)
class Guide:
    """The layout's bases, turned. ``projection`` estimates the components between classes from the comparisons, with a
    precision of ``precision / (1 + loss * tau**2)``."""

    between: np.ndarray
    within: np.ndarray
    projection: np.ndarray
    precision: np.ndarray
    loss: np.ndarray
    of_within: dict[str, np.ndarray]


def rotated(pooling: Pooling, layout: Layout, rough: Rough, prior_sd: float) -> Guide:
    """Return the axes along which a network's rough posterior has no correlation.

    Each block's prior is the same in all directions, so it may be turned freely.
    """
    x, w, y = layout.contrasts @ layout.between, layout.contrasts @ layout.within, rough.estimates
    design = x if x.size else np.ones((len(y), 1))  # all the treatments may be of one class
    tau2 = max(gls.pool(y, rough.covariance, "dl", pooling.correlation, design).tau2, 0.02) if pooling.random else 0.0
    common, weights = (
        np.linalg.inv(rough.covariance + each * pooling.correlation) * np.outer(pooling.pooled, pooling.pooled)
        for each in (0.0, tau2)
    )
    precision, turn = np.linalg.eigh(x.T @ weights @ x)
    x, precision = x @ turn, precision.clip(0) + _TINY
    at_zero = np.diag(x.T @ common @ x).clip(0) + _TINY

    rest = weights - (weights @ x / (precision + prior_sd**-2)) @ x.T @ weights
    own_precision, own_turn = np.linalg.eigh(w.T @ rest @ w)
    own_precision = own_precision.clip(0) + _TINY
    return Guide(
        between=layout.between @ turn,
        within=layout.within @ own_turn,
        projection=x.T @ weights / precision[:, None],
        precision=at_zero,
        loss=(at_zero / precision - 1).clip(0) / (tau2 or 1),
        of_within={"estimate": (w @ own_turn).T @ rest @ y / (own_precision + 1e-3), "precision": own_precision},
    )
