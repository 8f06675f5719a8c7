"""The normal model: each comparison's estimate is its true effect plus an error of known covariance.

estimates ~ MultivariateNormal(effects, covariance)
effects ~ MultivariateNormal(pooled effect + moderators @ slopes, tau^2 * correlation)
"""

import numpy as np
import pymc as pm

from bayes.inference import Priors
from bayes.inference.plain import likelihood
from bayes.meta.pooling.guides import Rough
from bayes.meta.pooling.model import arm_effects
from bayes.meta.pooling.structure import Pooling
from bayes.sampler.sparse import times


def build(
    estimates: np.ndarray, covariance: np.ndarray, pooling: Pooling, priors: Priors, name: str, coords: dict
) -> pm.Model:
    """Return the model. Errors that share a control are made independent, each given those before it."""
    whitener = np.linalg.inv(np.linalg.cholesky(covariance))
    with pm.Model(coords=coords, check_bounds=False) as model:
        observed = pm.Data("estimates", estimates, dims="figure")
        errors = observed - arm_effects(pooling, priors, name, Rough(estimates, covariance))
        density = pm.logp(pm.Normal.dist(), times("whitener", whitener, errors))
        likelihood("reported", density + pm.Data("log_precision", np.log(np.diag(whitener))), observed, "figure")
    return model
