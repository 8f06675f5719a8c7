"""Many small systems of equations, solved at once."""

from collections.abc import Callable

import numpy as np

TOLERANCE = 1e-10
_MAX_STEP = 2.0

type Equations = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Given points and the systems that they belong to, returns residuals and Jacobians."""


def solve(equations: Equations, start: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return each system's root or, where it has none, its least-squares point within the bounds.

    Levenberg-Marquardt, one row of ``start`` a system. A system that has finished drops out.
    """
    points = np.clip(start, low, high)
    active = np.arange(len(points))
    residuals, jacobians = equations(points, active)
    damping = np.full(len(points), 1e-6)
    for _ in range(200):
        here = points[active]
        cost = (residuals**2).sum(axis=1)
        slope = np.einsum("bij,bi->bj", jacobians, residuals)
        pinned = ((here <= low) & (slope > 0)) | ((here >= high) & (slope < 0))
        free = jacobians * ~pinned[:, None, :]
        curvature = free.transpose(0, 2, 1) @ free + damping[:, None, None] * np.eye(points.shape[1])
        step = -np.linalg.solve(curvature, (slope * ~pinned)[..., None])[..., 0]
        step /= np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / _MAX_STEP)
        trial = np.clip(here + np.nan_to_num(step), low, high)
        new_residuals, new_jacobians = equations(trial, active)
        new_cost = (new_residuals**2).sum(axis=1)

        better = (new_cost < cost) & np.isfinite(new_jacobians).all(axis=(1, 2))
        points[active[better]] = trial[better]
        residuals[better], jacobians[better] = new_residuals[better], new_jacobians[better]
        damping = np.where(better, np.maximum(damping / 10, 1e-12), np.maximum(damping * 10, 1e-4))
        stalled = np.where(better, cost - new_cost < 1e-7 * cost, damping > 1e3)
        going = ~stalled & (np.abs(residuals).max(axis=1) > TOLERANCE)
        active, residuals, jacobians, damping = (
            active[going],
            residuals[going],
            jacobians[going],
            damping[going],
        )
        if not len(active):
            break
    return points


def distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first of each distinct row, and the way back; replicated counts repeat a great deal."""
    packed = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    _, first, back = np.unique(packed, return_index=True, return_inverse=True)
    return first, back
