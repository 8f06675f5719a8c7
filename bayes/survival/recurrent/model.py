"""The marginal rate of visits by age, with constant or varying effects (Xiong, Hu and Rosychuk 2024, equation 2)."""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammaln

from bayes.inference import Priors, blocks, named_priors
from bayes.sampler import GUIDE
from bayes.sampler.sparse import times
from bayes.sampler.transforms import guided_normal, shifted_normal
from bayes.survival.recurrent.rates import VisitRates


def build(rates: VisitRates, priors: Priors, coords: dict) -> pm.Model:
    fit, stretch, variances = rates.correction
    waves = slice(len(fit) - len(coords["wave_of"]), None)
    with pm.Model(coords=coords, check_bounds=False) as model:
        level = priors["baseline_level"].variable()
        shape = priors["baseline_shape"].variable("age", form=partial(shifted_normal, shift=level))
        log_rate = pm.Deterministic("log_rate", level + shape, dims="age")
        effect = named_priors.effects(priors, "effect", rates.regression)

        # Each varying effect is its average plus waves whose common SD shrinks toward 0, which is a constant.
        term = pm.Data("term_of_wave", np.repeat(np.arange(rates.varying.sum()), rates.waves.shape[1]))
        guide = {
            "estimate": pm.Data(f"{GUIDE}estimate", fit[waves]),
            "precision": pm.Data(f"{GUIDE}precision", 1 / variances[waves]),
        }
        wave = guided_normal("wave", 0, priors["variation"].variable("varying_column")[term], "wave_of", **guide)

        departure = pt.concatenate([log_rate, effect, wave]) - pm.Data("poisson_fit", fit)
        log_expected = pm.Data("log_fitted", rates.design @ fit + np.log(rates.exposure))
        log_expected += times("design", rates.design, times("stretch", stretch, departure))
        poisson = pm.Data("counted", rates.visits) * log_expected - pt.exp(log_expected)
        poisson -= pm.Data("log_factorials", gammaln(rates.visits + 1))
        pm.Potential("visits", times("blocks", blocks(len(rates.visits)), poisson), dims="unit")
    return model
