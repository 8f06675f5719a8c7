"""A model as PyMC's own functions expect it: its likelihood observed, and no parameter without elements."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm

from bayes.sampler.kernel import value_shapes


def as_plain(model: pm.Model, outcomes: Mapping[str, tuple[np.ndarray, Callable]]) -> pm.Model:
    """Each potential named in ``outcomes`` becomes an observed variable with that density."""
    for potential in [each for each in model.potentials if each.name in outcomes]:
        _observe(model, potential, *outcomes[potential.name])
    empty = {name: np.zeros(shape) for name, shape in value_shapes(model).items() if 0 in shape}
    plain = pm.do(model, empty) if empty else model
    plain.check_bounds = model.check_bounds
    return plain


def _observe(model: pm.Model, potential: Any, observed: np.ndarray, draw: Callable) -> None:
    name, inputs = potential.name, [*model.free_RVs, *model.deterministics]
    model.potentials.remove(potential)
    del model.named_vars[name]
    (dim,), names = model.named_vars_to_dims.pop(name), [each.name for each in inputs]

    def random(density: Any, zeros: Any, *values: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        return draw({name: np.array(value)[None] for name, value in zip(names, values, strict=True)}, rng)[0]

    shapes = ",".join(f"({','.join(f'v{i}_{axis}' for axis in range(each.ndim))})" for i, each in enumerate(inputs))
    with model:
        pm.CustomDist(
            name,
            potential,
            np.zeros(len(observed)),
            *inputs,
            logp=lambda value, density, *_: density,
            random=random,
            signature=f"(terms),(figures),{shapes}->(figures)",
            observed=observed.astype(float),
            dims=dim if len(model.coords[dim]) == len(observed) else None,
        )
