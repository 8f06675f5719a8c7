"""The scale that is pooled, absolute effects, and the priors' units. The tables are made up.

The right answers for the files under cases/answers are worked out by hand, or are metafor's REML fits.
"""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, codes, problems

import bayes
from bayes.meta.pooling import scales
from bayes.tables import durations

CASES = DATA / "cases" / "answers"
SHARED = pd.read_csv(CASES / "shared_risk_ratio.csv")
LIMITS = ["median", "lower", "upper"]
QUICK = {"seed": 1, "skip": "all", "progress": False}


def doubted(fit):
    return {each.code: each.text for each in fit.remarks if each.is_doubt}


def test_trials_that_share_a_risk_ratio_are_doubted_on_other_scales_and_agree_on_their_own():
    for measure in (None, "odds_ratio"):
        text = doubted(bayes.Trials(SHARED, measure=measure).fit(**QUICK))["other_scale_fits_better"]
        assert "`measure` set to risk_ratio" in text
    fit = bayes.Trials(SHARED, measure="risk_ratio").fit(seed=1)
    assert list(fit.summary().loc["risk_ratio", LIMITS]) == pytest.approx([0.70, 0.66, 0.74], abs=0.005)
    assert not fit.doubts
    # At risks of 5% and 3.5%, with 1,000 people an arm, the normal approximation gives a power of 0.383.
    plan = fit.plan(rate=-np.log(0.95), n=1000).summary().iloc[0]
    assert (plan["treated_risk"], plan["power"]) == pytest.approx((0.035, 0.383), rel=0.04)


@pytest.mark.parametrize("measure", scales.MEASURES)
def test_the_measure_leads_the_answer_and_gives_the_absolute_effect(measure):
    fit = bayes.Trials(SHARED, measure=measure, control_risk=0.2).fit(**QUICK)
    assert next(iter(fit.opening().figures[0])) == measure.replace("_", " ").capitalize()
    ratio = fit.summary().loc[measure, LIMITS].to_numpy(float)
    expected = {"rate_ratio": 1 - 0.8**ratio, "risk_ratio": 0.2 * ratio, "odds_ratio": ratio / (4 + ratio)}[measure]
    assert list(fit.table("absolute_effect").loc[0, LIMITS]) == pytest.approx(expected, rel=1e-4)
    assert {"log_rate_ratio", "rate_ratio_new_trial", "risk_ratio_new_trial", "odds_ratio"} <= set(fit.summary().index)


@pytest.mark.parametrize(
    ("columns", "settings", "reason"),
    [
        ({"entry": "index event"}, {}, "entry rule"),
        ({"followup": np.repeat(["6 months", "2 years"], 6)}, {}, "from 6 months to 2 years"),
        ({"at_least": 2}, {}, "repeated events"),
        ({}, {"r_hyp": 0.3}, "`r_hyp` is above 0"),
    ],
)
def test_a_table_that_needs_rates_says_why(columns, settings, reason):
    table = SHARED.assign(**columns)
    assert reason in problems(bayes.Trials, table, measure="odds_ratio", **settings)[0].message
    assert reason in problems(bayes.Trials(table, **settings).variant, measure="risk_ratio")[0].message


def test_bundled_priors_are_converted_to_the_scale_and_the_users_own_are_not():
    table = pd.DataFrame({"trial": [*"AB"], "ai": 500, "n1i": 1000, "ci": 500, "n2i": 1000})
    for measure, factor in (
        ("risk_ratio", np.log(2)),
        ("odds_ratio", 2 * np.log(2)),
    ):  # the derivatives at a risk of 1/2
        priors = bayes.Trials(table, measure=measure).used_priors()
        assert (priors[f"log_{measure}"].sd, priors["tau"].sd) == pytest.approx((factor, factor / 2), rel=0.005)
    own = {"tau": {"sd": 0.5}, "log_odds_ratio": {"mean": -0.2, "sd": 0.3}}
    priors = bayes.Trials(table, measure="odds_ratio", priors=own).used_priors()
    assert (priors["tau"].sd, priors["log_odds_ratio"].mean, priors["log_odds_ratio"].sd) == (0.5, -0.2, 0.3)
    assert "log_odds_ratio" in problems(bayes.Trials, table, priors=own)[0].message


