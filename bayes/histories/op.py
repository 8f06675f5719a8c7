"""The engine as a differentiable PyTensor operation."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op

from bayes.histories import engine
from bayes.histories.engine import evaluate
from bayes.sampler.ops import implements, jit, refuse_second_derivatives, source_hash


class Answers(Op):
    """The log of each answer on a tape, and its three derivatives."""

    # The engine's source is a property so that no cache of compiled graphs outlives a change to it.
    __props__ = ("source",)
    source = source_hash(engine.__file__)

    def __str__(self) -> str:
        return "Answers"

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [pt.as_tensor(value).astype("float64") for value in inputs], [pt.dvector(), pt.dmatrix()])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        tape, log_alpha, log_rate, log_exposure = inputs
        found = evaluate(tape, log_alpha, log_rate, log_exposure, log_alpha)
        outputs[0][0], outputs[1][0] = found[0], found[1:]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False, False], *[[True, True]] * 3]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        refuse_second_derivatives(cotangents[1:])
        return [DisconnectedType()(), *(cotangents[0] * outputs[1][row] for row in range(3))]


@implements(Answers)
def _for_numba(op: Answers, **_: Any) -> Callable[..., Any]:
    @jit
    def answers(tape: Any, log_alpha: Any, log_rate: Any, log_exposure: Any) -> Any:
        found = evaluate(tape, log_alpha, log_rate, log_exposure, log_alpha)
        return found[0], found[1:]

    return answers


def log_answers(tape: Any, log_alpha: Any, log_rate: Any, log_exposure: Any) -> Any:
    """Return the log of each answer, given vectors with one element a question. First derivatives only."""
    return Answers()(tape, log_alpha, log_rate, log_exposure)[0]
