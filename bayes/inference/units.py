"""Summing over groups, and keeping the pointwise log-likelihood to a size that can be saved."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy

MAX_UNITS = 1000


def summing(group: Any, groups: int | None = None, weights: Any = None) -> "scipy.sparse.csr_array":
    """Return the matrix that adds up elements, or their weights, by group."""
    group = np.asarray(group)
    values = np.ones(len(group)) if weights is None else np.asarray(weights, float)
    shape = (int(group.max()) + 1 if groups is None else groups, len(group))
    return scipy.sparse.csr_array((values, (group, np.arange(len(group)))), shape=shape)


def blocks(count: int) -> "scipy.sparse.csr_array":
    """Return the matrix that deals independent units, in turn, into the blocks that LOO leaves out."""
    return summing(np.arange(count) % MAX_UNITS)


def deal(counts: np.ndarray) -> "scipy.sparse.csr_array":
    """As ``blocks``, for people counted by kind: return how many of each kind fall in each block."""
    ends = np.cumsum(counts).astype(np.int64)
    size = min(int(ends[-1]), MAX_UNITS)
    kind = np.repeat(np.arange(len(counts)), np.minimum(counts, size).astype(int))
    turn = np.arange(len(kind)) - np.searchsorted(kind, kind)
    each = (np.asarray(counts, np.int64)[kind] - turn + size - 1) // size
    return scipy.sparse.csr_array(
        (each.astype(float), ((ends[kind] - np.asarray(counts, np.int64)[kind] + turn) % size, kind)),
        (size, len(counts)),
    )


def block_labels(labels: Sequence[Any]) -> list[Any]:
    return list(labels) if len(labels) <= MAX_UNITS else [f"block {number}" for number in range(1, MAX_UNITS + 1)]


def few_at_a_time(draws: int, size: int) -> Iterator[slice]:
    """Cut the draws into runs short enough for ``size`` numbers a draw to fit in a little memory."""
    step = max(1, 2_000_000 // max(size, 1))
    return (slice(start, start + step) for start in range(0, draws, step))