@pytest.mark.parametrize("measure", ["risk_ratio", "odds_ratio"])
def test_the_arms_have_the_ratios_and_the_mean_odds_that_were_asked_for(measure):
    rng = np.random.default_rng(0)
    shares, logs, mean = rng.dirichlet([2, 2, 2], 5000), rng.normal(0, 1, (5000, 3)), rng.normal(0, 3, 5000)
    odds = scales.odds_of_arms(measure, mean, logs, shares)
    np.testing.assert_allclose(np.log((odds * shares).sum(axis=1)), mean, atol=1e-8)
    pooled = odds if measure == "odds_ratio" else odds / (1 + odds)
    np.testing.assert_allclose(np.diff(np.log(pooled)), np.diff(logs), atol=1e-8)
    two = scales.odds_of_arms(measure, mean, logs[:, :2], np.c_[shares[:, 0], 1 - shares[:, 0]])
    hazards = scales.two_arms(measure, mean, logs[:, 1] - logs[:, 0], shares[:, 0])
    np.testing.assert_allclose(np.transpose(hazards), np.log1p(two), rtol=1e-7)


def test_a_review_follows_the_measure_that_its_file_names():
    table = pd.concat([SHARED.assign(outcome=name, measure=name) for name in ("OR", "RR", "RD")])
    review = bayes.Review(table)
    assert [each.model.settings.measure for each in review.outcomes] == ["odds_ratio", "risk_ratio", None]
    assert "measure_not_followed" in codes(review.outcomes[2].model)
    assert list(review.fit(**QUICK).summary()["measure"]) == ["odds_ratio", "risk_ratio", "risk_ratio"]
    for setting, first in (("smd", "odds_ratio"), ("rr", "risk_ratio"), ({"OR": "rate_ratio"}, "rate_ratio")):
        assert bayes.Review(table, measure=setting).outcomes[0].model.settings.measure == first
    (outcome, *_) = bayes.Review(DATA / "cases" / "files" / "revman5_subgroups.csv").outcomes
    assert outcome.model.settings.measure == "risk_ratio"


@pytest.mark.slow
def test_a_network_gives_each_treatment_the_risk_ratio_of_its_own_trials():
    fit = bayes.Network(CASES / "network_unlike_risks.csv", control_risk=0.02).fit(**QUICK)
    assert list(fit.summary().loc[["risk_ratio[A]", "risk_ratio[B]"], "median"]) == pytest.approx([0.6, 0.7], abs=0.02)
    assert fit.table("absolute_effect").set_index("treatment").loc["A", "median"] == pytest.approx(0.012, abs=0.0005)
    assert "with 'B'" in doubted(fit)["absolute_extrapolated"]
    # B's rate ratio is log(0.37) / log(0.1), or 0.43, so it ranks above A although its risk ratio is worse.
    assert "ranks first is “B”" in str(fit) and "The risk ratio favours “A” instead" in str(fit)
    by_risk = str(fit.model.variant(measure="risk_ratio").fit(**QUICK))
    assert "ranks first is “A”" in by_risk and "instead" not in by_risk


@pytest.mark.slow
def test_a_network_does_not_advise_a_measure_that_it_would_refuse():
    table = pd.read_csv(CASES / "network_unlike_risks.csv").assign(followup=["1 year"] * 4 + ["2 years"] * 4)
    answer = bayes.Network(table).fit(**QUICK).sentence()
    assert "The risk ratio favours “A” instead" in answer and "set `measure`" not in answer


