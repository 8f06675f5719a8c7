"""Each design in Ellis (2021), sections 2.2.3 to 2.3: people are simulated, and summarized as that paper did."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, at
from scipy import stats

import bayes
from bayes.meta.scores.simulate import simulate_trial as simulate_scores
from bayes.meta.trials.simulate import alpha_for, simulate_trial

RATE, RATIO = 0.4, 0.6
ALPHA = alpha_for(0.3, RATE)
HAZELL = ">=2 in 12 months and >=1 in 3 months"
DESIGNS = {
    "default": ({"baseline": ">=1 in lifetime"}, {}),
    "Ougrin": ({"entry": ">=1 in lifetime", "baseline": ">=2 in lifetime"}, {}),
    "McCauley": ({"entry": ">=1 in lifetime", "baseline": ">=1 in 6 months"}, {}),
    "Wood": ({"entry": "index event and >=2 in 12 months", "baseline": "lifetime"}, {"outcome": "mean"}),
    "Cottrell": ({"entry": "index event and >=2 in lifetime", "baseline": ">=3 in lifetime"}, {}),
    "Donaldson": ({"entry": "index event", "baseline": ">=2 in lifetime"}, {}),
    "Wasserman": (
        {"entry": "0 in lifetime", "baseline": ">=1 in lifetime", "baseline_of": "screened", "baseline_n": 9000},
        {},
    ),
    "King": ({"entry": "0 in lifetime", "baseline_rate": RATE}, {}),
    "Hazell": ({"entry": HAZELL, "baseline_rate": RATE}, {}),
    "Mehlum": (
        {"entry": ">=2 in lifetime and >=1 in 16 weeks", "baseline": "lifetime"},
        {"outcome": "mean", "summary": "median"},
    ),
    "Rossouw": ({"entry": ">=1 in 1 month", "baseline": "0 before 3 months"}, {}),
    "person-time": ({"entry": "index event", "baseline": "12 months"}, {"outcome": "total_events"}),
}


@pytest.fixture(scope="module")
def table():
    rng, cells = np.random.default_rng(0), {"n": 4000, "followup": "9 months", "age_min": 12, "age_max": 18}
    return pd.concat(
        simulate_trial(cells | design | {"trial": name}, ALPHA, RATE, [RATE, RATE * RATIO], rng, **reporting)
        for name, (design, reporting) in DESIGNS.items()
    )


@pytest.fixture(scope="module")
def fit(table):
    return bayes.Trials(table, r_scale=0.1, bootstrap=200).fit(seed=1)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_truth_is_recovered(fit, name):
    row = fit.compare().set_index("name").loc[f"arm_log_rate_ratio_alone[{name}: treated 1]"]
    assert row["posterior_sd"] < 0.15
    assert abs(row["posterior_mean"] - np.log(RATIO)) < 3.5 * row["posterior_sd"]
    assert abs(row["estimate"] - np.log(RATIO)) < 3.5 * row["se"]
    for parameter, truth in {"baseline_rate": RATE, "control_rate": RATE, "alpha": ALPHA}.items():
        logs = np.log(fit.draws(f"{parameter}[{name}]"))
        assert abs(logs.mean() - np.log(truth)) < 3.5 * logs.std() < 2.5
    solution = fit.table("four_equations").set_index("trial").loc[name]
    assert solution["solved"] and abs(np.log(solution["baseline_rate"] / RATE)) < 0.5


def test_trials_of_all_kinds_pool_in_one_model(fit, tmp_path):
    pooled = fit.summary().loc["log_rate_ratio"]
    assert fit.converged
    assert abs(pooled["mean"] - np.log(RATIO)) < 3 * pooled["sd"] < 0.07
    assert not any("poorly" in warning for warning in fit.warnings)
    fit.write(tmp_path)
    assert str(bayes.load(tmp_path / "fit.nc").model) == str(fit.model)


def test_an_unchanged_control_arm_improves_by_regression_to_the_mean_alone(fit):
    # With an index event, the past year holds that event and the usual rate; the next holds the usual rate alone.
    summary = fit.summary()
    assert summary.loc["change_from_rtm[Donaldson: control]", "mean"] == pytest.approx(-1)
    assert summary.loc["change_from_rtm[default: control]", "mean"] == pytest.approx(0, abs=1e-9)
    for arm, ratio in (("control", 1), ("treated 1", RATIO)):
        rest = summary.loc[f"change_beyond_rtm[Donaldson: {arm}]"]
        assert abs(rest["mean"] - (ratio - 1) * RATE * (ALPHA + 1) / ALPHA) < 3.5 * rest["sd"]


def two_arms(**columns):
    return pd.DataFrame(
        {"trial": "A", "arm": ["usual", "new"], "control": [1, 0], "n": 40, "followup": "6 months"} | columns
    )


def likelihood(table, **settings):
    found = at(bayes.Trials(table, **settings), log_hazard_position=0.3)
    draw = found["draw"]
    rates = np.exp(draw["log_baseline_rate"] + draw["control_change"] + np.r_[0, draw["arm_log_rate_ratio"]])
    return found["likelihood"]["reported"], rates / 2, np.exp(draw["log_alpha"])


def test_a_total_is_the_sum_of_each_persons_negative_binomial():
    found, means, alpha = likelihood(two_arms(mean=[0.75, 0.5]))
    np.testing.assert_allclose(found, stats.nbinom.logpmf([30, 20], 40 * alpha, alpha / (alpha + means)))
    wide = pd.DataFrame({"trial": ["A"], "x1i": 20, "t1i": 240, "x2i": 30, "t2i": 240, "followup": "6 months"})
    np.testing.assert_allclose(likelihood(wide, time_unit="months")[0], found[::-1])
    found, means, _ = likelihood(wide.drop(columns="followup"), time_unit="months")
    np.testing.assert_allclose(found[::-1], stats.poisson.logpmf([30, 20], 40 * means), atol=1e-4)


def test_a_design_effect_is_a_smaller_trial():
    clustered = bayes.Trials(two_arms(n=4000, events=[800, 400], icc=0.03, cluster_size=101))
    smaller = bayes.Trials(two_arms(n=1000, events=[200, 100]))
    # The sampler's guides differ between the two, so the effect is held at its prior mean by a tau of nearly 0.
    held = {"priors": {"log_rate_ratio": {"mean": -0.7, "sd": 1e-6}, "tau": {"sd": 1e-6}}}
    changes = [
        np.subtract(*(at(model, log_hazard_position=rate)["likelihood"]["reported"] for rate in (0, -1)))
        for model in (clustered.variant(**held), smaller.variant(**held))
    ]
    np.testing.assert_allclose(*changes, rtol=1e-5)
    errors = [model.frequentist(np.random.default_rng(0))[0]["se"] for model in (clustered, smaller)]
    assert errors[0] == pytest.approx(errors[1], rel=0.1)


def test_diamond():
    shared = np.log1p(0.3 * np.expm1(0.5))
    own = [np.sqrt(0.5 - shared)] * 3
    rows = simulate_scores("Diamond", 4000, [25, 20, 14], own, np.sqrt(shared), 31, np.random.default_rng(0))
    fit = bayes.Scores(rows, pooling="common", r_scale=0.1).fit(seed=1)
    summary = fit.summary()
    for name, truth in {"log_ratio": np.log(0.7), "baseline_mean[Diamond]": 25, "control_mean[Diamond]": 20}.items():
        assert abs(summary.loc[name, "mean"] - truth) < 3.5 * summary.loc[name, "sd"] < 0.5 * abs(truth)
    row = fit.compare().set_index("name").loc["arm_log_ratio_alone[Diamond: treated 1]"]
    assert row["estimate"] == pytest.approx(np.log(rows["post_mean"][1] / rows["post_mean"][0]))
    assert (row["se"], row["predictive_se"]) == pytest.approx((row["posterior_sd"],) * 2, rel=0.12)


def test_person_time_invents_no_people(tmp_path):
    fit = bayes.Trials(DATA / "cases/person_days.csv", seed=1, time_unit="days", pooling="common").fit()
    summary = fit.summary()
    assert summary.loc["rate_ratio", ["median", "lower", "upper"]].tolist() == pytest.approx(
        [0.5, 0.375, 0.666], abs=0.025
    )
    assert "people" not in fit.model.describe() and "20 events in 3.83299 person-years" in fit.model.describe()
    fit.write(tmp_path)
    rows = {row["name"]: row for row in json.loads((tmp_path / "results.json").read_text())["estimates"]}
    assert rows["risk_ratio"]["mean"] is None and "risk ratio" not in fit.sentence()
