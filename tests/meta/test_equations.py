"""The graph that is sampled has the density of the equations at the top of bayes/meta/trials/model.py.

The equations are worked out here with SciPy alone: the risks by numerical integration over each person's risk, and the
Jacobian of the sampler's change of variables by finite differences. The trials are made up.
"""

import numpy as np
import pandas as pd
import pytest
from ellis import phi
from helpers import numerical_gradient
from scipy import integrate, stats
from scipy.special import logit

import bayes
from bayes.sampler.run import kernel_of

# For each trial: its entry rule, the chance of meeting it at a yearly rate x, the events that it requires, and the
# years for which it allows none.
RULES = {
    "open": ("", lambda x: 1, 0, 0),
    "repeaters": (">=2 in 12 months", lambda x: stats.poisson.sf(1, x), 2, 0),
    "attenders": ("index event", lambda x: x, 1, 0),
    "first onset": ("0 in 3 years", lambda x: np.exp(-3 * x), 0, 3),
    "with baseline": ("", lambda x: 1, 0, 0),
}
TABLE = pd.DataFrame(
    [
        ("open", "usual care", 1, 200, 12, 1.0),
        ("open", "letters", 0, 100, 4, 1.0),
        ("open", "calls", 0, 150, 7, 1.0),
        ("repeaters", "usual care", 1, 60, 30, 0.5),
        ("repeaters", "therapy", 0, 65, 21, 0.5),
        ("attenders", "usual care", 1, 90, 20, 2.0),
        ("attenders", "therapy", 0, 80, 0, 2.0),
        ("first onset", "usual care", 1, 900, 25, 1.0),
        ("first onset", "lessons", 0, 800, 14, 1.0),
        ("with baseline", "usual care", 1, 300, 40, 1.0),
        ("with baseline", "lessons", 0, 300, 31, 1.0),
    ],
    columns=["trial", "arm", "control", "n", "events", "years"],
)
BASELINE = {"baseline": ">=1 in 12 months", "baseline_of": "screened", "baseline_n": 700, "baseline_events": 105}
K, T0 = (np.array([rule[i] for rule in RULES.values()]) for i in (2, 3))
T = TABLE.groupby("trial", sort=False)["years"].first().to_numpy()
TRIAL = pd.factorize(TABLE["trial"])[0]
TREATED = (TABLE["control"] == 0).to_numpy()
HAS_BASELINE = np.array([0, 0, 0, 0, 1])
R_HYP, R_SCALE = 0.3, 0.25


def mean_over_risk(function, alpha):
    return integrate.quad(lambda u: function(stats.gamma.ppf(u, alpha) / alpha), 0, 1, epsabs=0, epsrel=1e-9)[0]


def enrolled_rate(hazard, alpha):
    return alpha * ((1 + hazard * T / (alpha + K) / 10) ** 10 - 1) / T


def parameters(draw):
    """Return the quantities on which the equations put priors."""
    alpha, before = np.exp(draw["log_alpha"]), np.exp(draw["log_baseline_rate"])
    mean_rate = enrolled_rate(np.exp(draw["log_hazard"]), alpha) * (1 + T0 * before / alpha)
    shared = ("log_typical_hazard", "shared_change", "r_offset", "tau", "log_rate_ratio")
    return {name: draw[name] for name in shared} | {
        "log_hazard": draw["log_hazard"],
        "change": np.log(mean_rate / before)[1:],  # nothing depends on the past of the open trial
        "logit_r": logit(phi(alpha, before, mean_rate)),
        "theta": draw["arm_log_rate_ratio"],
    }


def log_prior(at):
    normal, change = stats.norm.logpdf, np.r_[0, at["change"]]
    shift = -R_SCALE * np.logaddexp(0, -8 * at["r_offset"]) / 8
    centre = logit(R_HYP) + shift * HAS_BASELINE
    rate = enrolled_rate(np.exp(at["log_hazard"]), 1e-7)[K > 0]
    largest_r = phi(1e-7, rate / np.exp(change[K > 0]), rate)
    correlation = np.where(np.equal.outer(TRIAL[TREATED], TRIAL[TREATED]), 0.5, 0) + np.eye(TREATED.sum()) / 2
    terms = [
        normal(at["log_typical_hazard"], -2.3, 4),
        normal(at["shared_change"], 0, 1.5),
        normal(at["r_offset"], 0, 2),
        normal(at["tau"], 0, 0.5),
        normal(at["log_rate_ratio"], 0, 1),
        normal(at["log_hazard"], at["log_typical_hazard"], 2),
        normal(at["change"], at["shared_change"] * HAS_BASELINE[1:], 1.5),
        normal(at["logit_r"], centre, R_SCALE),
        -stats.norm.logcdf(logit(largest_r), centre[K > 0], R_SCALE),
        stats.multivariate_normal.logpdf(at["theta"] - at["log_rate_ratio"], cov=at["tau"] ** 2 * correlation),
    ]
    return sum(map(np.sum, terms))


