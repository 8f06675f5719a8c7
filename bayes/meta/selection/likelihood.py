"""The selection model's likelihood in NumPy, at many values of its parameters at once."""

import numpy as np
import scipy

from bayes.meta.selection.data import Studies

ROUNDING = 1e-15
"""The error of a difference between two probabilities. No chance of publication is taken to be smaller."""
_CELLS = 20_000
"""The size of the arrays that are worked on at once, which then stay in the processor's cache."""


def log_likelihood(studies: Studies, coefficients: np.ndarray, tau2: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
    """Return the log-likelihood of all the studies. Each argument has a row for each set of values.

    Only the ratios of the weights matter. An interval that holds no study may have the weight 0.
    """
    log_weights, occupied = log_weights - log_weights.max(axis=1, keepdims=True), studies.counts > 0
    total = log_weights[:, occupied] @ studies.counts[occupied] - len(studies.estimates) * np.log(2 * np.pi) / 2
    size = max(1, _CELLS // len(studies.estimates))
    for rows in (slice(start, start + size) for start in range(0, len(total), size)):
        means, sds = coefficients[rows] @ studies.design.T, np.sqrt(studies.variances + tau2[rows, None])
        published = chance_of_publication(studies, means, sds, np.exp(log_weights[rows]))
        total[rows] -= (((studies.estimates - means) / sds) ** 2 / 2 + np.log(sds * published)).sum(axis=1)
    return total


def chance_of_publication(studies: Studies, means: np.ndarray, sds: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return each study's weight, averaged over all the results that it might have had. No weight may exceed 1."""
    chance, benefits = weights[:, -1:], studies.benefit * means
    for step, threshold in enumerate(studies.thresholds):
        reaches_step = scipy.special.ndtr((benefits - threshold) / sds)
        chance = chance + (weights[:, [step]] - weights[:, [step + 1]]) * reaches_step
    return np.maximum(chance, ROUNDING)
