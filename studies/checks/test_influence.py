"""Leaving out a trial, against a fit without it."""

import pandas as pd
import pytest
from helpers import SELF_HARM

import bayes
from bayes.inference.infer import infer


def test_leaving_out_by_importance_sampling_agrees_with_dropping_the_trial():
    table = pd.read_csv(SELF_HARM)
    found = bayes.Trials(table, bootstrap=20).fit(seed=1).table("influence").set_index("trial")
    for trial in ("Hazell 2009", "Wood 2001", "Wasserman 2015"):
        model = bayes.Trials(table[table["trial"] != trial], seed=1)
        exact = infer(model).summary
        assert not found.loc[trial, "refitted"]
        assert tuple(found.loc[trial, ["mean", "tau"]]) == pytest.approx(
            tuple(exact.loc[["log_rate_ratio", "tau"], "mean"]), abs=0.03
        )