def log_exclusion_factor(draw):
    """Return the factor S(d) / S(d * m / e), for the trial that excludes people and has no baseline."""
    hazard, alpha, before = np.exp(draw["log_hazard"]), *np.exp([draw["log_alpha"][3], draw["log_baseline_rate"][3]])
    mean_over_enrolled = 1 + T0[3] * before / alpha
    mean_rate = enrolled_rate(hazard, alpha)[3] * mean_over_enrolled

    def fall_of(function, step=1e-5):
        return (function(-step) - function(step)) / (2 * step)

    def fall_of_logit_r(x):
        return fall_of(lambda up: logit(phi(alpha * np.exp(up), *np.exp(up * (1 - x)) * np.r_[before, mean_rate])))

    d = fall_of(lambda up: np.log(enrolled_rate(hazard, alpha * np.exp(up))[3]) - up)
    factor = fall_of_logit_r(d) / fall_of_logit_r(d * mean_over_enrolled)
    assert 0 < factor < 1
    return np.log(factor)


def log_likelihood(draw, at):
    alpha, before = np.exp(draw["log_alpha"]), np.exp(draw["log_baseline_rate"])
    ratios = np.ones(len(TABLE))
    ratios[TREATED] = np.exp(at["theta"])
    mean_ratio = np.bincount(TRIAL, TABLE["n"] * ratios) / np.bincount(TRIAL, TABLE["n"])
    control_rate = before * np.exp(np.r_[0, at["change"]]) / mean_ratio

    def risk(trial, expected):
        def enters(risk):
            return list(RULES.values())[trial][1](risk * before[trial])

        both = mean_over_risk(lambda risk: enters(risk) * -np.expm1(-risk * expected), alpha[trial])
        return both / mean_over_risk(enters, alpha[trial])

    risks = list(map(risk, TRIAL, control_rate[TRIAL] * ratios * T[TRIAL]))
    baseline = stats.binom.logpmf(BASELINE["baseline_events"], BASELINE["baseline_n"], risk(4, before[4]))
    return stats.binom.logpmf(TABLE["events"], TABLE["n"], risks).sum() + baseline


@pytest.fixture(scope="module")
def model():
    table = TABLE.assign(followup=TABLE["years"].map("{} years".format)).drop(columns="years")
    table["entry"] = [RULES[name][0] for name in table["trial"]]
    for name, value in BASELINE.items():
        table[name] = pd.Series(value, table.index[HAS_BASELINE[TRIAL] == 1])
    return bayes.Trials(table, r_hyp=R_HYP, r_scale=R_SCALE)


def test_the_sampled_density_is_that_of_the_equations_times_the_jacobian(model):
    kernel, rng = kernel_of(model.built, model.constraints), np.random.default_rng(0)

    def draw_at(position):
        return {name: values[0] for name, values in kernel.outputs(position[None])["draw"].items()}

    def flat(position):
        return np.hstack(list(parameters(draw_at(position)).values()))

    ours, theirs = [], []
    for position in kernel.position(model.start()) + rng.normal(0, 0.6, (5, kernel.size)):
        draw, log_jacobian = draw_at(position), np.linalg.slogdet(numerical_gradient(flat, position))[1]
        ours.append(kernel(position)[0])
        prior = log_prior(parameters(draw)) + log_exclusion_factor(draw)
        theirs.append(prior + log_likelihood(draw, parameters(draw)) + log_jacobian)
    assert np.diff(ours) == pytest.approx(np.diff(theirs), abs=1e-4)  # a density is known up to a constant


def test_building_the_model_solves_none_of_the_frequentist_equations(model):
    for each in (model.variant(), bayes.from_toml(bayes.examples()["ideation_scores"] / "model.toml")):
        assert set(each.start()) <= set(each.built.named_vars)
        assert "equations" not in vars(each.likelihood)
