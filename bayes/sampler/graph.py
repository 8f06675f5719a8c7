"""A PyMC model's log-density as a graph free of data, and a fingerprint of that graph."""

import hashlib
import inspect
import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile import SharedVariable, get_mode
from pytensor.graph import Constant, Variable, clone_replace, rewrite_graph
from pytensor.graph.traversal import graph_inputs, toposort
from pytensor.tensor.random.op import RandomVariable

from bayes.sampler import PART_OF_PRIOR

WEIGHTS = {"prior": "weight_of_prior", "likelihood": "weight_of_likelihood"}
_LIBRARIES = ("pytensor", "pymc", "numpy", "builtins")
_DISTRIBUTIONS = ("pytensor.tensor.random.basic", "pymc.distributions.continuous", "pymc.distributions.discrete")


@dataclass(frozen=True)
class Density:
    """The pieces of a model's log-density, as functions of unconstrained values and data.

    The data named in ``WEIGHTS`` multiply the prior and the likelihood, so one compiled function gives either alone.
    """

    values: list[Variable]
    data: list[SharedVariable]
    total: Variable
    outputs: dict[tuple[str, str], Variable]
    check_bounds: bool

    def function(self) -> Any:
        """Return PyTensor's function of the values and data. It gives the total, its gradient, and the outputs as
        one vector: their sizes, then each, after its shape if it is no vector."""
        plain = {item: item.type() for item in self.data}
        graphs = clone_replace([self.total, *self.outputs.values()], plain)
        rewrites = ["canonicalize", "stabilize"] + ([] if self.check_bounds else ["local_remove_check_parameter"])
        total, *outputs = rewrite_graph(graphs, include=rewrites)
        gradients = pt.grad(total, self.values, disconnected_inputs="ignore")
        pieces = [piece for output in outputs for piece in ([output.shape] if output.ndim > 1 else []) + [output]]
        pieces.insert(0, pt.stack([output.size for output in outputs]))
        flat = (pt.concatenate([each.astype("float64").ravel() for each in group]) for group in (gradients, pieces))
        # Asking for sizes adds hundreds of assertions on shapes, which each operation checks again for itself.
        mode = get_mode("NUMBA").including("local_remove_all_assert")
        return pm.compile([*self.values, *plain.values()], [total, *flat], mode=mode, on_unused_input="ignore")


def density_of(model: pm.Model, constraints: tuple[str, ...]) -> Density:
    """Split a model's log-density. Potentials count as likelihood unless they are named in ``constraints``."""
    terms = [*model.free_RVs, *model.observed_RVs, *model.potentials]
    named = [*model.free_RVs, *model.deterministics]
    # `model.logp` rewrites what lies behind each random variable, which would then be computed once for each use.
    direct = {each: pm.logp(each, each) for each in (*model.free_RVs, *model.observed_RVs) if _is_plain(each)}
    direct |= {each: each for each in model.potentials}
    graphs = model.replace_rvs_by_values([*named, *direct.values()])
    found = dict(zip(direct, graphs[len(named) :], strict=True))
    if others := [each for each in terms if each not in direct]:
        found |= zip(others, model.logp(others, jacobian=False, sum=False), strict=True)
    logps = {each: found[each] for each in terms}
    outputs = {("draw", variable.name): value for variable, value in zip(named, graphs, strict=False)}
    sums: dict[str, Any] = {"prior": pt.constant(0.0, dtype="float64"), "likelihood": 0.0}
    for variable, logp in logps.items():
        known_before = variable.name in constraints or variable.name.startswith(PART_OF_PRIOR)
        group = "prior" if variable in model.free_RVs or known_before else "likelihood"
        outputs[group, variable.name] = logp
        sums[group] += logp.sum()
    for variable in model.free_RVs:
        if (transform := model.rvs_to_transforms[variable]) is not None:
            inputs = model.replace_rvs_by_values(variable.owner.inputs)
            sums["prior"] += transform.log_jac_det(model.rvs_to_values[variable], *inputs).sum()
    total = pt.add(*(pytensor.shared(np.float64(1), name=name) * sums[part] for part, name in WEIGHTS.items()))
    data = [item for item in graph_inputs([total, *outputs.values()]) if isinstance(item, SharedVariable)]
    values = [model.rvs_to_values[variable] for variable in model.free_RVs]
    return Density(values, data, total, outputs, model.check_bounds)


