"""The distribution of treatment effects across trials, in PyMC."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from bayes.inference.priors import Priors
from bayes.meta.pooled import Pooling
from bayes.sampler import GUIDE
from bayes.sampler.sparse import times
from bayes.sampler.transforms import guided_normal


def arm_effects(plan: Pooling, priors: Priors, name: str, drift: Any = 0.0) -> Any:
    """Return each treated arm's log ratio: Normal(pooled + moderators, tau), with correlation 1/2 within a trial.

    ``drift`` is how the rough estimates move with other parameters.
    """
    estimate = pm.Data(f"{GUIDE}estimate", plan.rough_estimates) + drift
    precision = pm.Data(f"{GUIDE}precision", 1 / plan.rough_variances)
    share = pm.Data("pooled", plan.pooled)

    tau = priors["tau"].variable() * pm.Data("random_effects", float(plan.random))
    slopes = priors["moderator"].correlated("column", plan.moderator_covariance)
    moderated = times("moderators", plan.moderators, slopes)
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
