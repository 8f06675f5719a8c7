"""Axes along which a network's rough posterior has no correlation. They change the sampler's path, and nothing else."""

from dataclasses import dataclass

import numpy as np

from bayes.meta import pooling
from bayes.meta.pooled import Layout, Pooling

_TINY = 1e-9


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


def rotated(plan: Pooling, layout: Layout, prior_sd: float) -> Guide:
    """Each block's prior is the same in all directions, so it may be turned freely."""
    x, w, y = layout.contrasts @ layout.between, layout.contrasts @ layout.within, plan.rough_estimates
    design = x if x.size else np.ones((len(y), 1))  # all the treatments may be of one class
    tau2 = max(pooling.pool(y, plan.rough_covariance, "dl", plan.trial, design).tau2, 0.02) if plan.random else 0.0
    common, weights = (
        np.linalg.inv(plan.rough_covariance + each * plan.structure) * np.outer(plan.pooled, plan.pooled)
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
