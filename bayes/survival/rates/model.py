"""Poisson rates: one for each variable's reference group, and a ratio for each other group."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.inference.priors import Priors
from bayes.survival.rates.data import RateData


def build(data: RateData, priors: Priors, coords: dict) -> pm.Model:
    """Return the model. Variables share no parameter, so each is an unadjusted analysis of the same events."""
    with pm.Model(coords=coords, check_bounds=False) as model:
        log_rate = priors["log_rate"].variable("grouping")[pm.Data("variable_of_group", data.variable)]
        log_rate = log_rate[pm.Data("compared", data.compared)].inc(priors["effect"].variable("comparison"))
        rate = pm.Deterministic("yearly_rate", pt.exp(log_rate), dims="group")
        person_years = pm.Data("person_years", data.groups["person_years"].to_numpy(float), dims="group")
        events = pm.Data("counted", data.groups["events"].to_numpy(np.int64), dims="group")
        pm.Poisson("events", rate * person_years, observed=events, dims="group")
    return model
