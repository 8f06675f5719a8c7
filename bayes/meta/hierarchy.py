"""The distribution of treatment effects across trials, in PyMC."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from bayes.inference.priors import LOG_PRIOR, Priors
from bayes.meta.pooled import Layout, Pooling
from bayes.meta.rotation import rotated
from bayes.sampler import GUIDE
from bayes.sampler.sparse import times
from bayes.sampler.transforms import guided_normal


def arm_effects(plan: Pooling, priors: Priors, name: str, drift: Any = 0.0) -> Any:
    """Return each treated arm's log ratio: Normal(pooled + moderators, tau), with correlation 1/2 within a trial.

    ``drift`` is how the rough estimates move with other parameters.
    """
    estimate = pm.Data(f"{GUIDE}estimate", plan.rough_estimates) + drift
    precision = pm.Data(f"{GUIDE}precision", 1 / np.diag(plan.rough_covariance))
    share = pm.Data("pooled", plan.pooled)

    tau = priors["tau"].variable() * pm.Data("random_effects", float(plan.random))
    slopes = priors["moderator"].correlated("column", plan.moderator_covariance)
    moderated = times("moderators", plan.moderators, slopes)
    if plan.layout:
        pooled = _of_treatments(plan, plan.layout, priors, name, estimate - moderated, tau)
    else:
        weights = share * precision / (1 + precision * tau**2)
        average = (weights * (estimate - moderated)).sum() / (weights.sum() + 1e-9)
        pooled = priors[name].variable(form=partial(guided_normal, estimate=average, precision=weights.sum()))

    own = priors[f"{name}_alone"]
    centre = share * (pooled + moderated) + pm.Data("alone_mean", own.mean * (1 - plan.pooled))
    spread = share * tau + pm.Data("alone_sd", own.sd * (1 - plan.pooled))
    independent = guided_normal(
        "independent_effect", centre, spread, "comparison", estimate=estimate, precision=precision
    )

    # (I + cJ) / sqrt(2) is the square root of the correlation matrix of a trial's k treated arms.
    k = np.bincount(plan.trial)[plan.trial]
    root = (np.eye(len(k)) + np.equal.outer(plan.trial, plan.trial) * (np.sqrt(1 + k) - 1) / k) / np.sqrt(2)
    return pm.Deterministic(
        f"arm_{name}", centre + times("shared_control", root, independent - centre), dims="comparison"
    )


def _of_treatments(plan: Pooling, layout: Layout, priors: Priors, name: str, rough: Any, tau: Any) -> Any:
    """Return each comparison's difference of two treatments' effects. Each effect is its class's, plus its own part.

    No treatment anchors the others, so the prior is the same whichever is the reference.
    """
    prior, guide = priors[name], rotated(plan, layout, priors[name].sd)
    sd, shift = pm.Data(f"{name}_prior_sd", prior.sd), pm.Data(f"{name}_prior_mean", prior.mean)
    shift = shift * pm.Data("away", layout.away)

    guides = {part: pm.Data(f"{GUIDE}within_{part}", guide.of_within[part]) for part in ("estimate", "precision")}
    own = guided_normal("within_class", 0.0, priors["class_sd"].variable(), "within", **guides)
    own = times("within_classes", guide.within, own)

    estimate = times(
        f"{GUIDE}projection", guide.projection, rough - times(f"{GUIDE}known", layout.contrasts, own + shift)
    )
    precision = pm.Data(f"{GUIDE}common", guide.precision) / (1 + pm.Data(f"{GUIDE}loss", guide.loss) * tau**2)
    components = guided_normal("between_classes", 0.0, sd, "between", estimate=estimate, precision=precision)
    pm.Deterministic(LOG_PRIOR + name, pm.logp(pm.Normal.dist(0, sd), components), dims="between")
    of_class = times("classes", guide.between, components) + shift

    pm.Deterministic(f"class_{name}", times("class_reading", layout.class_reading, of_class), dims="class")
    pm.Deterministic(name, times("reading", layout.reading, of_class + own), dims="versus")
    return times("contrasts", layout.contrasts, of_class + own)
