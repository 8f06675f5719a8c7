"""The first screen of a meta-analysis: its words, and what it must not hide. Reference figures are metafor 3.8.1's."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, PEERS, codes
from plain_words import faults

import bayes

MAGNESIUM = pd.read_csv(DATA / "magnesium.csv")
BCG = pd.DataFrame(PEERS["bcg"]["data"])
ALLOCATION = [*["random"] * 4, "alternate", "alternate", *["random"] * 3, *["systematic"] * 4]
QUICK = {"seed": 1, "bootstrap": 20, "skip": ["trials_alone", "cumulative", "other_priors", "prior_checks"]}
SWAPPED = {"ai": "ci", "ci": "ai", "n1i": "n2i", "n2i": "n1i"}


def doubt_of(fit, code):
    (found,) = (each.plain for each in fit.remarks if each.code == code and each.is_doubt)
    return found


def text_of(fit, tmp_path):
    page = fit.report(tmp_path / "report.html").read_text("utf-8")
    return html.unescape(re.sub(r"<[^>]*>", " ", page.partition("<main>")[2]))


@pytest.fixture(scope="module")
def magnesium():
    return bayes.Trials(MAGNESIUM, outcome="death", events_are="bad", **QUICK).fit()


def test_the_largest_magnesium_trial_and_the_common_effect_stand_on_the_first_screen(magnesium, tmp_path):
    largest = doubt_of(magnesium, "largest_trial_disagrees")
    for fact in ("ISIS-4", "1.05 (1.00 to 1.12)", "1.01 (0.95 to 1.06)", "7.5% with treatment and 7.5% with control"):
        assert fact in largest
    assert "more favourable" in doubt_of(magnesium, "small_study_effects")
    screen = html.unescape(magnesium.report(tmp_path / "report.html").read_text("utf-8").partition("<details")[0])
    assert largest in screen and largest in magnesium.results()["answer"] and "<figure>" in screen
    assert not faults(magnesium.sentence())


def test_small_studies_are_tested_on_the_risk_ratio_that_is_reported(magnesium):
    test = magnesium.table("small_studies").iloc[0]
    assert (test["measure"], test["egger_z"]) == ("log_risk_ratio", pytest.approx(-4.5947, abs=1e-3))
    (axes,) = magnesium.figures()["funnel"].axes
    assert axes.get_xscale() == "log" and axes.get_xlabel().startswith("Risk ratio")
    assert pytest.approx(axes.lines[0].get_xdata()[-1]) == 2216 / 29011 / (2103 / 29039)
    assert {"p < 0.01", "0.01 < p < 0.05"} <= set(axes.get_legend_handles_labels()[1])


def test_the_report_has_one_nnt_at_its_one_control_risk(magnesium, tmp_path):
    row, text = magnesium.table("absolute_effect").iloc[0], text_of(magnesium, tmp_path)
    assert row["control_risk"] == pytest.approx((MAGNESIUM["ci"] / MAGNESIUM["n2i"]).median())
    assert f"to benefit is {np.ceil(1 / (row['control_risk'] - row['median'])):.0f} (" in text
    assert len(re.findall("number needed|NNT", text)) == 1 and "pooled_nnt" in magnesium.summary().index


@pytest.mark.parametrize(
    ("swap", "events_are", "finding", "helps", "small"),
    [
        (True, "bad", "raises the risk", "be harmed", "less favourable"),
        (False, "good", "lowers the chance of the outcome", "be harmed", "less favourable"),
        (True, "good", "raises the chance of the outcome", "benefit", "more favourable"),
    ],
)
def test_the_words_turn_with_the_arms_and_with_the_direction(swap, events_are, finding, helps, small):
    fit = bayes.Trials(MAGNESIUM.rename(columns=SWAPPED if swap else {}), events_are=events_are, **QUICK).fit()
    assert f"over 99% that treatment {finding}" in fit.finding() and f"for one person to {helps} is" in fit.finding()
    assert small in doubt_of(fit, "small_study_effects") and "ISIS-4" in doubt_of(fit, "largest_trial_disagrees")


def test_a_large_trial_that_agrees_raises_no_doubt():
    agreeing = MAGNESIUM.assign(ai=MAGNESIUM["ai"].replace(2216, 1300))
    assert "largest_trial_disagrees" not in codes(bayes.Trials(agreeing, **QUICK).fit())


def test_subgroups_leave_the_overall_result_alone_and_are_compared():
    table = pd.read_csv(DATA / "cases" / "answers" / "subgroups.csv")
    review = bayes.Review(table, seed=1).fit()
    (fit,), alone = review.fits.values(), bayes.Effects(table.drop(columns="subgroup"), seed=1).fit(skip="all")
    name = "standardized_mean_difference"
    assert fit.summary().loc[name, "lower"] == alone.summary().loc[name, "lower"]
    reml = fit.compare().set_index(["name", "method"]).loc[(name, "reml"), ["estimate", "lower", "upper"]]
    assert list(reml) == pytest.approx([-0.45, -0.85, -0.05], abs=0.005)
    assert tuple(fit.table("subgroup_test").loc[0, ["q", "df"]]) == pytest.approx((54.0, 1))
    assert "I² is 91%" in str(review.results()["outcomes"][0]["grade"])
    assert "is 0.00 (" in doubt_of(fit, "subgroups_differ") and not faults(review.sentence())


def test_each_subgroup_has_the_fit_and_the_heterogeneity_that_it_would_have_alone():
    table = BCG.assign(subgroup=ALLOCATION)
    fit = bayes.Trials(table, **QUICK).fit()
    rows = fit.table("subgroups").set_index("subgroup")
    assert list(rows["estimate"]) == pytest.approx([-0.5408, -0.9710, -0.4242], abs=1e-3)
    assert list(rows["i2"]) == pytest.approx([82.02, 89.93, 86.42], abs=0.05)
    assert fit.table("subgroup_test")["q"][0] == pytest.approx(1.8614, abs=1e-3)
    assert "subgroups_differ" not in codes(fit)
    alone = bayes.Trials(table, where="subgroup == 'systematic'", seed=2).fit(skip="all").summary().loc["risk_ratio"]
    limits = ["median", "lower", "upper"]
    assert list(rows.loc["systematic", limits]) == pytest.approx(list(alone[limits]), rel=0.02)


def test_with_a_formula_the_heterogeneity_is_called_residual():
    table = pd.read_csv(bayes.examples()["bcg"] / "trials.csv")
    review = bayes.Review(table, formula="latitude", seed=1).fit(skip=QUICK["skip"])
    assert "residual I², which the covariates leave unexplained, is 68%" in str(
        review.results()["outcomes"][0]["grade"]
    )
    (forest,) = review.figures().values()
    assert any(text.get_text().startswith("Residual heterogeneity: I² = 68% by REML") for text in forest.axes[0].texts)
    assert "the risk ratio falls as “latitude” increases" in review.sentence()


def test_the_methods_describe_the_model_that_was_fitted_and_no_other():
    def methods(**settings):
        page = bayes.Trials(BCG, seed=1, **settings).fit(skip="all").page()
        return " ".join([page.sections["Methods"][0].text, *page.methods.references])

    plain = methods()
    assert "complementary log-log" in plain and "standard deviation tau" in plain
    assert not re.search("gamma|Ellis|Poisson|shared a control|Egger|power-scaling|sampler|entry rule", plain)
    common = methods(pooling="common", measure="odds_ratio")
    assert "pooled the odds ratio" in common and "one common effect" in common
    assert not re.search("tau|rate ratio|log-log", common)


def test_a_standardized_difference_is_restated_on_the_scale_named():
    path = DATA / "cases" / "answers" / "subgroups.csv"
    fit = bayes.Effects(path, scale_name="Beck", scale_sd=10, pooling="common", seed=1).fit(skip="all")
    # The common effect is the mean of the six estimates, -0.45, with an SE of 0.15 over the root of 6.
    assert list(fit.table("restated").loc[0, ["median", "lower", "upper"]]) == pytest.approx(
        [-4.5, -5.7, -3.3], abs=0.03
    )
    assert re.search(r"On the scale “Beck”: 4\.\d+ points lower", fit.finding())
    with pytest.raises(bayes.InputError, match="only one of"):
        bayes.Effects(path, scale_sd=10)


def test_a_hazard_ratio_gives_an_absolute_effect_at_the_risk_given():
    table = pd.DataFrame({"trial": list("ABC"), "hr": 0.5, "se": 0.02})
    fit = bayes.Effects(table, control_risk="36%", pooling="common", seed=1).fit(skip="all")
    assert "With control: 360 per 1,000. With treatment: 200 per 1,000" in fit.finding()  # 1 - 0.64 ** 0.5
    other = bayes.Effects(table.rename(columns={"hr": "md"}), control_risk=0.36, seed=1).fit(skip="all")
    assert "setting_unused" in codes(other) and not other.has_table("absolute_effect")


def test_scales_that_run_both_ways_are_told_as_better_or_worse_in_every_scenario():
    table = pd.DataFrame({"trial": list("ABCDEF"), "n1i": 50, "m1i": [14, 15, 15, 15, 10, 10], "sd1i": 4})
    table = table.assign(n2i=50, m2i=12, sd2i=4, higher_is_better=[*["yes"] * 4, "no", "no"])
    scenarios = {"one_kind": {"where": "higher_is_better == 'yes'"}}
    fit = bayes.Effects(table, scale_name="SF-36", scale_sd=10, scenarios=scenarios, seed=1).fit()
    assert "treatment improves the outcome" in fit.finding() and "points better" in fit.finding()
    assert fit.table("scenarios")["median"][1] == pytest.approx(-2.75 / 4, abs=0.03) and not fit.doubts


RARE = pd.DataFrame(
    {"trial": list("ABCDEFGH"), "ai": [*[0] * 6, 5, 4], "n1i": 500, "ci": [*[0] * 6, 50, 45], "n2i": 500}
)


def test_trials_with_no_events_give_neither_a_median_risk_nor_an_estimate(tmp_path):
    fit = bayes.Trials(RARE.assign(subgroup=list("aaaaaabb")), **QUICK).fit()
    assert "The risk with control is the model's average over all participants." in fit.finding()
    assert fit.table("subgroups")["median"].isna().tolist() == [True, False] and not fit.has_table("subgroup_test")
    assert "median of the trials" not in text_of(fit, tmp_path)
    none = bayes.Review(RARE[:6], seed=1).fit(skip="all")
    assert "cannot be estimated" in none.sentence() and "Not estimable" in text_of(none, tmp_path)


def test_untidy_subgroups_are_merged_and_blank_ones_stay_out_of_the_test():
    table = pd.read_csv(DATA / "cases" / "answers" / "subgroups.csv")
    untidy = table.assign(subgroup=["Adult", "adult ", "Adult", "Child", "child", None])
    fit = bayes.Effects(untidy, seed=1).fit(skip=QUICK["skip"])
    assert dict(fit.table("subgroups")[["subgroup", "trials"]].to_numpy()) == {
        "Adult": 3,
        "Child": 2,
        "Subgroup not stated": 1,
    }
    assert fit.table("subgroup_test")["q"][0] == pytest.approx(0.9**2 / (0.15**2 / 3 + 0.15**2 / 2))


def test_a_measure_for_all_outcomes_leaves_a_hazard_ratio_alone():
    means = pd.DataFrame(
        {"outcome": "Mood", "trial": list("AB"), "n1i": 50, "m1i": 9, "sd1i": 4, "n2i": 50, "m2i": 11, "sd2i": 4}
    )
    table = pd.concat([means, pd.DataFrame({"outcome": "Death", "trial": list("AB"), "hr": 0.7, "se": 0.1})])
    measures = [each.model.data.measure for each in bayes.Review(table, measure="smd").outcomes]
    assert measures == ["standardized_mean_difference", "hazard_ratio"]


def test_eggers_test_allows_for_the_covariates():
    """This is regtest(rma(yi, vi, mods = ~ ablat)), on the log risk ratios."""
    fit = bayes.Trials(bayes.examples()["bcg"] / "trials.csv", formula="latitude", **QUICK).fit()
    assert fit.table("small_studies")["egger_z"][0] == pytest.approx(-0.599, abs=1e-3)


def test_asymmetry_that_the_pooled_ratio_lacks_is_put_down_to_differences_in_risk():
    """These are the expected counts of trials of one size that share a rate ratio of a half, so nothing is biased."""
    risk = np.linspace(0.1, 0.8, 12)
    counts = {"ai": np.round(500 * (1 - np.sqrt(1 - risk))), "ci": np.round(500 * risk), "n1i": 500, "n2i": 500}
    text = doubt_of(bayes.Trials(pd.DataFrame(counts | {"study": range(12)}), **QUICK).fit(), "small_study_effects")
    assert "less precise" in text and "Differences in risk" in text and "rate ratio shows no such pattern" in text


def test_a_tiny_trial_in_which_everyone_has_the_event_is_not_called_the_largest():
    rows = [(f"T{i}", 45 + i, 300, 75, 300) for i in range(8)] + [("Tiny", 30, 30, 30, 30)]
    table = pd.DataFrame(rows, columns=["study", "ai", "n1i", "ci", "n2i"])
    assert "largest_trial_disagrees" not in codes(bayes.Trials(table, **QUICK).fit())
