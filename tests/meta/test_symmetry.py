"""Only the arms' own figures may move one arm against another. All tables are made up."""

import numpy as np
import pandas as pd
import pytest
import symmetry
from helpers import DATA, at

import bayes
from bayes.inference.infer import infer


def pooled(model, name):
    return infer(model).summary.loc[name]


@pytest.mark.parametrize("seed", range(6))
def test_random_designs(seed):
    found = symmetry.leanings(seed)
    assert found["converged"]
    assert found["equal"] < (0.15 if found["allocation"] == 1 else 0.3)
    assert found["swapped"] < 0.15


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


def test_every_refit_and_every_kind_of_summary_flips():
    rows = {
        "trial": np.repeat([*"ABCD"], 2),
        "arm": ["usual", "new"] * 4,
        "control": [True, False] * 4,
        "n": [40, 80, 30, 30, 50, 50, None, None],
        "events": [4, 5, *[None] * 6],
        "mean": [None, None, 0.2, 0.1, 0.3, 0.4, None, None],
        "sd": [*[None] * 4, 0.8, 0.9, None, None],
        "total_events": [*[None] * 6, 9, 4],
        "person_time": [*[None] * 6, 70, 50],
        "followup": ["1 year"] * 6 + [None] * 2,
        "entry": "index event",
    }
    table = pd.DataFrame(rows)
    own, other = (
        bayes.Trials(each, bootstrap=20).fit(seed=1) for each in (table, table.assign(control=~table["control"]))
    )
    names = "log_rate_ratio$|log_risk_ratio|log_rate_ratio_adjusted|arm_log_rate_ratio"
    first, second = (fit.summary().filter(regex=f"^({names})", axis=0) for fit in (own, other))
    assert len(first) == 11
    assert (abs(first["mean"].to_numpy() + second["mean"].to_numpy()) < 0.15 * first["sd"]).all()
    without = own.table("influence")["mean"] + other.table("influence")["mean"]
    assert (without.abs() < 0.15 * first.loc["log_rate_ratio", "sd"]).all()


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
