"""A model as PyMC's own functions expect it.

Its likelihood is an observed variable, its estimates are among its variables, and no parameter is without elements.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pymc as pm
from pymc.model.transform.optimization import freeze_dims_and_data
from pymc.pytensorf import extract_obs_data
from pytensor.graph import graph_replace
from pytensor.graph.traversal import graph_inputs

from bayes.inference.summary import Variables
from bayes.sampler import GUIDE, Tensor
from bayes.sampler.kernel import value_shapes
from bayes.tables.problems import refuse

_SMALL = 10_000


def likelihood(name: str, density: Tensor, observed: Tensor, dims: str, fixed: Sequence[bool] = ()) -> None:
    """Add a log-likelihood that is a function of the ``observed`` data, apart from any figures that are ``fixed``."""
    potential = pm.Potential(name, density, dims=dims)
    potential.tag.observed, potential.tag.fixed = observed, np.flatnonzero(fixed)


def as_plain(
    model: pm.Model, outcomes: Mapping[str, tuple[np.ndarray, Callable]], estimates: Callable[[Mapping], Variables]
) -> pm.Model:
    """Each potential named in ``outcomes`` becomes an observed variable with that density."""
    for potential in [each for each in model.potentials if each.name in outcomes]:
        _observe(model, potential, *outcomes[potential.name])
    with model:
        for name, (dims, value) in estimates(model.named_vars).items():
            pm.Deterministic(name, value.copy(), dims=dims)
    empty = {name: np.zeros(shape) for name, shape in value_shapes(model).items() if 0 in shape}
    plain = pm.do(model, empty) if empty else model
    # PyMC's compile time grows with the square of the number of data, so those that nobody would set become constants.
    plain = freeze_dims_and_data(plain, data=[each.name for each in plain.data_vars if _is_structure(plain, each)])
    plain.check_bounds = model.check_bounds
    return plain


def _is_structure(model: pm.Model, data: Tensor) -> bool:
    """Say whether these data are only the model's inner workings: a guide, or a small array with no named dimension."""
    values = data.get_value(borrow=True)
    unnamed = values.ndim > 0 and data.name not in model.named_vars_to_dims and "_prior_" not in data.name
    return (unnamed or data.name.startswith(GUIDE)) and values.size <= _SMALL


def _observe(model: pm.Model, potential: Tensor, figures: np.ndarray, draw: Callable) -> None:
    name, inputs = potential.name, [*model.free_RVs, *model.deterministics]
    model.potentials.remove(potential)
    del model.named_vars[name]
    (dim,), names = model.named_vars_to_dims.pop(name), [each.name for each in inputs]
    # A cohort's likelihood rests on far more than the totals that are observed here, so none of those can be changed.
    observed, fixed = getattr(potential.tag, "observed", None), getattr(potential.tag, "fixed", slice(None))

    def logp(value: Tensor, density: Tensor, *_: Tensor) -> Tensor:
        if figures[fixed].size and not np.array_equal(extract_obs_data(value)[fixed], figures[fixed]):
            message = (
                f"the values of '{name}' cannot be replaced, because the model was built for those in the original "
                "table"
            )
            raise refuse(message, "Make a new model from the other table.")
        if observed is None:
            return density
        (own,) = (each for each in graph_inputs([density]) if each.name == observed.name)
        return graph_replace(density, {own: own.type.filter_variable(value)})

    def random(density: Tensor, zeros: Tensor, *values: Tensor, rng: np.random.Generator, size: Tensor) -> np.ndarray:
        return draw({name: np.array(value)[None] for name, value in zip(names, values, strict=True)}, rng)[0]

    shapes = ",".join(f"({','.join(f'v{i}_{axis}' for axis in range(each.ndim))})" for i, each in enumerate(inputs))
    with model:
        pm.CustomDist(
            name,
            potential,
            np.zeros(len(figures)),
            *inputs,
            logp=logp,
            random=random,
            signature=f"(terms),(figures),{shapes}->(figures)",
            observed=figures.astype(float) if observed is None else observed,
            dims=dim if len(model.coords[dim]) == len(figures) else None,
        )
