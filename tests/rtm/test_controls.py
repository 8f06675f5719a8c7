"""Studies with a control group. The reference figures are from R 4.2.2 and MASS 7.3-58."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import DATA, at, codes, places, problems
from plain_words import faults
from scipy import stats

import bayes

BLUES = pd.read_csv(DATA / "beat_the_blues.csv").set_axis(["group", "pre", "post"], axis=1)
SEIZURES = pd.read_csv(DATA / "epilepsy.csv").rename(columns={"trt": "group", "base": "pre", "y": "post"})
COLUMNS = {"pre": "pre", "post": "post", "arm": "group"}
SCORES = COLUMNS | {"against": "TAU", "drop_missing": True}
COUNTS = COLUMNS | {"against": "placebo"}
QUICK = {"seed": 1, "chains": 2, "skip": "all"}
SELECTED = BLUES.assign(post=BLUES["post"].where(BLUES["pre"] > 19.5))


def usual(model):
    return model.frequentist(np.random.default_rng(0))[0]


@pytest.mark.parametrize(
    ("kind", "table", "settings", "estimate", "se"),
    [
        (bayes.RtmNormal, BLUES, SCORES, -3.95436082, 1.706660401),  # lm(post ~ pre + group)
        (bayes.RtmCount, SEIZURES, COUNTS, -0.27783305, 0.14899760),  # glm.nb(post ~ log(pre + 0.5) + group)
    ],
)
def test_real_trials_agree_with_r(kind, table, settings, estimate, se, tmp_path):
    fit = kind(table, **settings).fit(seed=1, chains=2)
    (row,) = fit.compare().query("name == 'study_effect'").itertuples()
    assert (row.estimate, row.se) == pytest.approx((estimate, se), rel=1e-4)
    assert abs(row.posterior_mean - estimate) < se / 2 and row.posterior_sd == pytest.approx(se, rel=0.15)
    assert fit.converged and not fit.doubts and not faults(fit.sentence())
    loaded = bayes.load(fit.save(tmp_path / "fit.nc"))
    page = loaded.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert loaded.sentence() == fit.sentence() and "Treated alone" in fit.sentence()
    assert "treatment compared with control" in page.lower() and "no control group" not in page


def test_the_interval_of_the_analysis_of_covariance_is_rs():
    row = usual(bayes.RtmNormal(BLUES, **SCORES))
    assert (row["lower"], row["upper"]) == pytest.approx((-7.34297505, -0.56574658))


def test_the_count_regression_is_negative_binomial():
    model = bayes.RtmCount(SEIZURES, **COUNTS)
    found = at(model, level=-0.2, baseline_slope=0.9, study_effect=-0.3, log_group_shape=np.log([4, 2]))
    treated, logs = SEIZURES["group"] == "progabide", np.log(SEIZURES["pre"] + 0.5)
    mean = SEIZURES["post"].mean() * np.exp(-0.2 + 0.9 * (logs - logs.mean()) - 0.3 * treated)
    shape = np.where(treated, 2, 4)
    expected = stats.nbinom.logpmf(SEIZURES["post"], shape, shape / (shape + mean)).sum()
    assert found["likelihood"]["enrolled"].sum() == pytest.approx(expected)


def test_the_treated_alone_are_analysed_as_if_the_controls_had_not_been_followed(tmp_path):
    design = {"above": 19.5, "design": "selected"}
    fit = bayes.RtmNormal(SELECTED, **SCORES, **design).fit(**QUICK)
    alone = SELECTED.assign(post=SELECTED["post"].where(SELECTED["group"] == "BtheB"))
    expected = bayes.RtmNormal(alone, pre="pre", post="post", drop_missing=True, **design).fit(**QUICK).summary()
    summary = fit.summary()
    assert summary.loc["change_from_study_uncontrolled", "mean"] == pytest.approx(expected.loc["study_effect", "mean"])
    assert abs(summary.loc["study_effect", "mean"] + 4.60848243) < 2.62810681 / 2  # lm, among those above 19.5
    assert "beyond regression to the mean" in fit.finding() and not faults(fit.sentence())
    assert "selected design" in bayes.load(fit.save(tmp_path / "fit.nc")).report(tmp_path / "a.html").read_text("utf-8")


def test_order_unit_direction_and_swapped_groups():
    def effect(table, **changes):
        return bayes.RtmNormal(table, **SCORES | changes).fit(**QUICK).summary().loc["study_effect"]

    own = effect(BLUES)
    rescaled = BLUES.assign(pre=5 - BLUES["pre"], post=100 - 1000 * BLUES["post"])
    for other, factor in ((effect(BLUES[::-1]), 1), (effect(rescaled), -1000), (effect(BLUES, against="btheb"), -1)):
        assert other["mean"] / factor == pytest.approx(own["mean"], abs=0.15 * own["sd"])
        assert other["sd"] / abs(factor) == pytest.approx(own["sd"], rel=0.1)
    mirrored = SELECTED.assign(pre=-SELECTED["pre"], post=-SELECTED["post"])
    below = bayes.RtmNormal(mirrored, **SCORES, below=-19.5, design="selected")
    assert usual(below)["estimate"] == pytest.approx(4.60848243)
    swapped = bayes.RtmCount(SEIZURES[::-1], **COUNTS | {"against": "progabide"})
    assert usual(swapped)["estimate"] == pytest.approx(0.27783305, rel=1e-4)


def test_the_model_is_a_plain_pymc_model():
    with bayes.RtmNormal(BLUES, **SCORES).pymc:
        drawn = pm.sample_prior_predictive(5, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"})
    assert drawn["prior_predictive"]["enrolled"].shape == (1, 5, 6) and "study_effect" in drawn["prior"]


def test_groups_that_were_unlike_at_baseline_are_doubted():
    unlike = BLUES.assign(pre=BLUES["pre"] + 15 * (BLUES["group"] == "TAU"))
    assert "groups_differ" in codes(bayes.RtmNormal(unlike, **SCORES).fit(**QUICK))


def test_a_group_with_no_events_has_no_maximum_and_is_doubted():
    model = bayes.RtmCount(SEIZURES.assign(post=SEIZURES["post"] * (SEIZURES["group"] == "placebo")), **COUNTS)
    assert np.isnan(usual(model)["estimate"]) and "prior_decides" in codes(model.fit(**QUICK))


def test_groups_may_be_numbers():
    coded = BLUES.assign(group=(BLUES["group"] == "BtheB") * 1.0)
    assert usual(bayes.RtmNormal(coded, **SCORES | {"against": 0}))["estimate"] == pytest.approx(-3.95436082)


@pytest.mark.parametrize(
    ("table", "changes", "words"),
    [
        (BLUES, {"against": None}, "which group in the column 'group' is the control"),
        (BLUES, {"against": "usual"}, "no row has 'usual'"),
        (BLUES, {"arm": None, "above": 0}, "`arm` is not set"),
        (BLUES, {"arm": "pre"}, "the same column"),
        (BLUES, {"design": "selected"}, "needs a threshold"),
        (BLUES, {"transform": "log"}, "needs a threshold"),
        (BLUES.assign(group="TAU"), {}, "everyone who was enrolled is in the control group"),
        (BLUES.assign(group=["TAU", "a", "b", "a"] * 25), {}, "has 3 groups"),
        (BLUES.assign(group=["TAU"] * 2 + ["new"] * 98), {}, "fewer than 3 people in the group 'TAU'"),
        (BLUES.assign(pre=1.0 * (BLUES["group"] == "TAU")), {}, "do not vary within either group"),
        (BLUES.assign(post=7), {}, "the same later value"),
        (BLUES, {"above": 19.5, "design": "complete"}, "missed the threshold, yet is listed as treated"),
        (
            BLUES.assign(group=np.where(BLUES["pre"] > 19.5, "new", "TAU")),
            {"above": 19.5, "design": "complete"},
            "nobody in the control group 'TAU' met the threshold",
        ),
    ],
)
def test_bad_groups_are_refused(table, changes, words):
    assert words in problems(bayes.RtmNormal, table, **SCORES | changes)[0].message


def test_other_refusals():
    blank = BLUES.assign(group=BLUES["group"].mask(BLUES.index == 4))
    assert places(problems(bayes.RtmNormal, blank, **SCORES)) == {(5, "group")}
    assert "nobody in either group" in problems(bayes.RtmCount, SEIZURES.assign(post=0), **COUNTS)[0].message
    assert "cannot use a control group" in problems(bayes.RtmBinary, BLUES, x="pre", arm="group")[0].message
