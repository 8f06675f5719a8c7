"""A compiled PyMC model bound to its data."""

import ctypes
import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pymc as pm

from bayes.inference import cache
from bayes.inference.codegen import HEADER
from bayes.inference.graph import WEIGHTS, density_of, outline
from bayes.inference.transforms import GUIDE, Softplus
from bayes.tables.problems import refuse

_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
_seen: dict[str, tuple[Any, dict[tuple[str, str], int], list[Any]]] = {}


class Kernel:
    """The log-density that the sampler evaluates, over one flat vector of unconstrained values."""

    def __init__(
        self, model: pm.Model, constraints: tuple[str, ...] = (), *, part: Literal["prior", "likelihood"] | None = None
    ) -> None:
        for variable in model.free_RVs:
            if (kind := model.rvs_to_values[variable].dtype) != "float64":
                remedy = (
                    "Sum a discrete variable out, or use pm.sample on the model."
                    if "int" in kind
                    else "Make it float64."
                )
                raise refuse(
                    f"'{variable.name}' is {kind}, and the sampler takes only continuous float64 variables", remedy
                )
        self._result, self._outputs, data = _compiled(model, constraints)
        self.address = self._result.library.get_pointer_to_function(self._result.fndesc.llvm_cfunc_wrapper_name)
        self._call = _PROTOTYPE(self.address)
        self._data = [np.array(item.get_value(borrow=True), item.dtype, order="C") for item in data]
        self._named = {item.name: array for item, array in zip(data, self._data, strict=True)}
        guides = [name for name in self._named if str(name).startswith(GUIDE)]
        unused = {None: (), "prior": (WEIGHTS["likelihood"], *guides), "likelihood": (WEIGHTS["prior"],)}
        self.set_data({name: 0 for name in unused[part] if name in self._named})

        table = [0] * HEADER
        self.slices: dict[str, slice] = {}
        self.size = 0
        for variable, shape in zip(model.free_RVs, _value_shapes(model), strict=True):
            table += [self.size, *shape]
            self.slices[variable.name] = slice(self.size, self.size + math.prod(shape))
            self.size += math.prod(shape)
        for array in self._data:
            table += [array.ctypes.data, *array.shape]
        self.table = np.array(table, dtype=np.int64)

    def set_data(self, arrays: Mapping[str, Any]) -> None:
        """Overwrite data with arrays of the same shape. The PyMC model is left as it was."""
        for name, values in arrays.items():
            self._named[name][...] = values

    def position(self, values: Mapping[str, Any]) -> np.ndarray:
        """Return the flat vector for unconstrained values by name."""
        position = np.zeros(self.size)
        for name, value in values.items():
            position[self.slices[name]] = np.ravel(value)
        return position

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log-density and its gradient."""
        return self._evaluate(position, self.table)

    def outputs(self, positions: np.ndarray) -> dict[str, dict[str, np.ndarray]]:
        """Return, for each position, every variable ("draw") and each term of the "prior" and "likelihood"."""
        table, nowhere = self.table.copy(), np.empty(1)
        table[0] = nowhere.ctypes.data
        self._evaluate(positions[0], table)
        flat = np.full((len(positions), table[2]), np.nan)
        table[1] = table[2]
        for position, row in zip(positions, flat, strict=True):
            table[0] = row.ctypes.data
            self._evaluate(position, table)

        groups: dict[str, dict[str, np.ndarray]] = {"draw": {}, "prior": {}, "likelihood": {}}
        at = len(self._outputs)
        for ((group, name), ndim), size in zip(self._outputs.items(), flat[0, :at], strict=True):
            shape = flat[0, at : at + ndim].astype(int) if ndim > 1 else [int(size)] * ndim
            at += ndim if ndim > 1 else 0
            groups[group][name] = flat[:, at : at + int(size)].reshape(len(flat), *shape)
            at += int(size)
        return groups

    def _evaluate(self, position: np.ndarray, table: np.ndarray) -> tuple[float, np.ndarray]:
        position = np.ascontiguousarray(position, dtype=float)
        if position.shape != (self.size,):
            raise ValueError(f"A position has {self.size} values, not {position.shape}")
        out = np.full(self.size + 1, np.nan)
        at = out.ctypes.data
        self._call(self.size, position.ctypes.data, at + 8, at, table.ctypes.data)
        return float(out[0]), out[1:]


def _compiled(model: pm.Model, constraints: tuple[str, ...]) -> tuple[Any, dict[tuple[str, str], int], list[Any]]:
    """Return the machine code, the dimensions of its outputs, and the data that it reads, in order.

    A refit differs in its data alone, so its density is not derived again.
    """
    key, own = outline(model, constraints)
    if key not in _seen:
        density, places = density_of(model, constraints), {item: place for place, item in enumerate(own)}
        found = cache.compiled(density), {name: output.ndim for name, output in density.outputs.items()}
        if key is None:
            return *found, density.data
        _seen[key] = *found, [places.get(item, item) for item in density.data]
    result, outputs, data = _seen[key]
    return result, outputs, [own[item] if isinstance(item, int) else item for item in data]


def _value_shapes(model: pm.Model) -> list[tuple[int, ...]]:
    """Read shapes from named dimensions, which compiles nothing; ask PyMC where that cannot be done."""
    same_shape = (type(None), Softplus, type(pm.distributions.transforms.log))
    shapes = []
    for variable in model.free_RVs:
        dims = model.named_vars_to_dims.get(variable.name, ())
        named = len(dims) == variable.ndim and all(model.coords.get(dim) is not None for dim in dims)
        if not named or not isinstance(model.rvs_to_transforms[variable], same_shape):
            known = model.eval_rv_shapes()
            return [tuple(map(int, known[model.rvs_to_values[each].name])) for each in model.free_RVs]
        shapes.append(tuple(len(model.coords[dim]) for dim in dims))
    return shapes
