"""A PyMC model's compiled log-density, bound to its data."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pymc as pm

from bayes.remarks import Remark
from bayes.sampler import GUIDE
from bayes.sampler.graph import WEIGHTS, Density, density_of, outline
from bayes.sampler.transforms import Softplus

type Part = Literal["prior", "likelihood"] | None
_seen: dict[tuple[type, str | None], tuple[Any, dict[tuple[str, str], int], list[Any]]] = {}


class Kernel:
    """The log-density, or one ``part`` of it, over a flat vector of unconstrained values, as PyTensor compiles it.

    Potentials named in ``constraints`` count as prior. ``notes`` say why a slower route was taken.
    """

    native: tuple[int, np.ndarray] | None = None
    """Where there is one, the address of a C function for the density, and its last argument."""

    def __init__(self, model: pm.Model, constraints: tuple[str, ...] = (), part: Part = None) -> None:
        self.notes: list[Remark] = []
        self._code, self._outputs, data = self._compiled(model, constraints)
        self._data = [np.array(item.get_value(borrow=True), item.dtype, order="C") for item in data]
        self._named = {item.name: array for item, array in zip(data, self._data, strict=True)}
        guides = [name for name in self._named if str(name).startswith(GUIDE)]
        unused = {None: (), "prior": (WEIGHTS["likelihood"], *guides), "likelihood": (WEIGHTS["prior"],)}
        self.set_data({name: 0 for name in unused[part] if name in self._named})
        self.shapes, self.slices, self.size = value_shapes(model), dict[str, slice](), 0
        for name, shape in self.shapes.items():
            self.slices[name] = slice(self.size, self.size + math.prod(shape))
            self.size += math.prod(shape)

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
        total, gradient, _ = self._all(position)
        return float(total), gradient

    def outputs(self, positions: np.ndarray) -> dict[str, dict[str, np.ndarray]]:
        """Return, by position, each variable ("draw"), each term of "prior" and "likelihood", and their "total"."""
        groups: dict[str, dict[str, np.ndarray]] = {"draw": {}, "prior": {}, "likelihood": {}}
        (totals, flat), at = self._flat_outputs(positions), len(self._outputs)
        for ((group, name), ndim), size in zip(self._outputs.items(), flat[0, :at], strict=True):
            shape = flat[0, at : at + ndim].astype(int) if ndim > 1 else [int(size)] * ndim
            at += ndim if ndim > 1 else 0
            groups[group][name] = flat[:, at : at + int(size)].reshape(len(flat), *shape)
            at += int(size)
        return groups | {"total": {"density": totals}}

    def _all(self, position: np.ndarray) -> list[np.ndarray]:
        values = (position[self.slices[name]].reshape(shape) for name, shape in self.shapes.items())
        return self._code(*values, *self._data)

    def _flat_outputs(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        totals, _, flat = zip(*map(self._all, positions), strict=True)
        return np.array(totals, float), np.array(flat)

    def _compile(self, density: Density) -> Any:
        return density.function()

    def _compiled(self, model: pm.Model, constraints: tuple[str, ...]) -> tuple[Any, dict[Any, int], list[Any]]:
        """Return the code, the dimensions of its outputs, and the data that it reads, in order.

        A refit differs in its data alone, so its density is not derived again.
        """
        written, own = outline(model, constraints)
        if (key := (type(self), written)) not in _seen:
            density, places = density_of(model, constraints), {item: place for place, item in enumerate(own)}
            found = self._compile(density), {name: output.ndim for name, output in density.outputs.items()}
            if written is None:
                return *found, density.data
            _seen[key] = *found, [places.get(item, item) for item in density.data]
        code, outputs, data = _seen[key]
        return code, outputs, [own[item] if isinstance(item, int) else item for item in data]


def value_shapes(model: pm.Model) -> dict[str, tuple[int, ...]]:
    """Read shapes from named dimensions, which compiles nothing; ask PyMC where that cannot be done."""
    same_shape = (type(None), Softplus, type(pm.distributions.transforms.log))
    shapes = {}
    for variable in model.free_RVs:
        dims = model.named_vars_to_dims.get(variable.name, ())
        named = len(dims) == variable.ndim and all(model.coords.get(dim) is not None for dim in dims)
        if not named or not isinstance(model.rvs_to_transforms[variable], same_shape):
            known = model.eval_rv_shapes()
            return {each.name: tuple(map(int, known[model.rvs_to_values[each].name])) for each in model.free_RVs}
        shapes[variable.name] = tuple(len(model.coords[dim]) for dim in dims)
    return shapes
