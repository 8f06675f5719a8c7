"""The normal model: each comparison's estimate is its true effect plus an error of known variance."""

import numpy as np
import pymc as pm

from bayes.inference.priors import Priors
from bayes.meta.hierarchy import arm_effects
from bayes.meta.pooled import Pooling
from bayes.sampler.sparse import times


def build(
    estimates: np.ndarray, covariance: np.ndarray, plan: Pooling, priors: Priors, name: str, coords: dict
) -> pm.Model:
    """Return the model. Errors that share a control are made independent, each given those before it."""
    whitener = np.linalg.inv(np.linalg.cholesky(covariance))
    with pm.Model(coords=coords, check_bounds=False) as model:
        errors = pm.Data("estimates", estimates) - arm_effects(plan, priors, name)
        density = pm.logp(pm.Normal.dist(), times("whitener", whitener, errors))
        pm.Potential("reported", density + pm.Data("log_precision", np.log(np.diag(whitener))), dims="figure")
    return model
