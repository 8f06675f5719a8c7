"""Plans for scores and at a plain control risk, against R's power functions and trials simulated person by person."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import codes, problems
from scipy import optimize, stats

import bayes
from bayes.cli.main import main

RUNS = 10_000
MEANS = pd.DataFrame(
    {
        "trial": list("ABCDE"),
        "m1i": [16.0, 19.5, 15.0, 21.0, 18.0],
        "sd1i": [6.0, 7.0, 8.0, 10.0, 12.0],
        "n1i": 40,
        "m2i": 20.0,
        "sd2i": [6.0, 7.0, 8.0, 10.0, 12.0],
        "n2i": 40,
    }
)
EVENTS = pd.DataFrame({"trial": list("ABCD"), "ai": [20, 31, 14, 25], "n1i": 150, "ci": [28, 33, 25, 24], "n2i": 150})


def fitted(table, kind=bayes.Effects, **settings):
    return kind(table, **settings).fit(seed=1, skip="all")


def known(effect, measure, **settings):
    """Return a fit that leaves no doubt about the effect, so that the chance of finding it is ordinary power."""
    table = pd.DataFrame({"trial": list("ABC"), "yi": effect, "vi": 1e-8})
    return fitted(table, measure=measure, pooling="common", **settings)


def true_effects(fit, rng):
    draws = rng.integers(len(fit.flat_draws("tau")), size=RUNS)
    return rng.normal(fit.flat_draws(fit.model.effect)[draws], fit.flat_draws("tau")[draws])


def lower_by_t_test(treated, control):
    return np.mean(stats.ttest_ind(treated, control, axis=1, alternative="less").pvalue < 0.025)


@pytest.fixture(scope="module")
def means():
    return fitted(MEANS)


@pytest.mark.parametrize(
    ("effect", "measure", "direction", "settings"),
    [(-3, "md", "bad", {"sd": 8}), (3, "md", "good", {"sd": 8}), (-3 / 8, "smd", "bad", {})],
)
def test_a_known_difference_has_the_power_that_r_gives(effect, measure, direction, settings):
    """From power.t.test(n, delta=3, sd=8), which also gives n = 112.6 for 80%."""
    plan = known(effect, measure, events_are=direction).plan(n=[5, 20, 100], **settings)
    for column in ("power", "chance_of_finding"):
        assert list(plan.summary()[column]) == pytest.approx([0.0757, 0.2107, 0.7514], abs=0.0075)
    assert plan.smallest["smallest_n"] == 120


@pytest.mark.parametrize(
    ("measure", "risk", "power", "n"),
    [("risk", 0.14, 0.7148, 614), ("odds", 0.14894, 0.5667, 866), ("hazard", 0.14461, 0.6406, 729)],
)
def test_a_known_ratio_has_the_power_that_r_gives(measure, risk, power, n):
    """From power.prop.test, with 500 an arm or for 80%, at the risks that a ratio of 0.7 makes of 20%."""
    plan = known(np.log(0.7), f"log_{measure}_ratio").plan(control_risk="20%", n=500)
    row = plan.summary().iloc[0]
    assert row["treated_risk"] == pytest.approx(risk, abs=1e-4)
    assert [row["power"], row["chance_of_finding"]] == pytest.approx([power, power], abs=0.01)
    assert plan.smallest["smallest_n"] == pytest.approx(n, rel=0.03)


@pytest.mark.parametrize(("measure", "sd", "prior"), [("md", 8.0, 8.0), ("smd", 1.0, 1.0)])
def test_the_chances_for_scores_agree_with_people(measure, sd, prior):
    fit, rng, n = fitted(MEANS, measure=measure), np.random.default_rng(0), 150
    row = fit.plan(n=n).summary().iloc[0]
    treated, control = rng.normal(true_effects(fit, rng)[:, None], sd, (RUNS, n)), rng.normal(0, sd, (RUNS, n))
    assert row["sd"] == pytest.approx(sd)
    assert row["chance_of_finding"] == pytest.approx(lower_by_t_test(treated, control), abs=0.02)

    # The whole review again with each new trial, under the default priors, by summing over tau.
    unit = MEANS["sd1i"].to_numpy() if measure == "smd" else 1.0
    old = (MEANS["m1i"] - MEANS["m2i"]).to_numpy() / unit
    variances = np.broadcast_to(MEANS["sd1i"].to_numpy() ** 2 / unit**2 / 20, (RUNS, 5))
    estimates = np.c_[np.tile(old, (RUNS, 1)), treated.mean(axis=1) - control.mean(axis=1)]
    variances = np.c_[variances, (treated.var(axis=1, ddof=1) + control.var(axis=1, ddof=1)) / n]
    tau = prior * np.linspace(0.005, 2, 200)[:, None]
    weights = 1 / (variances + tau[:, :, None] ** 2)
    precision, total = weights.sum(axis=2) + (2 * prior) ** -2, (weights * estimates).sum(axis=2)
    logs = (np.log(weights) - weights * estimates**2).sum(axis=2) + total**2 / precision - np.log(precision)
    below = np.average(stats.norm.cdf(-total / precision**0.5), axis=0, weights=np.exp((logs - (tau / prior) ** 2) / 2))
    assert 0.025 < np.mean(fit.flat_draws(fit.model.effect) < 0) < 0.975
    assert row["chance_of_changing"] == pytest.approx(np.mean(np.abs(below - 0.5) > 0.475), abs=0.02)


def test_the_sd_is_the_typical_one_or_that_of_the_trial_named(means):
    sds = [means.plan(n=50, **each).summary()["sd"][0] for each in ({}, {"like": "E"}, {"sd": 5})]
    assert sds == pytest.approx([8, 12, 5])


def test_heterogeneity_within_studies_widens_a_new_trials_effect():
    """With an effect of -1 and SDs of 0.6 and 0.8, a new trial's effect is a benefit with the chance Phi(1)."""
    fit = known(-1.0, "smd")
    posterior = fit.idata["posterior"].to_dataset()
    fit.idata["posterior"] = posterior.assign(tau=posterior["tau"] + 0.6, tau_within=posterior["tau"] + 0.8)
    assert fit.plan(n=100_000).summary()["chance_of_finding"][0] == pytest.approx(0.8413, abs=0.01)


