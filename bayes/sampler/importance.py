"""Pareto-smoothed importance sampling (Vehtari et al. 2024)."""

import numpy as np
import scipy

from bayes.deferred import Deferred

_arviz = Deferred("arviz_stats.base")


def smoothed_log_weights(log_ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return log weights that sum to 1 over the last axis, and the Pareto k-hat of their tail."""
    smoothed, k_hat = _arviz.array_stats.psislw(-log_ratios)  # it takes log-likelihoods: minus the log ratios
    return scipy.special.log_softmax(smoothed, axis=-1), k_hat
