"""The kernel as one C function, which is kept between runs and needs no interpreter."""

import ctypes
from typing import Any

import numpy as np
import pymc as pm

from bayes.sampler import cache, codegen
from bayes.sampler.graph import Density
from bayes.sampler.kernel import Kernel, Part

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
        table, nowhere = self._table.copy(), np.empty(1)
        table[0] = nowhere.ctypes.data
        self._evaluate(positions[0], table)
        totals, flat = np.empty(len(positions)), np.full((len(positions), table[2]), np.nan)
        table[1] = table[2]
        for i, position in enumerate(positions):
            table[0] = flat[i].ctypes.data
            totals[i] = self._evaluate(position, table)[0]
        return totals, flat

    def _evaluate(self, position: np.ndarray, table: np.ndarray) -> tuple[float, np.ndarray]:
        position = np.ascontiguousarray(position, dtype=float)
        if position.shape != (self.size,):
            raise ValueError(f"A position has {self.size} values, not {position.shape}")
        out = np.full(self.size + 1, np.nan)
        at = out.ctypes.data
        self._call(self.size, position.ctypes.data, at + 8, at, table.ctypes.data)
        return float(out[0]), out[1:]