def test_a_ratio_of_mean_scores_agrees_with_skewed_people():
    rows = [
        (trial, arm, arm == "usual care", 60, 20.0, 10.0, mean, 0.6 * mean)
        for trial, treated in zip("ABCD", (13.0, 16.0, 14.0, 17.5), strict=True)
        for arm, mean in (("usual care", 18.0), ("therapy", treated))
    ]
    columns = ["trial", "arm", "control", "n", "pre_mean", "pre_sd", "post_mean", "post_sd"]
    fit, rng = fitted(pd.DataFrame(rows, columns=columns), bayes.Scores), np.random.default_rng(0)
    for settings, share in (({}, 0.6), ({"sd": 7.2}, 0.4), ({"sd": 40, "control_mean": 50}, 0.8)):
        treated, control = rng.lognormal(0, np.sqrt(np.log1p(share**2)), (2, RUNS, 80))
        found = lower_by_t_test(treated * np.exp(true_effects(fit, rng))[:, None], control)
        assert fit.plan(n=80, **settings).summary()["chance_of_finding"][0] == pytest.approx(found, abs=0.02)


@pytest.mark.parametrize(("r_hyp", "risk"), [(0.0, 0.4), (0.3, 0.4), (0.6, 0.85)])
def test_a_rate_ratio_at_a_control_risk_agrees_with_people(r_hyp, risk):
    known = {"r_hyp": r_hyp, "r_range": [r_hyp, r_hyp] if r_hyp else None}
    fit, rng, n = fitted(EVENTS.assign(followup="1 year"), bayes.Trials, **known), np.random.default_rng(0), 200

    def people(log_shape):
        """Return the expected events of people who differ this much, and of whom the given share have an event."""
        own = stats.gamma.ppf((np.arange(5000) + 0.5) / 5000, np.exp(log_shape))
        return own * np.exp(optimize.brentq(lambda log: 1 - np.exp(-own * np.exp(log)).mean() - risk, -20, 100))

    def correlation(log_shape):
        return np.var(np.exp(-people(log_shape))) / (risk * (1 - risk))

    rates = people(optimize.brentq(lambda each: correlation(each) - r_hyp, -2.5, 5) if r_hyp else 12)
    ratios = np.exp([np.zeros(RUNS), true_effects(fit, rng)])[:, :, None]
    control, treated = (rng.exponential(size=(2, RUNS, n)) < rng.choice(rates, (2, RUNS, n)) * ratios).mean(axis=2)
    share = (control + treated) / 2
    row = fit.plan(control_risk=risk, n=n).summary().iloc[0]
    assert row["treated_risk"] == pytest.approx(treated.mean(), abs=0.005)
    found = control - treated > 1.96 * np.sqrt(2 * share * (1 - share) / n)
    assert row["chance_of_finding"] == pytest.approx(found.mean(), abs=0.02)


