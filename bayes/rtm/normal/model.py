"""Bivariate normal values before and after, under four sampling designs (Wilson, equation 1)."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import normal_lccdf, normal_lcdf

from bayes.inference import Priors
from bayes.sampler.transforms import shifted_normal


def build(sums: dict[str, np.ndarray], priors: Priors, coords: dict) -> pm.Model:
    """Return the model: later - mean = rho * ratio * gamma * (baseline - mean) + shift + error, with the cut at 0.

    One of ``shift`` and ``gamma`` has a dimension of length 0, which leaves it at no effect. So has the ``ratio`` of
    the later SD to the first, if the two are equal.
    """
    with pm.Model(coords=coords, check_bounds=False) as model:
        data = {name: pm.Data(name, values) for name, values in sums.items()}
        selection = priors["selection"].variable()
        log_sd = priors["log_sd"].variable()
        sd = pt.exp(log_sd)
        mean = pm.Deterministic("scaled_mean", -selection * sd)
        # Kept positive: with a multiplicative effect, rho and gamma could otherwise both change sign unnoticed.
        rho = pm.Deterministic("correlation", pt.sigmoid(priors["logit_correlation"].variable()))
        ratio = pm.Deterministic("sd_ratio", pt.exp(priors["log_sd_ratio"].variable("unequal_sds").sum()))
        slope = rho * ratio

        excess = data["enrolled_mean"] - mean
        from_rtm = pm.Deterministic("scaled_rtm", (slope - 1) * excess)
        shift = priors["shift"].variable("additive", form=partial(shifted_normal, shift=from_rtm)).sum()
        gamma = 1 + priors["gamma_less_one"].variable("multiplicative").sum()
        pm.Deterministic("scaled_effect", shift + slope * (gamma - 1) * excess)

        n, x, xx = (data["baselines"][i] for i in range(3))
        log_likelihood = -n * log_sd - (xx - 2 * mean * x + n * mean**2) / (2 * sd**2)
        variance = (sd * ratio) ** 2 * (1 - rho**2)
        log_likelihood += _regression(data["treated"], mean * (1 - slope * gamma) + shift, slope * gamma, variance)
        log_likelihood += _regression(data["untreated"], mean * (1 - slope), slope, variance)
        log_excluded, log_enrolled = normal_lcdf(0, 1, selection), normal_lccdf(0, 1, selection)
        log_likelihood += data["excluded"] * log_excluded - data["conditioned"] * log_enrolled
        pm.Potential("enrolled", log_likelihood, dims="unit")
    return model


def build_ancova(sums: dict[str, np.ndarray], unit: float, priors: Priors, coords: dict) -> pm.Model:
    """Return the model with a control group: later = level + slope * baseline + difference + error, in SDs."""
    with pm.Model(coords=coords, check_bounds=False) as model:
        data = {name: pm.Data(name, values) for name, values in sums.items()}
        level, slope, difference = (priors[name].variable() for name in ("level", "scaled_slope", "difference"))
        variance = pt.exp(2 * priors["log_residual_sd"].variable("group"))
        pm.Deterministic("study_effect", pm.Data("later_sd", unit) * difference)

        log_likelihood = _regression(data["controls"], level, slope, variance[0])
        log_likelihood += _regression(data["treated"], level + difference, slope, variance[1])
        pm.Potential("enrolled", log_likelihood, dims="unit")
    return model


def _regression(sums: Any, intercept: Any, slope: Any, variance: Any) -> Any:
    """The log-likelihood of y ~ Normal(intercept + slope * x), from sums, without its constant."""
    n, x, xx, y, xy, yy = (sums[i] for i in range(6))
    squares = yy - 2 * intercept * y - 2 * slope * xy + n * intercept**2 + 2 * intercept * slope * x + slope**2 * xx
    return -(n * pt.log(variance) + squares / variance) / 2
