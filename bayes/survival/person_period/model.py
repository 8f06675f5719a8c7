"""The logistic hazard of a person-period (Schoenbaum et al. 2014, equation 1), on binomial cells."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.inference import Priors, blocks, named_priors
from bayes.sampler.sparse import times
from bayes.survival.person_period.logistic import Logistic


def build(logistic: Logistic, priors: Priors, coords: dict) -> pm.Model:
    regression, counts = logistic.regression, logistic.cells.counts
    with pm.Model(coords=coords, check_bounds=False) as model:
        intercept = priors["intercept"].variable("period")
        effect = named_priors.effects(priors, "effect", regression, repeats=logistic.blocks)

        at_centre = times("centre", np.kron(np.eye(logistic.blocks), regression.scaled_centre), effect)
        logit = (intercept - at_centre)[pm.Data("period_of_cell", logistic.block)]
        logit += times("design", logistic.design(), effect) + pm.Data("sampling_offset", logistic.cells.offset)

        rows, events = (pm.Data(f"cell_{name}", counts[name].to_numpy(float)) for name in ("rows", "events"))
        log_likelihood = events * logit - rows * pt.softplus(logit)
        pm.Potential("events", times("blocks", blocks(len(counts)), log_likelihood), dims="unit")
    return model
