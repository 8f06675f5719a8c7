"""Maxima and curvatures by finite differences, for a function that takes many points in one call.

SciPy's optimizers would do, but importing them takes longer than the whole selection model.
"""

from collections.abc import Callable

import numpy as np

type Function = Callable[[np.ndarray], np.ndarray]
"""Takes a row for each point, and returns a value for each. Its arguments should have scales near 1."""

_FOR_SLOPES, _FOR_CURVATURE = 1e-5, 1e-4
_MOST_ROUNDS, _LONGEST_STEP = 100, 3.0
_FRACTIONS = 0.5 ** np.arange(20)


def maximum(
    function: Function, start: np.ndarray, lowest: np.ndarray | float = -np.inf, highest: np.ndarray | float = np.inf
) -> np.ndarray:
    """Climb from the start by Newton's method. The function must be defined just beyond any bounds."""
    point = start
    for _ in range(_MOST_ROUNDS):
        slope, step = slopes(function, point), np.zeros(len(point))
        free = np.where(slope > 0, point < highest, point > lowest)
        bends, axes = np.linalg.eigh(curvature(function, point)[np.ix_(free, free)])
        # Taking each bend as downward makes the step lead uphill, even where the function is not concave.
        step[free] = axes @ (slope[free] @ axes / np.maximum(np.abs(bends), 1e-6))
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
        tried = np.vstack([point, (point + np.outer(_FRACTIONS, step)).clip(lowest, highest)])
        heights = function(tried)
        point = tried[heights.argmax()]
        if heights.max() - heights[0] < 1e-10:
            break
    return point


def distinct(function: Function, points: list[np.ndarray], within: float) -> list[np.ndarray]:
    """Return the different maxima among these, from the highest down to any that are ``within`` so much of it."""
    heights, kept = function(np.array(points)), list[np.ndarray]()
    for i in np.argsort(-heights):
        if heights[i] >= heights.max() - within and all(np.abs(points[i] - each).max() > 0.01 for each in kept):
            kept.append(points[i])
    return kept


def slopes(function: Function, point: np.ndarray) -> np.ndarray:
    steps = _FOR_SLOPES * np.eye(len(point))
    return (function(point + steps) - function(point - steps)) / (2 * _FOR_SLOPES)


def curvature(function: Function, point: np.ndarray) -> np.ndarray:
    """Return minus the matrix of second derivatives."""
    size, steps = len(point), _FOR_CURVATURE * np.eye(len(point))
    total = np.zeros(size * size)
    for first, second in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        total -= first * second * function((point + first * steps[:, None] + second * steps).reshape(-1, size))
    return total.reshape(size, size) / (2 * _FOR_CURVATURE) ** 2
