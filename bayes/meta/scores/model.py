"""The lognormal mixture for score trials, conditioned on each trial's minimum entry score (Ellis 2021, 2.3)."""

from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.inference import Priors
from bayes.inference.plain import likelihood
from bayes.meta.pooling.guides import Rough
from bayes.meta.pooling.model import arm_effects
from bayes.meta.pooling.structure import Pooling
from bayes.meta.scores.data import ScoreData
from bayes.meta.scores.lognormal import Score, correlation, reach, scores_of
from bayes.meta.scores.settings import Settings
from bayes.sampler.sparse import times

_MATH = SimpleNamespace(
    **{name: getattr(pt, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "maximum")},
    log_ndtr=lambda x: pt.log(pt.erfc(-pt.maximum(x, -35) / np.sqrt(2)) / 2),
)


def build(
    data: ScoreData, pooling: Pooling, rough: Rough, settings: Settings, priors: Priors, coords: dict
) -> pm.Model:
    """Return the model, with each trial's mean baseline as its unit. In Ellis's symbols the shared SD is sigma, and
    the occasions' own are tau."""
    with pm.Model(coords=coords, check_bounds=False) as model:
        log_pre = priors["log_baseline_mean"].variable("trial")
        shared = pt.exp(2 * priors["log_shared_sd"].variable("trial"))
        log_own = priors["log_own_sd"].variable("occasion")
        own = pt.exp(2 * log_own)
        effect = arm_effects(pooling, priors, "log_ratio", rough)

        # The prior on the change, and r_hyp, bear on the average of a trial's arms, and never on its control alone.
        shares = data.averaging
        mean_effect = times("treated_shares", shares[:, data.treated], effect)
        change = priors["control_change"]
        mean_change = change.variable(
            "trial", form=lambda _, mean, sd, dims: pm.Normal("mean_change", mean, sd, dims=dims)
        )
        log_control = log_pre + pm.Deterministic("control_change", mean_change - mean_effect, dims="trial")

        trials = log_pre.shape[0]
        own_pre, own_post = own[:trials], own[trials:]
        r = correlation(shared, shared + own_pre, shared + pt.exp(2 * times("shares", shares, log_own[trials:])), _MATH)
        near_r = pm.Normal.dist(pm.math.logit(r), pm.Data("r_scale", settings.r_scale))
        assumed = pm.Data("r_hyp", data.r_hyp(settings.r_hyp), dims="trial")
        pm.Potential("r_hyp_constraint", pm.logp(near_r, pm.math.logit(assumed)), dims="trial")

        trial = pm.Data("trial_of_arm", data.trial_of_arm)
        log_post = log_control[trial][pm.Data("treated", data.treated)].inc(effect)
        cuts = pm.Data("log_cut", data.log_cuts[data.trial_of_arm])
        pre, post = scores_of(log_pre[trial], shared[trial], own_pre[trial], log_post, own_post, cuts, _MATH)
        both = Score(*(pt.concatenate(pair) for pair in zip(vars(pre).values(), vars(post).values(), strict=True)))

        # Each arm has four figures: its mean and SD before, and then after.
        observed = pm.Data("figures", data.figures.ravel(), dims="figure")
        logs = pt.log(observed) - pm.Data("log_units", np.log(data.units[data.trial_of_arm]).repeat(4))
        log_mean, log_sd = (pt.concatenate([logs[first::4], logs[first + 2 :: 4]]) for first in (0, 1))
        n = np.tile(data.effective_n, 2)
        mean_centre, variance_centre, mean_sd, variance_sd, link = both.sampling(
            pm.Data("n", n), pm.Data("reach", reach(n)), _MATH
        )
        mean_score = (log_mean - mean_centre) / mean_sd
        variance_score = (2 * log_sd - variance_centre) / variance_sd
        rest = pt.maximum(1 - link**2, 1e-4)
        squares = mean_score**2 + (variance_score - link * mean_score) ** 2 / rest
        likelihood("reported", -squares / 2 - pt.log(mean_sd * variance_sd) - pt.log(rest) / 2, observed, "summary")
    return model
