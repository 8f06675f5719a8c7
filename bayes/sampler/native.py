"""The kernel as one C function, which is kept between runs and needs no interpreter."""

import ctypes
from typing import Any

import numpy as np
import pymc as pm

from bayes.sampler import cache, codegen
from bayes.sampler.graph import Density
from bayes.sampler.kernel import Kernel, Part
from bayes.sampler.threads import in_blocks

_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


class NativeKernel(Kernel):
    def __init__(self, model: pm.Model, constraints: tuple[str, ...] = (), part: Part = None) -> None:
        super().__init__(model, constraints, part)
        rows = [(self.slices[name].start, *shape) for name, shape in self.shapes.items()]
        rows += [(array.ctypes.data, *array.shape) for array in self._data]
        self._table = np.array([0] * codegen.HEADER + [entry for row in rows for entry in row], dtype=np.int64)
        self.native = codegen.address(self._code), self._table
        self._call = _PROTOTYPE(self.native[0])

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        return self._evaluate(position, self._table)

    def _compile(self, density: Density) -> Any:
        return cache.compiled(density)

    def _flat_outputs(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        positions, table, nowhere = np.ascontiguousarray(positions, dtype=float), self._table.copy(), np.empty(1)
        table[0] = nowhere.ctypes.data
        self._evaluate(positions[0], table)
        totals, flat = np.full(len(positions), np.nan), np.full((len(positions), table[2]), np.nan)
        table[1] = table[2]

        def fill(block: slice) -> None:
            own, gradient = table.copy(), np.empty(self.size)
            table_at, gradient_at = own.ctypes.data, gradient.ctypes.data
            for position_at, total_at, flat_at in zip(
                *(_rows(each[block]) for each in (positions, totals, flat)), strict=True
            ):
                own[0] = flat_at
                self._call(self.size, position_at, gradient_at, total_at, table_at)

        in_blocks(fill, len(positions), 100)
        return totals, flat

    def _evaluate(self, position: np.ndarray, table: np.ndarray) -> tuple[float, np.ndarray]:
        position = np.ascontiguousarray(position, dtype=float)
        if position.shape != (self.size,):
            raise ValueError(f"A position has {self.size} values, not {position.shape}")
        out = np.full(self.size + 1, np.nan)
        at = out.ctypes.data
        self._call(self.size, position.ctypes.data, at + 8, at, table.ctypes.data)
        return float(out[0]), out[1:]


def _rows(array: np.ndarray) -> list[int]:
    """Return the address of each row."""
    return (array.ctypes.data + array.strides[0] * np.arange(len(array))).tolist()