@pytest.mark.slow
def test_a_network_has_the_same_doubt_and_the_same_remedy(tmp_path):
    model = bayes.Network(CASES / "network_one_high.csv")
    assert "`measure` set to risk_ratio" in doubted(model.fit(**QUICK))["other_scale_fits_better"]
    fit = model.variant(measure="risk_ratio").fit(seed=1)
    table = pd.read_csv(CASES / "network_one_high.csv").rename(columns={"treatment": "arm"})
    pairwise = bayes.Trials(table, measure="risk_ratio").fit(**QUICK).summary().loc["risk_ratio"]
    assert list(fit.summary().loc["risk_ratio[Drug]", LIMITS]) == pytest.approx(list(pairwise[LIMITS]), abs=0.025)
    assert pairwise["median"] == pytest.approx(0.7, abs=0.005) and not fit.doubts
    assert "pooled the risk ratio" in fit.report(tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "reml"), [("precise_studies", (-2, -4.73, 0.73)), ("precise_large_effect", (-5.02, -5.75, -4.29))]
)
def test_precise_studies_do_not_tighten_the_priors(name, reml):
    table = pd.read_csv(CASES / f"{name}.csv").set_axis(["trial", "md", "se"], axis=1)
    tables = table, table.assign(se=table["se"] / 10), table.assign(md=1000 * table["md"], se=1000 * table["se"])
    found, larger, other_unit = (
        bayes.Effects(each).fit(**QUICK).summary().loc["mean_difference", LIMITS] for each in tables
    )
    assert found["median"] == pytest.approx(reml[0], abs=0.1)
    assert found["lower"] < reml[1] and reml[2] < found["upper"]  # REML's limits ignore the uncertainty in tau
    assert list(larger) == pytest.approx(list(found), abs=0.05)
    assert list(other_unit / 1000) == pytest.approx(list(found), abs=1e-3)


def test_a_prior_that_holds_back_a_clear_effect_is_a_doubt():
    assert "prior_holds_back" in doubted(bayes.Trials(CASES / "vaccines.csv").fit(**QUICK))
    assert not bayes.Trials(CASES / "vaccines.csv", priors="vague").fit(**QUICK).doubts
    given = pd.DataFrame({"trial": [*"ABC"], "hr": [0.05, 0.06, 0.08], "se": 0.3})
    assert "prior_holds_back" in doubted(bayes.Effects(given).fit(**QUICK))
    assert not bayes.Effects(given.assign(hr=[0.5, 0.6, 0.8])).fit(**QUICK).doubts


def test_a_prior_that_holds_back_heterogeneity_or_a_difference_between_subgroups_is_named():
    table = pd.DataFrame({"trial": [*"ABCDEF"], "n1i": 30, "sd1i": 1, "n2i": 30, "m2i": 0, "sd2i": 1})
    spread = bayes.Effects(table.assign(m1i=[-2, 5, 2, 8, -5, 1])).fit(**QUICK)
    assert "more heterogeneity" in doubted(spread)["prior_holds_back"]
    groups = bayes.Effects(table.assign(m1i=[-3, -3.1, -2.9, 3, 3.1, 2.9], subgroup=[*"aaabbb"]))
    assert any("comparison of subgroups" in each for each in groups.fit(**QUICK).run("subgroups").warnings)
    vague = groups.variant(priors="vague").fit(**QUICK).run("subgroups")
    assert vague.summary().loc["coef[subgroup[T.b]]", "median"] == pytest.approx(6, abs=0.05)


def test_a_risk_ratio_that_is_applied_far_beyond_the_trials_risks_is_doubted():
    model = bayes.Trials(SHARED[:6], measure="risk_ratio")
    assert "absolute_extrapolated" in doubted(model.variant(control_risk=0.9).fit(**QUICK))
    assert not model.variant(control_risk=0.1).fit(**QUICK).doubts


def test_one_length_of_follow_up_may_be_written_in_two_units():
    table = SHARED.assign(followup=np.repeat(["12 weeks", "3 months"], 6))
    one, other = (bayes.Trials(each, measure="odds_ratio").fit(**QUICK).summary() for each in (table, SHARED))
    assert list(one.loc["odds_ratio", LIMITS]) == pytest.approx(list(other.loc["odds_ratio", LIMITS]))


def test_a_measure_that_a_review_cannot_use_is_not_dropped_in_silence():
    (mixed,) = bayes.Review(SHARED.assign(measure=np.repeat(["OR", "RR"], 6))).outcomes
    assert "measure_not_followed" in codes(mixed.model)
    assert "setting_unused" in codes(bayes.Review(SHARED, measure="risk_difference"))
    assert not codes(bayes.Review(SHARED, measure="or"))


