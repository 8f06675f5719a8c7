"""Piecewise-constant proportional hazards, with a shared gamma frailty integrated out (Knox et al. 2013)."""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.inference.priors import Priors
from bayes.inference.sparse import times
from bayes.inference.transforms import shifted_normal
from bayes.inference.units import blocks
from bayes.survival.frailty.hazards import Hazards


def build(hazards: Hazards, priors: Priors, coords: dict, clustered: bool) -> pm.Model:
    """Return the model.

    A cluster with D events and cumulative hazard H, of which H0 came before a late entry, contributes its
    events' hazards times  prod(1 + j v, j < D) * (1 + v H)^(-1/v - D) * (1 + v H0)^(1/v),  for variance v.
    """
    regression = hazards.regression
    with pm.Model(coords=coords, check_bounds=False) as model:
        effect = priors["effect"].correlated("column", regression.prior_covariance)
        level = priors["baseline_level"].variable() - pm.Data("log_span", np.log(np.ptp(hazards.data.edges)))
        shape = priors["baseline_shape"].variable("step", form=partial(shifted_normal, shift=level))
        log_hazard = pm.Deterministic("log_hazard", level + shape, dims="step")

        at_centre = (pm.Data("centre", regression.scaled_centre) * effect).sum()
        linear = times("design", hazards.design, pt.concatenate([effect, log_hazard - at_centre]))
        hazard = pt.exp(linear)
        at_events = times("events", hazards.by_unit("events"), linear)
        cumulative = times("exposure", hazards.by_unit("exposure", "unseen"), hazard)

        if clustered:
            variance = priors["frailty_sd"].variable() ** 2
            events = pm.Data("cluster_events", hazards.events)
            earlier = pm.Data("earlier_events", np.r_[0.0, np.arange(hazards.events.max())])
            unseen = times("unseen", hazards.by_unit("unseen"), hazard)
            survival = pt.cumsum(pt.log1p(earlier * variance))[events] + pt.log1p(variance * unseen) / variance
            survival -= (1 / variance + events) * pt.log1p(variance * cumulative)
        else:
            survival = -cumulative
        pm.Potential("events", times("blocks", blocks(hazards.shape[0]), at_events + survival), dims="unit")
    return model
