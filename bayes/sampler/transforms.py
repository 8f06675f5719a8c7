"""How parameters are unconstrained for the sampler."""

from typing import Any

import pymc as pm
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


def guided_normal(name: str, mean: Any, sd: Any, dims: Any, *, estimate: Any, precision: Any) -> Any:
    """Return a Normal(mean, sd) variable, sampled in standard scores of its posterior given a rough estimate.

    With a ``precision`` of 0 this is the usual non-centred form, and with a large one the centred form, so
    weak and strong data both sample well. The guide changes the sampler's path and never the posterior.
    """
    left_to_prior = 1 / (1 + precision * sd**2)
    shrink = pt.sqrt(left_to_prior)
    score = pm.Normal(f"{name}_score", (mean - estimate) * precision * sd * shrink, 1 / shrink, dims=dims)
    return pm.Deterministic(name, estimate + left_to_prior * (mean - estimate) + sd * shrink * score, dims=dims)


def shifted_normal(name: str, mean: Any, sd: Any, dims: Any, *, shift: Any) -> Any:
    """Return a Normal(mean, sd) variable, sampled with ``shift`` added, to straighten a curved ridge."""
    return pm.Deterministic(name, pm.Normal(f"{name}_shifted", mean + shift, sd, dims=dims) - shift, dims=dims)


def stretched_normal(name: str, mean: Any, sd: Any, dims: Any, *, stretch: Any) -> Any:
    """Return a Normal(mean, sd) variable, sampled over ``stretch``, to straighten a curved ridge."""
    return pm.Deterministic(
        name, pm.Normal(f"{name}_over", mean / stretch, sd / stretch, dims=dims) * stretch, dims=dims
    )
