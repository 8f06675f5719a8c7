"""Large simulated trials, whose truth must be recovered."""

import numpy as np
import pandas as pd
import pytest
from ellis import laplace, phi
from scipy import optimize

import bayes
from bayes.meta.pooling import gls
from bayes.meta.trials.simulate import simulate_trial


@pytest.fixture(scope="module")
def mixed():
    """Simulated trials with a true rate ratio of 0.5, in populations whose r is 0.3."""
    designs = [
        {"entry": "index event", "baseline": ">=2 in 12 months", "followup": "18 months"},
        {"entry": ">=2 in 12 months and >=1 in 3 months", "baseline": ">=3 in 12 months", "followup": "1 year"},
        {"entry": "0 in lifetime", "baseline": ">=1 in lifetime", "baseline_of": "screened", "baseline_n": 3000},
        {"entry": ">=1 in lifetime", "baseline": ">=1 in 6 months", "followup": "2 years"},
        {"entry": "index event and >=2 in lifetime", "baseline": ">=2 in 6 months", "followup": "2 years"},
    ]
    rng = np.random.default_rng(0)
    tables = []
    for number, (design, rate) in enumerate((design, rate) for design in designs for rate in (0.3, 0.8)):
        alpha = optimize.brentq(lambda a, rate=rate: phi(a, rate, rate) - 0.3, 0.01, 10)
        cells = {"trial": f"T{number}", "n": 2500, "followup": "6 months", "age_min": 12, "age_max": 18} | design
        tables.append(simulate_trial(cells, alpha, rate, [rate, rate / 2], rng))
    return pd.concat(tables)


def test_mixed_rules_and_windows_recover_the_rate_ratio(mixed):
    fit = bayes.Trials(mixed).fit(seed=1)
    pooled = fit.summary().loc["log_rate_ratio"]
    assert fit.converged
    assert pooled["sd"] < 0.04
    assert abs(pooled["mean"] - np.log(0.5)) < 3 * pooled["sd"]
    gls = fit.compare().query("name == 'log_rate_ratio'")
    assert (abs(gls["estimate"] - np.log(0.5)) < 3 * gls["se"]).all()


def test_ignoring_the_rules_misjudges_the_populations_and_the_effect(mixed):
    bare = mixed[["trial", "arm", "control", "n", "events", "followup"]]
    aware, naive = (
        np.array(
            [
                1 - laplace(*map(fit.describe().get, ("alpha", "control_rate")))
                for fit in bayes.Trials(table, r_hyp=0.3).likelihood.equations
            ]
        )
        for table in (mixed, bare)
    )
    # Even-numbered trials all recruited from one population, in which 21% have an event in a year.
    truth = 1 - laplace(optimize.brentq(lambda a: phi(a, 0.3, 0.3) - 0.3, 0.01, 10), 0.3)
    assert np.abs(np.log(aware[::2] / truth)).max() < 0.35
    assert np.abs(np.log(naive[::2] / truth)).min() > 0.35

    risk = (bare["events"] / bare["n"]).to_numpy().reshape(-1, 2)
    usual = gls.pool(np.log(risk[:, 1] / risk[:, 0]), np.diag(((1 - risk) / (2500 * risk)).sum(axis=1)), "reml")
    assert usual.coefficients[0] - np.log(0.5) > 5 * usual.errors[0]