def outline(model: pm.Model, constraints: tuple[str, ...]) -> tuple[str | None, list[SharedVariable]]:
    """Return a hash of the model as written, and its data in a fixed order. This is far quicker than its density.

    Models with one hash have one density. It is None where a distribution is not one of the libraries' plain ones.
    """
    random = [*model.free_RVs, *model.observed_RVs]
    named = [*random, *model.potentials, *model.deterministics]
    roots = [*named, *(model.rvs_to_values[each] for each in model.observed_RVs)]
    inputs = [item for item in graph_inputs(roots) if not isinstance(item, Constant)]
    data = [item for item in inputs if isinstance(item, SharedVariable)]
    if not all(map(_is_plain, random)):
        return None, data
    transforms = [model.rvs_to_transforms[each] for each in model.free_RVs]
    if not all(each is None or not vars(each) for each in transforms):
        return None, data
    try:
        text = _describe_graph(inputs, roots, {})
    except (OSError, TypeError, AttributeError, pickle.PicklingError):
        return None, data
    roles = len(model.free_RVs), len(random), len(model.potentials), constraints, model.check_bounds
    names = [each.name for each in named], [id(type(each)) for each in transforms]
    return hashlib.sha256(f"{roles} {names} {text}".encode()).hexdigest(), data


def _is_plain(variable: Variable) -> bool:
    op = variable.owner.op
    return type(op).__module__ in _DISTRIBUTIONS and isinstance(op, RandomVariable)


def fingerprint(density: Density) -> str | None:
    """Return a hash of everything that decides the compiled code, or None if that cannot be known."""
    inputs = [*density.values, *density.data]
    try:
        text = _describe_graph(inputs, [density.total, *density.outputs.values()], {})
    except (OSError, TypeError, AttributeError, pickle.PicklingError):
        return None
    return hashlib.sha256(f"{len(density.values)} {density.check_bounds} {text}".encode()).hexdigest()


def _describe_graph(inputs: list[Variable], outputs: list[Variable], seen: dict[int, str]) -> str:
    names = {variable: f"i{number}" for number, variable in enumerate(inputs)}

    def name(variable: Variable) -> str:
        if isinstance(variable, Constant):
            return f"{variable.type}={_describe(variable.data, seen)}"
        return names[variable]

    lines = [str(variable.type) for variable in inputs]
    for node in toposort(outputs, blockers=inputs):
        names |= {output: f"n{len(lines)}.{number}" for number, output in enumerate(node.outputs)}
        if id(node.op) not in seen:
            seen[id(node.op)] = _describe(node.op, seen)
        lines.append(f"{seen[id(node.op)]}({','.join(map(name, node.inputs))})")
    return "\n".join([*lines, *map(name, outputs)])


def _describe(thing: Any, seen: dict[int, str]) -> str:
    if isinstance(thing, np.ndarray | np.generic):
        return f"{thing.dtype}{thing.shape}{hashlib.sha256(thing.tobytes()).hexdigest()}"
    if thing is None or isinstance(thing, str | int | float | slice):
        return repr(thing)
    if isinstance(thing, tuple | list):
        return f"[{','.join(_describe(item, seen) for item in thing)}]"
    if isinstance(thing, type):
        return f"{thing.__module__}.{thing.__qualname__}"
    kind = type(thing)
    parts = [_describe(kind, seen)]
    if kind.__module__.partition(".")[0] not in _LIBRARIES:  # an operation whose code no version covers
        parts.append(hashlib.sha256(Path(inspect.getfile(kind)).read_bytes()).hexdigest())
    if hasattr(thing, "inner_inputs") and not hasattr(thing, "info"):
        parts.append(_describe_graph(thing.inner_inputs, thing.inner_outputs, seen))
    elif hasattr(thing, "scalar_op"):
        parts += [_describe(thing.scalar_op, seen), str(thing)]
        parts += [repr(getattr(thing, name, None)) for name in ("axis", "dtype", "acc_dtype")]
    elif kind.__module__ in ("pytensor.scalar.basic", "pytensor.scalar.math"):
        parts.append(str(thing))
    elif hasattr(thing, "__props__"):
        parts += [_describe(getattr(thing, name), seen) for name in thing.__props__]
    else:
        parts.append(hashlib.sha256(pickle.dumps(thing)).hexdigest())
    return "|".join(parts)