@pytest.mark.parametrize(
    ("written", "meant"),
    [("OR", "odds_ratio"), ("Risk ratio", "risk_ratio"), ("rr", "risk_ratio"), ("IRR", "rate_ratio")],
)
def test_a_measure_and_a_risk_may_be_written_as_reviewers_write_them(written, meant):
    settings = bayes.Trials(SHARED, measure=written, control_risk="20 %").settings
    assert (settings.measure, settings.control_risk) == (meant, 0.2)


@pytest.mark.parametrize("setting", [{"measure": "RD"}, {"control_risk": "120%"}, {"control_risk": "high%"}])
def test_another_measure_or_an_impossible_risk_is_refused_as_it_was_written(setting):
    ((name, text),) = setting.items()
    with pytest.raises(bayes.InputError, match=f"{name} must be .*, not '{text}'"):
        bayes.Trials(SHARED, **setting)


@pytest.mark.parametrize("followup", ["24 hours", "10 min", "90 minutes"])
def test_a_follow_up_of_hours_or_minutes_gives_what_one_of_weeks_does(followup):
    table = pd.read_csv(CASES / "one_day.csv")
    short, weeks = (bayes.Trials(table.assign(followup=each)).fit(seed=1) for each in (followup, "28 days"))
    rows = ["rate_ratio", "risk_ratio", "tau"]
    np.testing.assert_allclose(short.summary().loc[rows, LIMITS], weeks.summary().loc[rows, LIMITS], rtol=1e-3)
    one, other = (each.effect_sizes().query("measure == 'log_rate_ratio'") for each in (short, weeks))
    np.testing.assert_allclose(one["yi"], other["yi"], rtol=1e-6)
    np.testing.assert_allclose(one["vi"], other["vi"], rtol=0.2)  # three SEs of a ratio of two bootstrap variances
    assert codes(short) == codes(weeks)


def test_minutes_are_read_and_written():
    assert durations.years("90 min") == pytest.approx(1.5 / 24 / 365.25)
    assert [durations.in_words(durations.years(each)) for each in ("1 minute", "90 mins", "120 min")] == [
        "1 minute",
        "90 minutes",
        "2 hours",
    ]


def test_a_risk_ratio_that_would_pass_certainty_is_refused_or_doubted():
    table = pd.DataFrame({"trial": list("ABCD"), "ai": [20, 30, 45, 12], "n1i": 100, "ci": [10, 20, 30, 5], "n2i": 100})
    model = bayes.Trials(table.assign(followup="1 year"), measure="RR", events_are="good", control_risk=0.5)
    fit = model.fit(**QUICK)
    # The crude risk ratio is 107 / 65, or 1.65, which takes 20% to 33%, 50% to 82%, and 70% past 100%.
    assert "risk_beyond_certainty" not in doubted(fit.plan(rate=-np.log(0.8), n=30))
    assert "risk_beyond_certainty" in doubted(fit.plan(rate=-np.log(0.5), n=30))
    (problem,) = problems(lambda: fit.plan(rate=-np.log(0.3), n=30))
    assert "a control risk of 70% over 1 year past 100%" in problem.message
    assert "would be 82% by the risk ratio" in doubted(fit)["absolute_from_odds"]


@pytest.mark.slow
def test_a_networks_absolute_risks_are_all_on_one_scale():
    arms = [(f"{name} {i}", arm) for name in "XY" for i in range(3) for arm in ("Placebo", name)]
    table = pd.DataFrame(arms, columns=["trial", "treatment"]).assign(n=5000)
    table["events"] = table["treatment"].map({"Placebo": 250, "X": 450, "Y": 650})
    found = bayes.Network(table, measure="RR", control_risk=0.4).fit(**QUICK).table("absolute_effect")
    # Y's risk ratio of 2.6 would take 40% past 100%. The odds ratios of 1.879 and 2.839 take it to 55.6% and 65.4%.
    assert dict(zip(found["treatment"], found["median"], strict=True)) == pytest.approx(
        {"X": 0.556, "Y": 0.654}, abs=0.005
    )
