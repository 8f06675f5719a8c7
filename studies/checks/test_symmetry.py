"""Equal arms give no effect and swapped arms the opposite one, on random tables and in every refit."""

import numpy as np
import pandas as pd
import pytest
import symmetry

import bayes


@pytest.mark.parametrize("seed", range(6))
def test_random_designs(seed):
    found = symmetry.leanings(seed)
    assert found["converged"]
    assert found["equal"] < (0.15 if found["allocation"] == 1 else 0.3)
    assert found["swapped"] < 0.15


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
