"""The distribution of treatment effects across trials, in PyMC."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.inference.priors import Priors
from bayes.inference.transforms import GUIDE_PRECISION, guided_normal
from bayes.meta.arms import ArmData


def arm_effects(data: ArmData, priors: Priors, name: str, guide: tuple[np.ndarray, np.ndarray], *, alone: bool) -> Any:
    """Return each treated arm's log ratio: Normal(pooled, tau), with correlation 1/2 within a trial.

    With ``alone`` the trials share nothing, and each effect has a wide prior of its own. The choice is
    data, so both run on one compiled graph. ``guide`` holds rough estimates and variances for the sampler.
    """
    estimate, precision = pm.Data("guide_estimate", guide[0]), pm.Data(GUIDE_PRECISION, 1 / guide[1])
    share = pm.Data("pooling", float(not alone))
    tau = priors["tau"].variable()
    weights = share * precision / (1 + precision * tau**2)
    average = (weights * estimate).sum() / (weights.sum() + 1e-9)
    pooled = priors[name].variable(form=partial(guided_normal, estimate=average, precision=weights.sum()))

    own = priors[f"{name}_alone"]
    centre = share * pooled + pm.Data("alone_mean", own.mean * alone)
    spread = share * tau + pm.Data("alone_sd", own.sd * alone)
    independent = guided_normal(
        "independent_effect", centre, spread, "comparison", estimate=estimate, precision=precision
    )
    deviation = independent - centre

    # (I + cJ) / sqrt(2) is the square root of the correlation matrix of a trial's k treated arms.
    trial = pm.Data("trial_of_comparison", data.trial_of_comparison)
    k = np.bincount(data.trial_of_comparison)
    c = pm.Data("shared_control", (np.sqrt(1 + k) - 1) / k)
    together = pt.zeros_like(c)[trial].inc(deviation) * c
    return pm.Deterministic(f"arm_{name}", centre + (deviation + together[trial]) / np.sqrt(2), dims="comparison")


def constrain_correlation(r: Any, r_hyp: np.ndarray, r_scale: float) -> None:
    """Add logit(r_hyp) ~ Normal(logit(r), r_scale), which is prior knowledge and not data."""
    assumed = pm.Data("r_hyp", r_hyp, dims="trial")
    near_r = pm.Normal.dist(pm.math.logit(r), pm.Data("r_scale", r_scale))
    pm.Potential("r_hyp_constraint", pm.logp(near_r, pm.math.logit(assumed)), dims="trial")
