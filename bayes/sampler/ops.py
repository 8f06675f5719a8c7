"""Numba functions as differentiable PyTensor operations, for mathematics that a graph would do slowly or badly."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

try:  # these let PyTensor keep the compiled operation between runs
    from pytensor.link.numba.dispatch.basic import numba_njit as jit
    from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key as implements
except ImportError:
    jit, implements = numba.njit, numba_funcify.register


class CompiledOp(Op):
    """Wraps ``function(*inputs, weights)``, which returns its value and then gradients.

    With empty ``weights`` only the value is wanted. Otherwise the gradients are of the value's sum under those
    weights, one for each input listed in ``varying``. There are no second derivatives.
    """

    # The function's source is a property, so that no cache of compiled graphs outlives a change to it.
    __props__ = ("module", "name", "source", "ndim", "varying")

    def __init__(self, function: Any, ndim: int, varying: tuple[int, ...]) -> None:
        self.module, self.name = function.__module__, function.__name__
        self.source = source_hash(inspect.getfile(function.py_func))
        self.ndim, self.varying = ndim, varying

    def __str__(self) -> str:
        return self.name

    @property
    def function(self) -> Any:
        return getattr(import_module(self.module), self.name)

    def value(self, *inputs: Any) -> Any:
        return self(*inputs, pt.zeros((0,) * self.ndim))[0]

    def make_node(self, *given: Any) -> Apply:
        inputs = [pt.as_tensor(value) for value in given]
        dimensions = [self.ndim, *(inputs[i].ndim for i in self.varying)]
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=(None,) * ndim) for ndim in dimensions])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        for output, value in zip(outputs, self.function(*inputs), strict=True):
            output[0] = value

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i in self.varying] * len(node.outputs) for i in range(len(node.inputs))]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        refuse_second_derivatives(cotangents[1:])
        gradients = dict(zip(self.varying, self(*inputs[:-1], cotangents[0])[1:], strict=True))
        return [gradients.get(i, DisconnectedType()()) for i in range(len(inputs))]


def refuse_second_derivatives(cotangents: list[Any]) -> None:
    """Raise if outputs that hold first derivatives are themselves being differentiated."""
    if not all(isinstance(each.type, DisconnectedType) for each in cotangents):
        raise NotImplementedError("This model has no second derivatives. Take finite differences of its gradient.")


@implements(CompiledOp)
def _for_numba(op: CompiledOp, **_: Any) -> Callable[..., Any]:
    function = op.function

    @jit
    def call(*inputs: Any) -> Any:
        return function(*inputs)

    return call


@cache
def source_hash(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
