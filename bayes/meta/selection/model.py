"""The step selection model in PyMC.

    a study's estimate, published or not ~ Normal(pooled effect + moderators @ slopes, variance + tau^2)
    its chance of publication is proportional to the weight of the interval in which its p-value lies

The first interval has the weight 1, and each step multiplies the weight by exp(log_step).
"""

import pymc as pm
import pytensor.tensor as pt

from bayes.inference import Priors
from bayes.meta.pooling.structure import Pooling
from bayes.meta.selection.data import Studies
from bayes.meta.selection.priors import STEP


def build(studies: Studies, pooling: Pooling, priors: Priors, name: str) -> pm.Model:
    """Return the model. ``name`` is that of the pooled effect, and the weights are Hedges's omega."""
    coords = {"study": range(len(studies.estimates)), "p_value": studies.labels[1:], "column": pooling.columns}
    with pm.Model(coords=coords) as model:
        mean = priors[name].variable()
        if pooling.columns:
            slopes = priors["moderator"].correlated("column", pooling.moderator_covariance)
            mean = mean + pm.Data("moderators", studies.design[:, 1:], dims=("study", "column")) @ slopes
        tau = priors["tau"].variable() if pooling.random else 0.0
        later = pm.Deterministic("selection_weight", pt.exp(pt.cumsum(STEP.variable("p_value"))), dims="p_value")
        weights = pt.concatenate([pt.ones(1), later])

        sd = pt.sqrt(pm.Data("variances", studies.variances, dims="study") + tau**2)
        reaches_step = pm.math.invprobit((studies.benefit * mean - pm.Data("thresholds", studies.thresholds)) / sd)
        published = weights[-1] + (weights[:-1] - weights[1:]) @ reaches_step

        density = pm.logp(pm.Normal.dist(mean, sd), pm.Data("estimates", studies.estimates, dims="study"))
        own_weight = weights[pm.Data("interval", studies.interval, dims="study")]
        pm.Potential("reported", density + pt.log(own_weight / published), dims="study")
    return model
