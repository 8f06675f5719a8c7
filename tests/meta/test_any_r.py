"""The rate ratio under any r, the plans that carry it, and trials that give only a ratio."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, places, problems
from people import expected_counts, risk, shape_for

import bayes

LIMITS = ["median", "lower", "upper"]


def fitted(table, kind=bayes.Trials, **settings):
    return kind(table, **settings).fit(seed=1, skip="all", progress=False)


@pytest.fixture(scope="module")
def true_r_is_high():
    return fitted(expected_counts(0.6), r_hyp=0.3)


def test_the_interval_takes_in_the_truth_that_a_wrong_r_hyp_misses(true_r_is_high):
    summary = true_r_is_high.summary()
    assert summary.loc["rate_ratio", "lower"] > 0.65
    assert summary.loc["rate_ratio_any_r", "lower"] < 0.6 < summary.loc["rate_ratio_any_r", "upper"]
    assert summary.loc["shared_r", ["lower", "upper"]].tolist() == pytest.approx([0.1, 0.7])


def at_shared_r(fit, r):
    draws = fit.arrays()
    return np.median(draws["rate_ratio_any_r"][np.abs(draws["shared_r"] - r) < 0.02])


@pytest.mark.parametrize("r", [0.1, 0.6])
def test_the_draws_at_the_true_r_give_the_true_ratio(r):
    assert at_shared_r(fitted(expected_counts(r), r_hyp=0.3), r) == pytest.approx(0.6, abs=0.015)


def test_under_an_entry_rule_the_draws_at_another_r_agree_with_a_refit():
    """With no baseline, even the refit cannot know the rate before enrolment, so it is the reference here."""
    table = expected_counts(0.5, selected=True, n=1000, trials=6)
    refit = fitted(table, r_hyp=0.5).summary().loc["rate_ratio", "median"]
    assert at_shared_r(fitted(table, r_hyp=0.3), 0.5) == pytest.approx(refit, abs=0.015)


def test_swapping_the_arms_inverts_it_and_equal_arms_give_no_effect(true_r_is_high):
    table = expected_counts(0.6)
    swapped = fitted(table.assign(control=~table["control"]), r_hyp=0.3).summary().loc["log_rate_ratio_any_r"]
    own = true_r_is_high.summary().loc["log_rate_ratio_any_r"]
    assert (-swapped[["median", "upper", "lower"]]).tolist() == pytest.approx(own[LIMITS].tolist(), abs=0.015)
    equal = fitted(expected_counts(0.6, ratio=1), r_hyp=0.3).summary().loc["log_rate_ratio_any_r"]
    assert abs(equal["mean"]) < 0.1 * equal["sd"]


def test_a_range_of_one_value_gives_the_rate_ratio_itself():
    draws = fitted(expected_counts(0.3, trials=4), r_hyp=0.3, r_range=[0.3, 0.3]).arrays()
    assert draws["rate_ratio_any_r"] == pytest.approx(draws["rate_ratio"])


def test_people_who_do_not_differ_have_no_such_estimate():
    assert "rate_ratio_any_r" not in fitted(expected_counts(0.3, trials=4), r_hyp=0).summary().index


def test_the_report_shows_it_as_the_rate_ratio(tmp_path):
    table = expected_counts(0.6).assign(setting=["clinic", "clinic", "home", "home"] * 6)
    fit = fitted(table, r_hyp=0.3, measure="rate_ratio", formula="setting")
    median, lower, upper = fit.summary().loc["rate_ratio_any_r", LIMITS]
    assert f"{median:.2f} (95% credible interval {lower:.2f} to {upper:.2f})" in fit.sentence()
    assert fit.summary().loc["subgroup_rate_ratio_any_r[setting=home]", "lower"] < 0.6
    assert "any r from 0.1 to 0.7" in fit.report(tmp_path / "report.html").read_text("utf-8")


def test_a_network_has_it_for_each_treatment(true_r_is_high):
    other = expected_counts(0.6, ratio=1, trials=4).replace({"arm": {"Therapy": "Advice"}})
    table = pd.concat([expected_counts(0.6), other.assign(trial="A" + other["trial"])]).drop(columns="control")
    fit = fitted(table, bayes.Network, r_hyp=0.3, measure="rate_ratio")
    pairwise, summary = true_r_is_high.summary().loc["rate_ratio_any_r", LIMITS], fit.summary()
    assert summary.loc["rate_ratio_any_r[Therapy]", LIMITS].tolist() == pytest.approx(pairwise.tolist(), abs=0.02)
    assert summary.loc["rate_ratio_any_r[Advice]", "median"] == pytest.approx(1, abs=0.01)
    assert f"{summary.loc['rate_ratio_any_r[Therapy]', 'lower']:.2f}" in fit.league().loc["Therapy", "Usual care"]


def test_a_plan_carries_the_uncertainty_in_r(true_r_is_high):
    (design,) = true_r_is_high.plan(rate=0.5, entry=">=1 in 12 months").designs.to_dict("records")
    ends = [risk(shape_for(r, 0.5), 0.5, 0.5, selected=True) for r in (0.1, 0.7)]
    assert [design["control_risk_lower"], design["control_risk_upper"]] == pytest.approx(ends, abs=1e-4)


def test_a_plans_chance_agrees_with_trials_simulated_at_each_draws_own_r(true_r_is_high):
    draws, rng, n = true_r_is_high.arrays(), np.random.default_rng(0), 150
    shapes = pd.Series(draws["shared_r"]).map({r: shape_for(r, 0.5) for r in set(draws["shared_r"])}).to_numpy()
    effects = rng.normal(draws["log_rate_ratio_any_r"], draws["tau_any_r"], (10, len(shapes)))
    control, treated = (rng.binomial(n, risk(shapes, 0.5, 0.5 * np.exp(each), True)) for each in (0 * effects, effects))
    found = control - treated > 1.96 * np.sqrt((control + treated) * (1 - (control + treated) / (2 * n)))
    row = true_r_is_high.plan(rate=0.5, entry=">=1 in 12 months", n=n).summary().iloc[0]
    assert row["chance_of_finding"] == pytest.approx(found.mean(), abs=0.01)


def test_a_plan_like_an_earlier_trial_expects_that_trials_risks_whatever_r_is(true_r_is_high):
    seen = expected_counts(0.6).query("trial == 'T5'")["events"].to_numpy() / 3000
    same, selected = true_r_is_high.plan(like="T5", entry=["anyone", ">=1 in 12 months"]).designs.to_dict("records")
    assert [same["control_risk"], same["treated_risk"]] == pytest.approx(seen, abs=0.005)
    assert same["control_risk_upper"] - same["control_risk_lower"] < 0.04
    assert (
        selected["control_risk_lower"] < risk(shape_for(0.6, 0.47), 0.47, 0.585, True) < selected["control_risk_upper"]
    )


def with_ratios(table, column, ratio_of):
    """Put a ratio and its interval in the place of every trial's counts but the first's."""
    rows = [table.iloc[:2]]
    for _, trial in list(table.groupby("trial", sort=False))[1:]:
        ratio, se = ratio_of(*(trial["events"] / trial["n"])), np.sqrt((1 / trial["events"]).sum())
        limits = {"lower": [None, ratio * np.exp(-1.96 * se)], "upper": [None, ratio * np.exp(1.96 * se)]}
        rows.append(trial.assign(events=None, **{column: [None, ratio]}, **limits))
    return pd.concat(rows, ignore_index=True)


def test_a_hazard_ratio_is_nearer_to_1_than_the_rate_ratio_where_people_differ(tmp_path):
    table = with_ratios(expected_counts(0.6), "hazard_ratio", lambda p0, p1: np.log1p(-p1) / np.log1p(-p0))
    assert table["hazard_ratio"].min() > 0.72
    fit = bayes.Trials(table, r_hyp=0.6).fit(seed=1, progress=False)
    assert fit.summary().loc["rate_ratio", "median"] == pytest.approx(0.6, abs=0.02)
    assert "72,000 participants" in fit.sentence()
    assert "cumulative hazards of a first event" in fit.report(tmp_path / "report.html").read_text("utf-8")
    assert np.isnan(fit.summary().loc["control_rate[T3]", "median"])


@pytest.mark.parametrize(("column", "r_hyp"), [("hazard_ratio", None), ("rate_ratio", 0.6)])
def test_ratios_are_pooled_by_their_inverse_variances(column, r_hyp):
    ratios, errors = np.array([0.5, 0.8, 0.7]), np.array([0.2, 0.1, 0.15])
    limits = {"lower": ratios * np.exp(-1.96 * errors), "upper": ratios * np.exp(1.96 * errors)}
    rows = pd.DataFrame({"trial": ["A", "B", "C"], column: ratios, **limits})  # one row each, with no arms
    tiny = pd.DataFrame({"trial": "D", "arm": ["a", "b"], "control": ["yes", "no"], "n": 5, "events": 0})
    row = fitted(pd.concat([tiny, rows]), r_hyp=r_hyp, pooling="common").summary().loc["log_rate_ratio"]
    precision = (errors**-2).sum() + 1  # with the prior's
    assert row["mean"] == pytest.approx(np.log(ratios) @ errors**-2 / precision, abs=0.006)
    assert row["sd"] == pytest.approx(precision**-0.5, rel=0.05)


def test_a_ratio_in_a_network_is_against_the_blank_arm():
    counts = expected_counts(0.3, trials=2, ratio=1).drop(columns="control")
    ratio = {"trial": "R", "arm": ["Advice", "Usual care"], "followup": "1 year"}
    ratio |= {"hr": [None, 2.0], "lower": [None, 1.6], "upper": [None, 2.5]}
    fit = fitted(pd.concat([counts, pd.DataFrame(ratio)]), bayes.Network, pooling="common")
    assert fit.summary().loc["rate_ratio[Advice]", LIMITS].tolist() == pytest.approx([0.5, 0.4, 0.625], abs=0.012)


def test_a_ratio_needs_an_interval_that_surrounds_it():
    table = with_ratios(expected_counts(0.3, trials=4), "hr", lambda *_: 0.7)
    assert places(problems(bayes.Trials, table.assign(lower=table["lower"].mask(table.index == 3)))) == {(4, "hr")}
    assert places(problems(bayes.Trials, table.assign(lower=table["lower"].mask(table.index == 5, 0.71)))) == {
        (6, "lower")
    }
    assert "interval_lopsided" in codes(bayes.Trials(table.assign(upper=table["upper"] * 2)))