def test_a_network_plans_at_a_control_risk():
    arms = [("A", 60), ("B", 40), ("C", 30)]
    rows = [(f"T{trial}", name, events + trial, 200) for trial in range(3) for name, events in arms]
    table = pd.DataFrame(rows, columns=["trial", "treatment", "events", "n"])
    fit = fitted(table, bayes.Network, against="A", measure="odds_ratio", pooling="common")
    row = fit.plan(control_risk=0.5, treatment="C", against="B", n=100).summary().iloc[0]
    odds = (31 / 169) / (41 / 159)
    assert row["treated_risk"] == pytest.approx(odds / (1 + odds), abs=0.01)


def test_like_gives_its_covariates_beside_a_control_risk():
    table = pd.DataFrame({"trial": list("ABCD"), "yi": np.log([0.5, 0.5, 0.9, 0.9]), "vi": 1e-6, "dose": [2, 2, 1, 1]})
    fit = fitted(table, measure="log_risk_ratio", formula="dose", pooling="common")
    risks = [fit.plan(control_risk=0.2, like=name, n=50).summary()["treated_risk"][0] for name in "AC"]
    assert risks == pytest.approx([0.1, 0.18], abs=1e-3)


def test_a_risk_ratio_cannot_take_the_given_risk_past_certainty():
    table = pd.DataFrame({"trial": list("ABCD"), "yi": np.log(1.5), "vi": 0.02})
    fit = fitted(table, measure="log_risk_ratio", events_are="good")
    assert "risk_beyond_certainty" in codes(fit.plan(control_risk=0.55, n=50))
    assert "past 100%" in str(problems(fit.plan, control_risk=0.9)[0])


@pytest.mark.parametrize(
    ("measure", "settings", "cause"),
    [
        ("md", {}, "does not show the SD"),
        ("md", {"like": "A"}, "does not show the SD"),
        ("md", {"sd": 2, "like": "A"}, "cannot use `like`"),
        ("md", {"sd": 2, "control_risk": 0.2, "followup": "1 year"}, "cannot use `followup` or `control_risk`"),
        ("smd", {"sd": 2}, "cannot use `sd`"),
        ("log_odds_ratio", {}, "needs `control_risk`"),
        ("log_odds_ratio", {"control_risk": 0.2, "r_hyp": 0}, "cannot use `r_hyp`"),
        ("log_odds_ratio", {"control_risk": 20}, "at most"),
        ("log_rate_ratio", {"control_risk": 0.2}, "cannot be planned"),
        ("risk_difference", {"control_risk": 0.2}, "cannot be planned"),
    ],
)
def test_what_estimates_cannot_plan_is_refused(measure, settings, cause):
    assert cause in str(problems(known(-0.1, measure).plan, **settings)[0])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"rate": 0.1}, "exactly one"), ({"like": "A"}, "exactly one"), ({"entry": "index event"}, "cannot use `entry`")],
)
def test_a_control_risk_stands_alone(settings, cause):
    assert cause in str(problems(fitted(EVENTS, bayes.Trials).plan, control_risk=0.2, **settings)[0])


def test_the_command_plans_from_a_fit_of_scores(means, tmp_path):
    assert main(["plan", str(means.save(tmp_path / "fit.nc")), "--sd", "9", "--n", "100", "200"]) == 0
    rows = json.loads((tmp_path / "plan.json").read_text())["candidates"]
    assert [(row["sd"], row["n"]) for row in rows] == [(9, 100), (9, 200)]
    assert "t-test" in (tmp_path / "plan.html").read_text()


def test_a_plan_takes_the_fits_own_control_risk():
    table = pd.DataFrame({"trial": [*"ABC"], "hr": [0.7, 0.8, 0.6], "se": 0.1})
    fit = bayes.Effects(table, control_risk=0.3).fit(seed=1, skip="all")
    assert fit.plan(n=200).summary().equals(fit.plan(n=200, control_risk=0.3).summary())
