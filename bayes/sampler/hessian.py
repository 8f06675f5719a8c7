"""Second derivatives of a function that gives its own gradient."""

from collections.abc import Callable

import numpy as np


def curvature(loss: Callable[[np.ndarray], tuple[float, np.ndarray]], point: np.ndarray) -> np.ndarray:
    """Return the Hessian, by differences of the gradient."""
    rows = np.array([(loss(point + step)[1] - loss(point - step)[1]) / 2e-5 for step in 1e-5 * np.eye(len(point))])
    return (rows + rows.T) / 2
