"""The model of model.py where people do not differ, no trial has a past, and every arm counts people with any event.

It is then a binomial model with a complementary log-log link, p = 1 - exp(-rate * T). That needs no engine, so it
compiles and samples faster. A test holds its density equal to that of the whole model.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.histories.annual import LOG_ALPHA_ALIKE
from bayes.inference import Priors
from bayes.meta.pooling.model import arm_effects
from bayes.meta.pooling.structure import Pooling
from bayes.meta.trials import densities
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.model import Sampled, arm_rates, trial_log_hazards
from bayes.meta.trials.summaries import Reported

_CERTAIN = 34.0  # beyond this hazard a risk rounds to 1, and the binomial has no gradient


def build(
    data: TrialData, figures: list[Reported], pooling: Pooling, priors: Priors, sampled: Sampled, coords: dict
) -> pm.Model:
    with pm.Model(coords=coords, check_bounds=False) as model:
        log_hazard = trial_log_hazards(priors, sampled)
        pm.Deterministic("log_alpha", pt.full_like(log_hazard, LOG_ALPHA_ALIKE), dims="trial")
        for name in ("log_baseline_rate", "log_mean_rate"):
            pm.Deterministic(name, log_hazard.copy(), dims="trial")
        theta = arm_effects(pooling, priors, "log_rate_ratio", sampled.rough_effects(None))
        log_rates = pt.concatenate(arm_rates(data, log_hazard, log_hazard, theta))
        rate = pm.Data("rate_of_figure", np.array([figure.rate - len(data.trials) for figure in figures]))
        years = pm.Data("years", np.array([figure.years for figure in figures]))
        densities.binomial(figures, -pt.expm1(-pt.minimum(pt.exp(log_rates[rate]) * years, _CERTAIN)))
    return model
