"""Draws from the prior, constraints included, and the data that they predict."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayes.inference.posterior import Draws, stream
from bayes.inference.priors import LOG_PRIOR
from bayes.inference.settings import Settings
from bayes.inference.summary import Variables

if TYPE_CHECKING:
    from bayes.inference.model import Model

CHAINS = 2


@dataclass(frozen=True)
class PriorDraws:
    draws: Draws
    estimates: Variables
    replicates: Variables


def draw_prior(model: Model, settings: Settings, draws: int = 200) -> Draws:
    """Sample the compiled model with its likelihood switched off. Forward sampling would miss the constraints."""
    from bayes.inference.kernel import Kernel
    from bayes.inference.sampling import sample

    kernel = Kernel(model.pymc, model.constraints, part="prior")
    short = settings.replace(chains=CHAINS, tune=150, draws=draws, progress=False)
    seed = int(stream(settings, "the prior").integers(2**63))
    positions = sample(kernel, kernel.position(model.start()), short, seed, low_rank=False).positions
    found = kernel.outputs(positions.reshape(-1, kernel.size))["draw"]
    return {name: values for name, values in found.items() if not name.startswith(LOG_PRIOR)}


def predict_from_prior(model: Model, settings: Settings) -> PriorDraws:
    draws, rng = draw_prior(model, settings), stream(settings, "prior replicates")
    with np.errstate(over="ignore"):  # a wide prior does reach figures too large for a float, and should say so
        draws = model.completed(draws, rng)
        return PriorDraws(draws, model.estimates(draws, rng), model.replicate(draws, rng))
