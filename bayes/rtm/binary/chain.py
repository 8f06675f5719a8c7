"""From each outcome's chance to the chain's transitions and steady state (Wilson, equations 4 to 10).

These few lines of algebra take over a minute to compile as a PyTensor graph, so they run in Numba, and are
differentiated exactly by taking a step along the imaginary axis.
"""

from typing import Any

import numpy as np
from numba import njit

_STEP = 1e-30


@njit(error_model="numpy")
def _chain(px: Any, py: Any, tie: Any, p: Any) -> None:
    """Fill ``p``: a row of chances for each last state, then the steady state. The odds ratio is tie / (1 - tie)."""
    states = len(px)
    if states == 2:
        x = px[0] / (1 - px[1] + px[0])
        p[0, 0], p[0, 1], p[1, 0], p[1, 1], p[2, 0], p[2, 1] = 1 - px[0], px[0], 1 - px[1], px[1], 1 - x, x
    elif states == 3:  # equation (10), with its steady state by the Markov chain tree theorem
        for s in range(3):
            p[s, 0], p[s, 1], p[s, 2] = 1 - px[s], px[s] * (1 - py[s]), px[s] * py[s]
        for i in range(3):
            j, k = (i + 1) % 3, (i + 2) % 3
            p[3, i] = p[j, i] * p[k, i] + p[j, k] * p[k, i] + p[k, j] * p[j, i]
        total = p[3, 0] + p[3, 1] + p[3, 2]
        for i in range(3):
            p[3, i] /= total
    else:  # equation (8), written so that it holds at an odds ratio of 1, and appendix 5.1
        for s in range(5):
            if s < 4:
                x, y, psi = px[s], py[s], tie[s] / (1 - tie[s])
                b = 1 + (x + y) * (psi - 1)
                both = 2 * psi * x * y / (b + np.sqrt(b * b - 4 * psi * (psi - 1) * x * y))
            else:
                x, y = px[0] / (1 - px[2] + px[0]), py[0] / (1 - py[1] + py[0])
                both = ((1 - x - y) * p[0, 3] + y * p[1, 3] + x * p[2, 3]) / (1 - p[0, 3] + p[1, 3] + p[2, 3] - p[3, 3])
            p[s, 0], p[s, 1], p[s, 2], p[s, 3] = 1 - x - y + both, y - both, x - both, both


@njit(cache=True, error_model="numpy")
def chains(chances: Any, weights: Any) -> tuple[Any, Any]:
    """Return every chain or, if ``weights`` is not empty, the gradient of their weighted sum."""
    _, states, count = chances.shape
    out, gradient = np.zeros((states + 1, states, count)), np.zeros(chances.shape)
    point, p = np.empty((3, states), np.complex128), np.empty((states + 1, states), np.complex128)
    px, py, tie = point[0], point[1], point[2]
    for column in range(count):
        for moved in range(states * (states - 1) if len(weights) else 1):  # the inputs that this kind of chain reads
            for part in range(3):
                for s in range(states):
                    point[part, s] = complex(chances[part, s, column], _STEP * (moved == part * states + s))
            _chain(px, py, tie, p)
            for row in range(states + 1):
                for s in range(states):
                    out[row, s, column] = p[row, s].real
                    if len(weights):
                        gradient[moved // states, moved % states, column] += (
                            weights[row, s, column] * p[row, s].imag / _STEP
                        )
    return out, gradient
