"""Cohorts in which nobody was treated: the interval covers the truth, or the answer says not to trust it."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, problems

import bayes

SURVEYS = pd.read_csv(DATA / "muscatine.csv.gz")
OBESE = SURVEYS.assign(obese=SURVEYS["obese"].map({"yes": 1, "no": 0})).pivot(index="id", columns="occasion")["obese"]
ENROLLED = SURVEYS[SURVEYS["id"].isin(OBESE.index[OBESE[1] == 1])]
MUSCATINE = {"x": "obese", "visit": "occasion", "screened": 3341, "screened_positive": 682, "bootstrap": 0}
SCORES = {"pre": "pre", "post": "post", "above": 16.1759, "design": "selected", "bootstrap": 0}


def test_without_an_outside_correlation_the_answer_cannot_tell(tmp_path):
    fit = bayes.RtmBinary(ENROLLED, **MUSCATINE).fit(seed=1)
    assert "cannot tell" in fit.finding() and "`r_hyp`" in fit.doubts[0]
    assert fit.table("trait_profile")["change_from_study"].is_monotonic_decreasing
    (row,) = fit.table("effect_vanishes").itertuples()
    assert row.r == pytest.approx(OBESE[1].corr(OBESE[2]), abs=0.05)  # the whole cohort's, which the fit never saw
    assert f"vanishes at a standard deviation of {row.trait_sd:.1f}" in fit.report(tmp_path / "report.html").read_text()


def test_with_one_the_effect_is_gone():
    fit = bayes.RtmBinary(ENROLLED, **MUSCATINE, r_hyp=OBESE[1].corr(OBESE[2])).fit(seed=1)
    effect = fit.summary().loc["change_from_study[x]"]
    assert fit.converged and not fit.doubts and effect["lower"] < 0 < effect["upper"] < 0.15


def test_blood_pressure_is_doubted_twice():
    table = pd.read_csv(DATA / "blood_pressure.csv.gz").query("pre >= 140")
    fit = bayes.RtmNormal(table, pre="pre", post="post", above=140, bootstrap=0).fit(seed=1)
    assert (
        "predicts some figures poorly" in fit.doubts[0]
        and "The direction of the study's effect depends" in fit.doubts[1]
    )


def test_skewed_scores_are_doubted_until_they_are_transformed(tmp_path):
    plain, transformed = (
        bayes.RtmNormal(DATA / "cases" / "skewed_scores.csv", **SCORES, transform=name, equal_sds=True).fit(seed=1)
        for name in ("none", "box-cox")
    )
    assert "`transform`" in plain.doubts[0] and not transformed.doubts
    summary = transformed.summary()
    assert summary.loc["change_from_study", "lower"] < 0 < summary.loc["change_from_study", "upper"]
    assert abs(summary.loc["change", "mean"] + 5.18) < summary.loc["change", "sd"]  # the plain difference
    assert "Box-Cox" in bayes.load(transformed.save(tmp_path / "fit.nc")).report(tmp_path / "a.html").read_text()


def test_on_the_log_scale_the_effect_is_a_ratio_and_the_change_is_in_points():
    rng = np.random.default_rng(0)
    pre, untreated = np.exp(rng.multivariate_normal([2, 2], [[0.25, 0.15], [0.15, 0.25]], 20_000)).T
    table = pd.DataFrame({"pre": pre, "post": np.where(pre > 12, 0.8 * untreated, np.nan)})
    found = bayes.RtmNormal(table, **SCORES | {"above": 12}, transform="log").fit(seed=1).summary()
    truth = pd.Series({"study_effect": np.log(0.8), "change_from_study": -0.2 * untreated[pre > 12].mean()})
    assert (abs(found["mean"][truth.index] - truth) < 3 * found["sd"][truth.index]).all()
    assert "0 or more" in problems(bayes.RtmNormal, table - 5, **SCORES | {"above": 7}, transform="log")[0].message


def test_a_zero_is_shifted_alike_in_any_unit():
    table = pd.read_csv(DATA / "cases" / "skewed_scores.csv")
    table.loc[table["post"].idxmin(), "post"] = 0
    one, other = (
        bayes.RtmNormal(
            table[["pre", "post"]] * unit, **SCORES | {"above": SCORES["above"] * unit}, transform="log"
        ).modelled
        for unit in (1, 1000)
    )
    np.testing.assert_allclose(one.post - one.cut, other.post - other.cut, atol=1e-9)
