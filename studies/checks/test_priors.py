"""What priors do to whole fits."""

import numpy as np
import pandas as pd
import pytest
from helpers import SELF_HARM
from scipy.special import logit

import bayes
from bayes.histories.annual import correlation
from bayes.inference.infer import infer


def test_the_prior_predictive_honours_the_constraint_and_ignores_the_counts():
    table = pd.read_csv(SELF_HARM)
    prior = bayes.Trials(table).prior_predictive(seed=1)["prior"].to_dataset()
    assert float(prior["log_rate_ratio"].std()) == pytest.approx(1, abs=0.2)
    unselected = prior.sel(trial=table["trial"][table["entry"].isna()].unique())
    r = correlation(*(unselected[name].to_numpy() for name in ("log_alpha", "log_baseline_rate", "log_mean_rate")))
    assert (logit(r).mean(), logit(r).std()) == pytest.approx((logit(0.3), 0.25), abs=0.06)


def test_a_users_prior_on_alpha_or_the_baseline_rate_still_acts():
    priors = {"log_alpha": {"mean": -2, "sd": 0.01}, "log_baseline_rate": {"mean": -3, "sd": 0.01}}
    table = pd.DataFrame({"trial": ["A"], "ai": 9, "n1i": 50, "ci": 12, "n2i": 50, "followup": "1 year"})
    model = bayes.Trials(table.assign(entry="index event"), priors=priors, seed=1)
    draws = infer(model).draws
    assert (draws["log_alpha"].mean(), draws["log_baseline_rate"].mean()) == pytest.approx((-2, -3), abs=0.02)
    assert "log_alpha ~" in str(model) and "log_alpha ~" not in str(bayes.Trials(table, r_hyp=0.3))


def test_the_units_of_time_and_of_a_covariate_change_nothing():
    rows = pd.read_csv(bayes.examples()["kidney"] / "kidney.csv")
    settings = {"formula": "age + sex", "stop": "time", "event": "status", "cluster": "id"}
    other = rows.assign(time=rows["time"] / 365.25, age=12 * rows["age"] - 100, sex=10 * rows["sex"])
    days, years = (bayes.Frailty(table, **settings).fit(seed=1).summary() for table in (rows, other))
    for name, factor in {"coef[age]": 12, "coef[sex]": 10, "frailty_variance": 1}.items():
        expected = days.loc[name, ["mean", "sd"]].to_numpy(float)
        np.testing.assert_allclose(
            factor * years.loc[name, ["mean", "sd"]].to_numpy(float), expected, atol=0.12 * expected[1]
        )


def test_a_hundred_trials_do_not_pin_the_prior_of_their_centre():
    table = pd.DataFrame({"trial": range(100), "ai": 9, "n1i": 50, "ci": 12, "n2i": 50})
    prior = bayes.Trials(table).prior_predictive(seed=1)["prior"]
    assert float(prior["log_typical_hazard"].std()) == pytest.approx(4, rel=0.15)  # as in priors/default.toml
