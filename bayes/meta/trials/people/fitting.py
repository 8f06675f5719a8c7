"""One trial's parameters from its participants alone, and what they say of its correlation r.

The rates are nearly normal once alpha is given, but alpha itself may be bounded on one side only. So log alpha is
summed over a grid, and the rates at each of its nodes are integrated out by Laplace's method.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import scipy

from bayes.meta.trials.learned import CENTRE, WIDTH
from bayes.meta.trials.people.likelihood import Cells

_SD_OF_CHANGE = 1.5
"""The SD of the prior on log(m / lambda), as in the model of summaries. It matters only if no count is from before."""
_WIDE = 3.0
"""The SD of the priors that keep an arm with no events, or an alpha with no bound, at a finite value."""
_NODES = np.linspace(0, 4.5, 8)[1:]
_STEP, _MOST_STEPS, _LONGEST_STEP, _CLOSE = 2e-3, 60, 1.0, 1e-4


@dataclass(frozen=True)
class Fitted:
    """``point`` has the posterior mean of log alpha, and the likeliest rates there.

    ``logit_r`` and its ``error`` describe the likelihood alone, and are NaN if it says too little.
    """

    point: np.ndarray
    logit_r: float
    error: float


def fit(cells: Cells) -> Fitted:
    events, years = (np.bincount(cells.arm, cells.size * each) for each in (cells.events, cells.years))
    crude = np.log((events + 0.5) / years)
    with np.errstate(all="ignore"):  # a trial step may leave the range in which the engine has an answer
        mode, _, covariance = _maximum(partial(_log_posterior, cells), np.r_[0.0, crude.mean(), crude])
        nodes = _along_alpha(cells, mode, covariance)
        if len(nodes) < 3:
            return Fitted(mode, np.nan, np.nan)
        weights, estimate, error = _as_normal(*nodes[:, :3].T)
        log_alpha, *start = weights @ nodes[:, 3:]
        rates = _maximum(partial(_without_alpha, cells, log_alpha), np.array(start))[0]
    return Fitted(np.r_[log_alpha, rates], estimate, error)


def _log_posterior(cells: Cells, point: np.ndarray) -> float:
    return _without_alpha(cells, point[0], point[1:]) - (point[0] / _WIDE) ** 2 / 2


def _without_alpha(cells: Cells, log_alpha: float, log_rates: np.ndarray) -> float:
    """No prior is on one arm's rate. They are on the change over enrolment, and on each arm against the arms' mean."""
    point, arms = np.r_[log_alpha, log_rates], log_rates[1:]
    misses = np.r_[(cells.log_mean_rate(point) - log_rates[0]) / _SD_OF_CHANGE, (arms - arms.mean()) / _WIDE]
    found = cells.log_likelihood(point) - misses @ misses / 2
    return found if np.isfinite(found) else -np.inf


def _along_alpha(cells: Cells, mode: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return a row for each node: its log marginal likelihood, the mean and variance of logit(r), and its point."""
    direction, rows = covariance[0] / covariance[0, 0] * min(np.sqrt(covariance[0, 0]), _WIDE / 2), {}
    for nodes in (np.r_[0, _NODES], -_NODES):
        point, last = mode, 0.0
        for node in nodes:
            log_alpha, *start = point + direction * (node - last)
            rates, height, spread = _maximum(partial(_without_alpha, cells, log_alpha), np.array(start))
            point, last = np.r_[log_alpha, rates], node
            slopes = scipy.optimize.approx_fprime(point, cells.logit_r, 1e-6)[1:]
            marginal = height + np.linalg.slogdet(spread)[1] / 2
            rows[node] = np.r_[marginal, cells.logit_r(point), slopes @ spread @ slopes, point]
    found = np.array([rows[node] for node in sorted(rows)])
    return found[np.isfinite(found).all(axis=1)]


def _as_normal(log_likelihood: np.ndarray, means: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Return the nodes' posterior weights under a wide prior on logit(r). Return too the mean and SD of the normal
    likelihood that would give the same posterior mean and variance."""
    total = variances + WIDTH**2
    widths = np.abs(np.gradient(means)) + 1e-12
    weights = scipy.special.softmax(
        log_likelihood + np.log(widths) - ((means - CENTRE) ** 2 / total + np.log(total)) / 2
    )
    means, variances = (means * WIDTH**2 + CENTRE * variances) / total, variances * WIDTH**2 / total
    mean = weights @ means
    variance = weights @ (variances + (means - mean) ** 2)
    if (precision := 1 / variance - WIDTH**-2) < WIDTH**-2:  # the participants say less than the prior does
        return weights, np.nan, np.nan
    return weights, float((mean / variance - CENTRE / WIDTH**2) / precision), float(precision**-0.5)


def _maximum(function: Callable[[np.ndarray], float], point: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """Return the highest point by Newton's method, the height there, and the inverse of the curvature."""
    height, covariance = function(point), np.eye(len(point))
    for _ in range(_MOST_STEPS):
        gradient, curvature = _derivatives(function, point, height)
        if not np.isfinite(curvature).all():
            break
        values, vectors = np.linalg.eigh(curvature)
        covariance = vectors / np.maximum(np.abs(values), 0.01) @ vectors.T
        step = covariance @ gradient
        if step @ gradient < _CLOSE:
            break
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
        while (reached := function(point + step)) < height and np.abs(step).max() > 1e-8:
            step /= 2
        point, height = point + step, reached
    return point, height, covariance


def _derivatives(
    function: Callable[[np.ndarray], float], point: np.ndarray, height: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gradient, and minus the matrix of second derivatives, by central differences."""
    steps = _STEP * np.eye(len(point))
    up, down = (np.array([function(point + sign * step) for step in steps]) for sign in (1, -1))
    curvature = np.diag(2 * height - up - down)
    for i, j in combinations(range(len(point)), 2):
        both = 2 * height - function(point + steps[i] + steps[j]) - function(point - steps[i] - steps[j])
        curvature[i, j] = curvature[j, i] = (both - curvature[i, i] - curvature[j, j]) / 2
    return (up - down) / (2 * _STEP), curvature / _STEP**2
