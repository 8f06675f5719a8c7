"""Poisson rates: a level for each variable, and a ratio of each of its groups to the reference; and a regression."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.inference import Priors, Regression, blocks
from bayes.sampler.sparse import times
from bayes.survival.rates.data import RateData


def build(data: RateData, regression: Regression | None, priors: Priors, coords: dict) -> pm.Model:
    """Return the model. Variables share no parameter, so each is an unadjusted analysis of the same events."""
    variable, years = data.variable, data.groups["person_years"].to_numpy(float)
    same = np.equal.outer(variable, variable)
    # The level is the groups' mean log rate, and contrasts correlate by 1/2, so the reference is like any other group.
    about_mean = (np.eye(len(years)) - same * years / (same @ years)[:, None])[:, data.compared]
    covariance = (np.eye(len(data.compared)) + same[np.ix_(data.compared, data.compared)]) / 2
    with pm.Model(coords=coords, check_bounds=False) as model:
        level = priors["log_rate"].variable("grouping")[pm.Data("variable_of_group", variable)]
        log_rate = level + times("about_mean", about_mean, priors["effect"].correlated("comparison", covariance))
        rate = pm.Deterministic("yearly_rate", pt.exp(log_rate), dims="group")
        person_years = pm.Data("person_years", years, dims="group")
        events = pm.Data("counted", data.groups["events"].to_numpy(np.int64), dims="group")
        pm.Poisson("events", rate * person_years, observed=events, dims="group")
        if regression and data.cells is not None:
            effect = priors["adjusted_effect"].correlated("column", regression.prior_covariance)
            intercept = priors["adjusted_log_rate"].variable()
            linear = intercept + times("design", regression.scaled, effect)
            counts, exposure = (pm.Data(f"cell_{name}", data.cells[name].to_numpy(float)) for name in data.cells)
            log_likelihood = counts * linear - exposure * pt.exp(linear)
            pm.Potential("cells", times("blocks", blocks(len(data.cells)), log_likelihood), dims="unit")
    return model
