"""The chance of each stretch of a Markov chain, summed over unknown states.

Arrays have one last axis for the values of the lasting trait. ``table`` is ``Paths.table``.
"""

from typing import Any

import numpy as np
from numba import njit


@njit(cache=True, error_model="numpy")
def forward_backward(table: Any, initial: Any, transition: Any, weights: Any) -> tuple[Any, Any, Any]:
    """Return the log chances, and the gradients of their sum under ``weights`` (which may be empty)."""
    states, traits = initial.shape
    out = np.empty(len(table))
    by_initial, by_transition = np.zeros(initial.shape), np.zeros(transition.shape)
    ahead, behind = np.empty((table.shape[1], states, traits)), np.empty((table.shape[1], states, traits))
    for path in range(len(table)):
        last = 1
        while last + 1 < table.shape[1] and table[path, last + 1]:
            last += 1
        total = 0.0
        for visit in range(1, last + 1):
            for now in range(states):
                if not table[path, visit] >> now & 1:
                    continue
                for q in range(traits):
                    ahead[visit, now, q] = 0.0 if visit > 1 else initial[now, q] if table[path, 0] else 1.0
                for before in range(states if visit > 1 else 0):
                    if table[path, visit - 1] >> before & 1:
                        for q in range(traits):
                            ahead[visit, now, q] += ahead[visit - 1, before, q] * transition[before, now, q]
                for q in range(traits if visit == last else 0):
                    total += ahead[visit, now, q]
        out[path] = np.log(total)
        for visit in range(last if len(weights) else 0, 0, -1):
            for now in range(states):
                if not table[path, visit] >> now & 1:
                    continue
                for q in range(traits):
                    behind[visit, now, q] = weights[path] / total if visit == last else 0.0
                for after in range(states if visit < last else 0):
                    if table[path, visit + 1] >> after & 1:
                        for q in range(traits):
                            behind[visit, now, q] += transition[now, after, q] * behind[visit + 1, after, q]
                            by_transition[now, after, q] += ahead[visit, now, q] * behind[visit + 1, after, q]
                for q in range(traits if visit == 1 and table[path, 0] else 0):
                    by_initial[now, q] += behind[visit, now, q]
    return out, by_initial, by_transition
