"""The gamma-mixed Poisson count, in PyTensor."""

from typing import Any

import pytensor.tensor as pt


def log_negative_binomial(count: Any, mean: Any, shape: Any) -> Any:
    """Return the log-probability. Unlike PyMC's, it allows a count that is not a whole number."""
    ways = pt.gammaln(shape + count) - pt.gammaln(shape) - pt.gammaln(count + 1)
    return ways - shape * pt.log1p(mean / shape) - count * pt.log1p(shape / mean)
