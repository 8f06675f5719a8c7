"""Turning a log-density graph into one C function that nutpie can call without the interpreter.

The function takes nutpie's five arguments. Its last points to a table of integers, so that neither data nor
shapes are compiled in:

    0  where to write the outputs (0: write none)
    1  the room there
    2  set to the room needed
    then, for each unconstrained value, its offset in the position and its shape
    then, for each data array, its address and its shape
"""

import inspect
import math
import pickle
from itertools import batched
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor
from numba import types
from numba.core.ccallback import CFunc
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.serialize import dumps
from numba.extending import intrinsic
from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key, numba_typify
from pytensor.link.utils import fgraph_to_python

from bayes.sampler.graph import Density
from bayes.sampler.ops import jit

HEADER = 3
_DOUBLES = types.CPointer(types.double)
SIGNATURE = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
_operations: dict[tuple[str, tuple[Any, ...]], Any] = {}
_SOURCE = """
def log_density(size, position_at, gradient_at, total_at, table_at):
    table = carray(table_at, ({table_size},), np.int64)
    start, gradient = np.int64(carray(position_at, (size,)).ctypes.data), carray(gradient_at, (size,))
    arguments = {arguments}
    try:
        total, flat_gradient, outputs = graph(*arguments)
    except Exception:
        return 1
    total_at[0] = total.item()
    finite = math.isfinite(total_at[0])
    for i in range(len(flat_gradient)):
        gradient[i] = flat_gradient[i]
        finite = finite and math.isfinite(flat_gradient[i])
    if table[0] != 0:
        table[2] = len(outputs)
        room = carray(pointer(table[0]), (table[1],), np.float64)
        for i in range(min(table[1], table[2])):
            room[i] = outputs[i]
    return 0 if finite else 3
"""


@intrinsic
def _pointer(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), generate


def _graph(density: Density) -> Any:
    """Return the graph as a Numba function. Operations that are alike share their code, with other graphs too."""

    def operation(op: Any, node: Any, **more: Any) -> Any:
        function, key = numba_funcify_and_cache_key(op, node=node, **more)
        kinds = tuple(each.type for each in (*node.inputs, *node.outputs))
        return _operations.setdefault((key, kinds), function) if key else function

    graph = density.function().maker.fgraph
    return jit(fgraph_to_python(graph, operation, type_conversion_fn=numba_typify, fgraph_name="graph"))


# PyTensor's cache would keep every part, and the whole is kept already. With fast math, two copies of one function may
# round differently, and a seed would give other draws in the process that compiled the model than in all later ones.
@global_compiler_lock
@pytensor.config.change_flags(numba__cache=False, numba__fastmath=False)
def compile_density(density: Density) -> Any:
    """Return Numba's compile result for the density and its gradient."""
    inputs = [*density.values, *density.data]
    arguments, slot = [], HEADER
    for item in inputs:
        shape = "(" + "".join(f"table[{slot + 1 + axis}]," for axis in range(item.ndim)) + ")"
        address = f"start + 8 * table[{slot}]" if item in density.values else f"table[{slot}]"
        dtype = "bool_" if item.dtype == "bool" else item.dtype
        arguments.append(f"carray(pointer({address}), {shape}, np.{dtype})")
        slot += 1 + item.ndim
    scope = {
        "__name__": __name__,
        "carray": numba.carray,
        "pointer": _pointer,
        "np": np,
        "math": math,
        "graph": _graph(density),
    }
    # Numba cannot read the bytecode of a call or a tuple with more than 30 items.
    tuples = " + ".join(f"({', '.join(batch)},)" for batch in batched(arguments, 25))
    exec(_SOURCE.format(table_size=slot, arguments=tuples), scope)
    signature = SIGNATURE.args, SIGNATURE.return_type
    return CFunc(scope["log_density"], signature, {}, {"nopython": True})._compile_uncached()


def environment() -> str:
    """Return what decides the machine code, apart from the graph and the libraries' versions."""
    sources = Path(__file__).read_text(encoding="utf-8") + inspect.getsource(Density)
    return f"{cpu_target.target_context.codegen().magic_tuple()} {sources}"


def address(result: Any) -> int:
    return result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name)


@global_compiler_lock
def to_bytes(result: Any) -> bytes | None:
    """Return None for code that holds addresses which are good in this process alone."""
    return None if result.library.has_dynamic_globals else dumps(result._reduce())


@global_compiler_lock
def from_bytes(payload: bytes) -> Any:
    cpu_target.target_context.refresh()
    return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(payload))
