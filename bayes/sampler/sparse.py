"""A sparse matrix of data times a vector, inside a PyMC model.

PyTensor's own sparse type cannot be passed as plain arrays, and gathering and scattering in the graph is
several times slower than this loop.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from scipy import sparse

from bayes.sampler.ops import implements, jit, source_hash


class SparseDot(Op):
    """A CSR matrix, or its transpose, times a vector. ``like`` gives the transposed product its length."""

    __props__ = ("transposed", "source")
    source = source_hash(__file__)

    def __init__(self, transposed: bool) -> None:
        self.transposed = transposed

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [pt.as_tensor(value) for value in inputs], [pt.dvector()])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        starts, columns, values, vector, like = inputs
        matrix = sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, len(like)))
        outputs[0][0] = (matrix.T if self.transposed else matrix) @ vector

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False], [False], [False], [True], [False]]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        back = SparseDot(not self.transposed)(*inputs[:3], cotangents[0], inputs[4])
        return [*(DisconnectedType()() for _ in range(3)), back, DisconnectedType()()]


@implements(SparseDot)
def _for_numba(op: SparseDot, **_: Any) -> Callable[..., np.ndarray]:
    @jit
    def forward(starts: Any, columns: Any, values: Any, vector: Any, like: Any) -> Any:
        out = np.empty(len(starts) - 1)
        for row in range(len(out)):
            total, first, end = 0.0, np.uint64(starts[row]), np.uint64(starts[row + 1])
            if end - first == len(vector):
                for i in range(end - first):
                    total += values[first + i] * vector[i]
            else:
                for i in range(first, end):
                    total += values[i] * vector[np.uint32(columns[i])]
            out[row] = total
        return out

    @jit
    def transposed(starts: Any, columns: Any, values: Any, vector: Any, like: Any) -> Any:
        out = np.zeros(len(like))
        for row in range(len(starts) - 1):
            factor, first, end = vector[row], np.uint64(starts[row]), np.uint64(starts[row + 1])
            if end - first == len(out):
                for i in range(end - first):
                    out[i] += values[first + i] * factor
            else:
                for i in range(first, end):
                    out[np.uint32(columns[i])] += values[i] * factor
        return out

    return transposed if op.transposed else forward


def times(name: str, matrix: Any, vector: Any, *, tall: bool = False) -> Any:
    """Return matrix @ vector, keeping the matrix in the model's data under this name.

    A ``tall`` one is kept by column, since a few long loops are quicker than many short ones of uneven length.
    """
    like = pm.Data(f"{name}_rows", np.zeros(matrix.shape[0])) if tall else vector
    matrix = sparse.csr_array(matrix.T if tall else matrix, copy=True)
    matrix.sum_duplicates()  # so that a full row is in order, and needs no look-up
    matrix = _filled(matrix) if tall else matrix
    parts = {"starts": matrix.indptr, "columns": matrix.indices, "values": matrix.data.astype(float)}
    return SparseDot(tall)(*(pm.Data(f"{name}_{part}", array) for part, array in parts.items()), vector, like)


def _filled(matrix: sparse.csr_array) -> sparse.csr_array:
    """Store the zeros of each row that is a quarter full: the processor then takes several elements at a time."""
    own, width = matrix.tocoo(), matrix.shape[1]
    rows = np.flatnonzero(np.diff(matrix.indptr) > width / 4)
    places = np.r_[own.row, rows.repeat(width)], np.r_[own.col, np.tile(np.arange(width), len(rows))]
    places = tuple(each.astype(matrix.indices.dtype) for each in places)
    return sparse.csr_array((np.r_[own.data, np.zeros(len(rows) * width)], places), matrix.shape)
