"""How far an estimate moves when a density is raised to a power near 1 (Kallioinen et al. 2023).

A long check holds these figures equal to those of ``arviz.psense``. Importing ArviZ would take longer than a whole
analysis by quadrature.
"""

import numpy as np
import scipy

_POWERS = (0.99, 1.01)


def sensitivity(draws: np.ndarray, log_density: np.ndarray) -> float:
    """Return how fast the distribution of the draws changes, for each doubling of the power."""
    order = np.argsort(draws, axis=None)
    gaps, log_density, slopes = np.diff(draws.ravel()[order]), log_density.ravel()[order], []
    if not gaps.any():
        return np.nan
    for power in _POWERS:
        weights = scipy.special.softmax((power - 1) * log_density)
        distance = max(_distance(gaps, weights), _distance(gaps[::-1], weights[::-1]))
        slopes.append(distance / abs(np.log2(power)))
    return float(np.mean(slopes))


def _distance(gaps: np.ndarray, weights: np.ndarray) -> float:
    """Return the cumulative Jensen-Shannon distance between sorted draws as they are and with these weights."""
    plain, weighted = np.arange(1, len(weights)) / len(weights), weights.cumsum()[:-1]
    middle = (plain + weighted) / 2
    divergence = gaps @ (scipy.special.rel_entr(plain, middle) + scipy.special.rel_entr(weighted, middle)) / np.log(2)
    return float(np.sqrt(max(divergence, 0) / (gaps @ (plain + weighted))))
