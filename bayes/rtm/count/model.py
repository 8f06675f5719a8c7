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
    count given it. That is exact if the risk lasts. If it drifts freely, the later count has a slope on the baseline
    and a dispersion of its own. Otherwise it matches two moments of Kibble's bivariate gamma. The parameters that a
    form does without have length 0.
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

        alpha, mean = pt.exp(log_alpha), pm.Deterministic("population_mean", pt.exp(log_mean))
        # Without drift both sums are empty, and the whole of a person's risk lasts. The correlation of the counts is
        # not capped at its value without drift, since the cap would pull the effect upward wherever nothing drifts.
        log_lasting = -pt.softplus(-priors["logit_lasting"].variable("drift")).sum()
        log_correlation = -pt.softplus(-priors["logit_correlation"].variable("free_drift"))
        is_free = log_correlation.size > 0
        log_lasting += (log_correlation + pt.log1p(alpha / mean)).sum()
        lasting = pm.Deterministic("lasting", pt.exp(log_lasting))
        ratio = pm.Data("length_ratio", length_ratio)

        def later_risk(pre: Any) -> tuple[Any, Any]:
            """Its mean and variance given the baseline count, for Kibble's bivariate gamma."""
            own = (alpha + pre) / (alpha + mean)
            fresh = (1 - lasting) * (1 - lasting + 2 * lasting * own) / alpha
            return 1 + lasting * (own - 1), fresh + lasting**2 * own / (alpha + mean)

        enrolled_risk = later_risk(data["enrolled_mean"])[0]
        # The data fix the later mean, so a free slope and the effect lie on a curved ridge. Sample along it.
        along = pt.switch(is_free, pt.log(enrolled_risk), 0)
        effect = priors["study_effect"].variable(form=partial(shifted_normal, shift=along))

        without_study = ratio * mean * enrolled_risk
        pm.Deterministic("change_from_rtm", without_study - ratio * data["enrolled_mean"])
        pm.Deterministic("change_from_study", without_study * pt.expm1(effect))

        risk, variance = later_risk(data["pre"])
        expected = ratio * mean * risk * pt.exp(effect * data["treated"])
        log_pair = log_negative_binomial(data["pre"], mean, alpha)
        groups = pm.Data("later_groups", pairs.later_groups(len(coords["later_group"])))
        own_shape = pt.exp((groups * priors["log_later_shape"].variable("later_group")).sum(axis=1))
        shape = pt.switch(is_free, own_shape, risk**2 / variance)
        log_pair += data["measured"] * log_negative_binomial(data["post"], expected, shape)

        tape = pm.Data("rules", pack([everyone.fact(pairs.entry), everyone.fact(rules.Not(pairs.entry))]))
        log_entry = log_answers(tape, pt.full(2, log_alpha), pt.full(2, log_mean), pt.zeros(2))
        each = pt.concatenate([log_pair - pm.Data("truncated", float(sample.truncated)) * log_entry[0], log_entry[1:]])
        pm.Potential("enrolled", data["people"] * each, dims="pair")
    return model


def build_regression(values: dict[str, np.ndarray], priors: Priors, coords: dict) -> pm.Model:
    """Return the model with a control group: log(expected later count) = level + slope * log(baseline) + effect."""
    with pm.Model(coords=coords, check_bounds=False) as model:
        data = {name: pm.Data(name, each) for name, each in values.items()}
        level, slope, effect = (priors[name].variable() for name in ("level", "baseline_slope", "study_effect"))
        log_shape = priors["log_group_shape"].variable("group")

        expected = data["mean_count"] * pt.exp(level + slope * data["log_baseline"] + effect * data["treated"])
        shape = pt.exp(pt.switch(data["treated"] > 0, log_shape[1], log_shape[0]))
        each = log_negative_binomial(data["post"], expected, shape)
        # The last entry of ``people`` is for those who were excluded, who play no part here.
        pm.Potential("enrolled", data["people"] * pt.concatenate([each, pt.zeros(1)]), dims="pair")
    return model
