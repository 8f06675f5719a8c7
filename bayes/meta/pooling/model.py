"""The pooling structure in PyMC: the prior on each comparison's true effect.

    effects ~ MultivariateNormal(pooled effect + moderators @ slopes, tau^2 * correlation)

Where estimates are nested, each study has effects of its own:

    study effects ~ Normal(0, tau)
    effects ~ MultivariateNormal(pooled effect + moderators @ slopes + study effects, tau_within^2 * correlation)

Each normal variable is sampled in standard scores of a rough posterior: see ``guided_normal``. The rough figures change
the sampler's path, and never the posterior.
"""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.inference import Priors
from bayes.inference.priors import LOG_PRIOR
from bayes.meta.pooling.guides import Rough, rotated
from bayes.meta.pooling.structure import Layout, Nesting, Pooling
from bayes.sampler import GUIDE, Tensor
from bayes.sampler.sparse import times
from bayes.sampler.transforms import guided_normal


def arm_effects(pooling: Pooling, priors: Priors, name: str, rough: Rough) -> Tensor:
    """Return each treated arm's true effect against its control. ``name`` is that of the pooled effect."""
    estimate = pm.Data(f"{GUIDE}estimate", rough.estimates) + rough.drift
    precision = pm.Data(f"{GUIDE}precision", 1 / np.diag(rough.covariance))
    # Which comparisons are pooled, and the moderators, are data. The side analyses change only those, and so they
    # use the code that was compiled for the main model.
    is_pooled = pm.Data("pooled", pooling.pooled)

    tau = _spread("tau", pooling, priors)
    inner = _spread("tau_within", pooling, priors) if pooling.nesting else tau
    variance = tau**2 + inner**2 if pooling.nesting else tau**2
    slopes = priors["moderator"].correlated("column", pooling.moderator_covariance)
    moderated = times("moderators", pooling.moderators, slopes)
    if pooling.layout:
        pooled = _of_treatments(pooling, pooling.layout, priors, name, rough, estimate - moderated, variance)
    else:
        weights = is_pooled * precision / (1 + precision * variance)
        if pooling.nesting:
            weights *= pm.Data(f"{GUIDE}share_of_study", pooling.shares_of_study)
        average = (weights * (estimate - moderated)).sum() / (weights.sum() + 1e-9)
        pooled = priors[name].variable(form=partial(guided_normal, estimate=average, precision=weights.sum()))

    expected = pooled + moderated
    if pooling.nesting:
        expected += _of_studies(pooling.nesting, tau, estimate - expected, precision / (1 + precision * inner**2))

    alone = priors[f"{name}_alone"]
    mean = pt.where(is_pooled, expected, pm.Data("alone_mean", alone.mean))
    sd = pt.where(is_pooled, inner, pm.Data("alone_sd", alone.sd))
    independent = guided_normal("independent_effect", mean, sd, "comparison", estimate=estimate, precision=precision)
    effects = mean + times("shared_control", pooling.root, independent - mean)
    return pm.Deterministic(f"arm_{name}", effects, dims="comparison")


def _spread(name: str, pooling: Pooling, priors: Priors) -> Tensor:
    return priors[name].variable() if pooling.random else pm.Deterministic(name, pt.zeros(()))


def _of_studies(nesting: Nesting, tau: Tensor, residuals: Tensor, weights: Tensor) -> Tensor:
    """Return the part of each comparison's effect that it shares with its study's other estimates."""
    precision = times(f"{GUIDE}study_precision", nesting.loadings.T**2, weights) + 1e-9
    estimate = times(f"{GUIDE}study_estimate", nesting.credited.T, weights * residuals) / precision
    effects = guided_normal("study_effect", 0.0, tau, "of_study", estimate=estimate, precision=precision)
    return times("loadings", nesting.loadings, effects)


def _of_treatments(
    pooling: Pooling, layout: Layout, priors: Priors, name: str, rough: Rough, unmoderated: Tensor, variance: Tensor
) -> Tensor:
    """Return each comparison's difference of two treatments' effects. Each effect is its class's, plus its own part.

    No treatment anchors the others, so the prior is the same whichever is the reference.
    """
    prior, guide = priors[name], rotated(pooling, layout, rough, priors[name].sd)
    sd, shift = pm.Data(f"{name}_prior_sd", prior.sd), pm.Data(f"{name}_prior_mean", prior.mean)
    shift = shift * pm.Data("away", layout.away)

    guides = {part: pm.Data(f"{GUIDE}within_{part}", guide.of_within[part]) for part in ("estimate", "precision")}
    own = guided_normal("within_class", 0.0, priors["class_sd"].variable(), "within", **guides)
    own = times("within_classes", guide.within, own)

    estimate = times(
        f"{GUIDE}projection", guide.projection, unmoderated - times(f"{GUIDE}known", layout.contrasts, own + shift)
    )
    precision = pm.Data(f"{GUIDE}common", guide.precision) / (1 + pm.Data(f"{GUIDE}loss", guide.loss) * variance)
    components = guided_normal("between_classes", 0.0, sd, "between", estimate=estimate, precision=precision)
    pm.Deterministic(LOG_PRIOR + name, pm.logp(pm.Normal.dist(0, sd), components), dims="between")
    of_class = times("classes", guide.between, components) + shift

    pm.Deterministic(f"class_{name}", times("class_reading", layout.class_reading, of_class), dims="class")
    pm.Deterministic(name, times("reading", layout.reading, of_class + own), dims="versus")
    return times("contrasts", layout.contrasts, of_class + own)
