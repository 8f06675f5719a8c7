"""Only the arms' own figures may move one arm against another. All tables are made up."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, at

import bayes
from bayes.inference.infer import infer


def pooled(model, name):
    return infer(model).summary.loc[name]


@pytest.mark.parametrize("name", ["equal_index_event", "equal_with_baseline", "equal_no_history", "equal_rare"])
def test_equal_arms_give_no_effect_and_the_observed_totals(name):
    model = bayes.Trials(DATA / "cases" / f"{name}.csv", seed=1)
    posterior = infer(model)
    assert posterior.diagnostics.converged
    rows = posterior.summary.loc[["log_rate_ratio", "log_risk_ratio"]]
    assert (rows["mean"].abs() < 0.15 * rows["sd"]).all()
    arms = model.data.arms
    for side, rows in arms.groupby("control"):
        risk = posterior.summary.loc[f"pooled_risk_{'control' if side else 'treated'}", "mean"]
        assert risk * rows["n"].sum() == pytest.approx(rows["events"].sum(), rel=0.06)


@pytest.mark.parametrize("entry", ["", "index event"])
def test_the_prior_on_a_trial_does_not_depend_on_its_effect(entry):
    table = pd.DataFrame({"trial": ["A"], "ai": 3, "n1i": 90, "ci": 6, "n2i": 30, "followup": "1 year", "entry": entry})
    model = bayes.Trials(table, r_hyp=0.3)
    one, other = (at(model, independent_effect_score=score)["prior"] for score in (-2, 2))
    for name in one.keys() - {"independent_effect_score"}:
        np.testing.assert_allclose(one[name], other[name], err_msg=name)


def test_equal_arms_of_scores_give_no_effect():
    # A tenfold fall is far from the prior on the change, and so is r from an r_hyp of 0.9.
    arm = {"n": 12, "pre_mean": 40, "pre_sd": 6, "post_mean": 4, "post_sd": 6}
    table = pd.DataFrame([{"trial": i // 2, "arm": i % 2, "control": i % 2, **arm} for i in range(16)])
    row = pooled(bayes.Scores(table, r_hyp=0.9, seed=1), "log_ratio")
    assert abs(row["mean"]) < 0.15 * row["sd"]
