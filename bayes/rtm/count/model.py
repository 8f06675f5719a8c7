"""Counts before and after as Poisson, given a lasting gamma-distributed risk, with an entry threshold."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.histories import rules
from bayes.histories.ages import Ages
from bayes.histories.counts import log_negative_binomial
from bayes.histories.op import log_answers
from bayes.histories.questions import Enrolled, pack
from bayes.inference import Priors
from bayes.rtm.count.data import Pairs
from bayes.sampler.transforms import shifted_normal


def build(pairs: Pairs, length_ratio: float, priors: Priors, coords: dict) -> pm.Model:
    """Return the model. With the risk integrated out, the baseline is negative binomial, and so is the later
    count given it: exactly if the risk lasts, and by matching two moments if it drifts.
    """
    fixed, sample = pairs.fixed, pairs.sample
    everyone = Enrolled(rules.ANYONE, Ages())
    with pm.Model(coords=coords, check_bounds=False) as model:
        data = {name: pm.Data(name, values) for name, values in (fixed | pairs.weights()).items()}
        log_alpha = priors["log_alpha"].variable()
        # The enrolled alone measure the mean over alpha when alpha is small, so sample on that scale.
        form = partial(
            shifted_normal,
            shift=pm.Data("high_only", float(sample.truncated and sample.side > 0)) * pt.softplus(-log_alpha),
        )
        log_mean = priors["log_mean"].variable(form=form) + pm.Data("log_cut", np.log(sample.cut))
        effect = priors["study_effect"].variable()

        # Without drift this has length 0, and the whole of a person's risk lasts.
        lasting = pt.exp(-pt.softplus(-priors["logit_lasting"].variable("drift")).sum())
        pm.Deterministic("lasting", lasting)
        alpha, mean = pt.exp(log_alpha), pm.Deterministic("population_mean", pt.exp(log_mean))
        ratio = pm.Data("length_ratio", length_ratio)

        def later_risk(pre: Any) -> tuple[Any, Any]:
            """Its mean and variance given the baseline count, for Kibble's bivariate gamma."""
            own = (alpha + pre) / (alpha + mean)
            fresh = (1 - lasting) * (1 - lasting + 2 * lasting * own) / alpha
            return 1 + lasting * (own - 1), fresh + lasting**2 * own / (alpha + mean)

        without_study = ratio * mean * later_risk(data["enrolled_mean"])[0]
        pm.Deterministic("change_from_rtm", without_study - ratio * data["enrolled_mean"])
        pm.Deterministic("change_from_study", without_study * pt.expm1(effect))

        risk, variance = later_risk(data["pre"])
        expected = ratio * mean * risk * pt.exp(effect * data["treated"])
        log_pair = log_negative_binomial(data["pre"], mean, alpha)
        log_pair += data["measured"] * log_negative_binomial(data["post"], expected, risk**2 / variance)

        tape = pm.Data("rules", pack([everyone.fact(pairs.entry), everyone.fact(rules.Not(pairs.entry))]))
        log_entry = log_answers(tape, pt.full(2, log_alpha), pt.full(2, log_mean), pt.zeros(2))
        each = pt.concatenate([log_pair - pm.Data("truncated", float(sample.truncated)) * log_entry[0], log_entry[1:]])
        pm.Potential("enrolled", data["people"] * each, dims="pair")
    return model
