"""What a model provides if its posterior can be found by quadrature as well as by the sampler."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayes.inference.posterior import Draws


@dataclass(frozen=True)
class Integrated:
    """Independent draws under the PyMC model's names, with the log densities of its priors and its likelihood.

    ``error`` is how far a finer grid moved the main estimates, in posterior SDs.
    """

    draws: Draws
    log_prior: Draws
    log_likelihood: Draws
    error: float


class Quadrature(Protocol):
    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        """The dimensions of the variables, as the PyMC model has them."""

    def posterior(self, size: int, rng: np.random.Generator, *, brief: bool) -> Integrated:
        """Return draws. If ``brief`` is set, they are only of the parameters that all the units share."""

    def prior(self, size: int, rng: np.random.Generator) -> Draws: ...
