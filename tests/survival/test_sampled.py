"""Sampling weights, against R survival 3.5.3 on the Wilms tumour study. tests/data/README.md credits it."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, at, codes, places, problems

import bayes

WILMS = pd.read_csv(DATA / "wilms_case_cohort.csv.gz")
PLAIN = {"formula": "factor(histol) + factor(stage) + age", "stop": "edrel", "event": "rel", "seed": 1}
WEIGHTED = PLAIN | {"weights": "weight", "times": 1000}
# coxph(Surv(edrel, rel) ~ factor(histol) + factor(stage) + age, weights = weight, robust = TRUE)
COEF = np.array([1.458292670, 0.692656464, 0.626851792, 1.299512286, 0.046089721])
SE = np.array([0.145535598, 0.162745424, 0.168161240, 0.188968629, 0.023006705])


def by_method(model, method):
    return pd.DataFrame(model.frequentist(None)).query("method == @method")[["estimate", "se"]].to_numpy()


@pytest.fixture(scope="module")
def fit():
    return bayes.Frailty(WILMS, **WEIGHTED, focus="histol", outcome="relapse", time_unit="days").fit()


def test_the_weighted_cox_fit_and_risk_are_those_of_r():
    model = bayes.Frailty(WILMS, **WEIGHTED)
    np.testing.assert_allclose(by_method(model, "cox"), np.c_[COEF, SE], atol=1e-6)
    # survfit(Surv(edrel, rel) ~ 1, weights = weight, robust = TRUE, id = seqno), at day 1,000
    np.testing.assert_allclose(by_method(model, "aalen_johansen"), [[0.1392988033, 0.0071857644]], atol=1e-8)


def test_the_posterior_has_the_robust_width(fit):
    rows = fit.summary().filter(regex=r"^coef\[", axis=0)
    assert (abs(rows["mean"] - COEF) < 0.2 * SE).all()
    np.testing.assert_allclose(rows["sd"], SE, rtol=0.08)
    assert "1,154 people in the sample, 571 events" in fit.finding() and "Risk by 1000 days" in fit.finding()


def test_the_focus_alone_is_a_finding(fit):
    assert "the rate of “relapse” is higher for “histol 2”" in fit.finding()
    assert "adjusted for “stage” and “age”" in fit.finding()
    assert fit.about.effects == ["coef[histol[T.2]]"]
    content = fit.model.content(fit)
    assert [label.get_text() for label in content.main[0].figure.axes[0].get_yticklabels()] == ["histol: 2 against 1"]
    assert "not findings" in content.estimates[1].caption


def test_a_saved_fit_keeps_its_weights(fit, tmp_path):
    loaded = bayes.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.sentence() == fit.sentence() and "sandwich variance by person" in loaded.model.content(loaded).methods
    np.testing.assert_allclose(loaded.model.correction.stretch, fit.model.correction.stretch)


def test_the_units_of_cross_validation_add_up_to_the_weighted_likelihood(fit):
    point = {"effect": np.linspace(0.2, 1, 5), "baseline_shape_shifted": -9.0}
    found = at(fit.model, **point)
    draws = {name: np.asarray(value)[None] for name, value in found["draw"].items()}
    (_, by_people) = fit.model.left_out(draws, {})["events"]
    assert by_people.sum() == pytest.approx(found["likelihood"]["events"].sum(), rel=1e-9)


def in_two_pieces(rows):
    first = rows.assign(start=0.0, edrel=rows["edrel"] / 2, rel=0)
    return pd.concat([first, rows.assign(start=rows["edrel"] / 2)], ignore_index=True)


@pytest.mark.parametrize(
    ("table", "more"),
    [
        (WILMS.assign(weight=WILMS["weight"] * 1000), {}),
        (WILMS[::-1], {}),
        (WILMS, {"cluster": "seqno"}),
        (in_two_pieces(WILMS), {"start": "start", "id": "seqno"}),
    ],
    ids=["scaled weights", "reversed rows", "a cluster for each person", "split rows"],
)
def test_what_should_not_matter_does_not(table, more):
    model, other = (
        bayes.Frailty(*each[:1], **WEIGHTED | each[1], intervals=5) for each in ((WILMS, {}), (table, more))
    )
    np.testing.assert_allclose(by_method(other, "cox"), by_method(model, "cox"), atol=1e-7)
    np.testing.assert_allclose(other.correction.stretch, model.correction.stretch, atol=1e-6)


def test_a_weight_is_not_a_count_of_people():
    twice = pd.concat([WILMS, WILMS], ignore_index=True)
    as_people, as_one = (bayes.Frailty(twice, **WEIGHTED, cluster=each, ties="breslow") for each in (None, "seqno"))
    errors = by_method(bayes.Frailty(WILMS, **WEIGHTED, ties="breslow"), "cox")[:, 1]
    np.testing.assert_allclose(by_method(as_one, "cox")[:, 1], errors)
    np.testing.assert_allclose(by_method(as_people, "cox")[:, 1], errors / np.sqrt(2))
    assert "frailty_with_weights" in codes(as_one)


def test_unused_weights_are_doubted_but_body_weights_are_not():
    assert "weights_ignored" in codes(bayes.Frailty(WILMS, **PLAIN))
    assert not codes(bayes.Frailty(WILMS.assign(weight=10 + 2 * WILMS["age"]), **PLAIN))


def test_a_few_huge_weights_are_doubted():
    extreme = WILMS.assign(weight=WILMS["weight"].mask((WILMS["rel"] == 1) & (WILMS.index < 10), 500))
    assert "weighted_sample_small" in codes(bayes.Frailty(extreme, **WEIGHTED))


@pytest.mark.parametrize("bad", [0, -2, None, "heavy"])
def test_a_bad_weight_is_refused_by_row(bad):
    table = WILMS.astype({"weight": object})
    table.loc[4, "weight"] = bad
    assert places(problems(bayes.Frailty, table, **WEIGHTED)) == {(5, "weight")}


def test_weights_are_refused_for_matched_sets():
    (problem,) = problems(bayes.Frailty, WILMS.assign(set=WILMS.index // 4), **PLAIN, weights="weight", strata="set")
    assert "nested case-control" in problem.remedy


def test_chances_of_being_sampled_are_not_taken_for_weights():
    assert "weights_are_chances" in codes(bayes.Frailty(WILMS.assign(weight=1 / WILMS["weight"]), **WEIGHTED))
    assert not codes(bayes.Frailty(WILMS.assign(weight=WILMS["weight"] / WILMS["weight"].sum()), **WEIGHTED))


def test_a_level_with_no_sampled_non_cases_is_doubted():
    table = WILMS[(WILMS["histol"] == 1) | (WILMS["rel"] == 1)]
    (remark,) = bayes.Frailty(table, **WEIGHTED).remarks
    assert remark.code == "weighted_sample_small" and "“histol 2”" in remark.text


def test_weighted_repeated_events_give_counts_and_no_risks():
    rows = pd.read_csv(DATA / "rhdnase.csv.gz").eval("tstart = tstart + 40").eval("tstop = tstop + 40").assign(weight=3)
    columns = {"start": "tstart", "stop": "tstop", "event": "infect", "id": "id", "weights": "weight"}
    fit = bayes.Frailty(rows, formula="trt", **columns, times=208, standardize="trt").fit(seed=1, skip="prior_checks")
    placebo = fit.summary().loc["standardized_events[0, 208]"]
    assert placebo["mean"] == pytest.approx(0.700, abs=0.02) and placebo["sd"] == pytest.approx(0.061, rel=0.15)  # R
    assert fit.summary().filter(like="risk", axis=0).empty and "from time 40 to time 208" in fit.finding()
    assert "expected-events" in fit.figures() and not fit.has_table("survival")
    assert "first event" in problems(fit.survival, {"trt": 1})[0].message
