"""A PyMC model in, draws and diagnostics out: see ``run.sample``. It knows nothing of analyses, fits or reports.

Only ``codegen`` touches Numba's internals, and only ``nuts`` nutpie's. Each has a public way round.
"""

from typing import Any

type Tensor = Any
"""A PyTensor variable, named without importing PyTensor."""

GUIDE = "guide_"
"""Starts the names of data that only guide the sampler. They are set to 0 when sampling the prior."""
PART_OF_PRIOR = "_prior_"
"""Starts the name of a potential that completes a prior's density, as a Jacobian does."""


class SamplingError(RuntimeError):
    """The sampler could not start or go on."""


class UnsupportedModel(ValueError):
    """The sampler does not take such a model. Its arguments are the fault and the remedy."""
