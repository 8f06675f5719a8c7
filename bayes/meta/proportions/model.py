"""The binomial-logit-normal and the Poisson-log-normal model (Stijnen, Hamza and Özdemir 2010).

events ~ Binomial(n, expit(value))    or    events ~ Poisson(person_time * exp(value))
value ~ Normal(pooled value + moderators @ slopes, tau)
"""

import pymc as pm
import pytensor.tensor as pt

from bayes.inference import Priors
from bayes.inference.plain import likelihood
from bayes.meta.pooling.guides import Rough
from bayes.meta.pooling.model import arm_effects
from bayes.meta.pooling.structure import Pooling
from bayes.meta.proportions.families import Binomial, Family


def build(counts: Family, rough: Rough, pooling: Pooling, priors: Priors, name: str, coords: dict) -> pm.Model:
    """The densities are written in the logit and the log rate, which keeps them exact where events are very rare."""
    with pm.Model(coords=coords, check_bounds=False) as model:
        events = pm.Data("events", counts.events, dims="figure")
        value = arm_effects(pooling, priors, name, rough)
        if isinstance(counts, Binomial):
            n = pm.Data("n", counts.size, dims="figure")
            ways = pt.gammaln(n + 1) - pt.gammaln(events + 1) - pt.gammaln(n - events + 1)
            density = ways - events * pt.softplus(-value) - (n - events) * pt.softplus(value)
        else:
            log_mean = value + pt.log(pm.Data("person_time", counts.size, dims="figure"))
            density = events * log_mean - pt.exp(log_mean) - pt.gammaln(events + 1)
        likelihood("reported", density, events, "figure")
    return model
