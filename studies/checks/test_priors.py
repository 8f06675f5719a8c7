"""What priors do to whole fits."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from helpers import SELF_HARM
from scipy.special import logit
from scipy.stats import ks_2samp

import bayes
from bayes.histories.annual import correlation
from bayes.inference.infer import draw_prior, infer
from bayes.sampler.plan import Plan
from bayes.sampler.run import sample_prior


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


@pytest.mark.parametrize("r_hyp, entry", [(0, None), (0.3, None), (0.3, "index event")])
def test_many_trials_do_not_pin_the_prior_of_their_centre(r_hyp, entry):
    table = pd.DataFrame({"trial": range(40), "ai": 9, "n1i": 50, "ci": 12, "n2i": 50, "followup": "1 year"})
    prior = bayes.Trials(table.assign(entry=entry), r_hyp=r_hyp).prior_predictive(seed=1)["prior"]
    for chain in prior["log_typical_hazard"].to_numpy():  # Normal(-2.3, 4) in priors/default.toml; three SEs of 200
        assert (chain.mean(), chain.std()) == (pytest.approx(-2.3, abs=0.85), pytest.approx(4, abs=0.6))


@pytest.mark.parametrize(
    "design",
    [
        {"followup": "1 week"},
        {"entry": "index event"},
        {"baseline": ">=1 in 12 months", "baseline_events": 9, "baseline_n": 100},
    ],
)
def test_direct_draws_follow_the_density_that_the_posterior_uses(design):
    """With one trial, a long chain does cross the prior."""
    table = pd.DataFrame({"trial": ["A"], "ai": 9, "n1i": 50, "ci": 12, "n2i": 50, "followup": "1 year"} | design)
    model, plan = bayes.Trials(table, r_hyp=0.3, seed=1), Plan(15_000, 1000, 2, 0.95, low_rank_limit=0)
    values, at = sample_prior(model.built, plan, 1, model.constraints, model.start())
    names = ("log_alpha", "log_baseline_rate", "log_mean_rate")
    routes = ([each[name].ravel() for name in names] for each in (at(values), draw_prior(model, 3000)))
    for sampled, direct in zip(*([*each, correlation(*each)] for each in routes), strict=True):
        assert ks_2samp(sampled, direct).statistic < 0.045  # the 0.1% point, for about 2,500 and 6,000 draws


def test_the_report_says_when_the_priors_draws_are_rough(tmp_path):
    fit = bayes.Trials(SELF_HARM).fit(seed=1, skip="all").run("prior_checks")
    by_arviz = float(az.ess(fit.idata["prior"]["log_typical_hazard"].to_numpy(), chain_axis=0, draw_axis=1))
    assert fit.table("learning").set_index("name").loc["log_typical_hazard", "prior_ess"] == pytest.approx(by_arviz)
    assert "own draws is rough" in fit.report(tmp_path / "report.html").read_text()
