"""How positive parameters are unconstrained for the sampler."""

from typing import Any

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform


class Softplus(Transform):
    """Logarithmic near 0 and linear above a fifth of the prior's SD.

    A scale whose posterior reaches 0 has a long, slowly explored tail under the usual logarithm.
    """

    name = "softplus"
    ndim_supp = 0

    def backward(self, value: Any, *inputs: Any) -> Any:
        return _knee(inputs) * pt.softplus(value)

    def forward(self, value: Any, *inputs: Any) -> Any:
        scaled = value / _knee(inputs)
        return scaled + pt.log1mexp(-scaled)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(_knee(inputs)) - pt.softplus(-value)


def _knee(inputs: tuple[Any, ...]) -> Any:
    return inputs[-1] / 5  # a half-normal's last input is its SD
