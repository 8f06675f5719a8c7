"""The direction in which the selection model looks. The figures are made up."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes

import bayes

ONLY = {"seed": 1, "skip": "all", "progress": False}
SIZES = np.arange(30, 150, 10)
JUST_SIGNIFICANT = pd.DataFrame({"trial": SIZES, "r": np.tanh(2.1 / np.sqrt(SIZES - 3)), "n": SIZES})


def selected(table, **settings):
    return bayes.Effects(table, **settings).fit(**ONLY).run("selection")


def test_one_large_study_does_not_turn_the_direction_of_correlations():
    table = pd.concat([JUST_SIGNIFICANT, pd.DataFrame([{"trial": 1, "r": -0.02, "n": 20_000}])], ignore_index=True)
    fit = selected(table)
    assert list(fit.table("selection")["studies"]) == [12, 1] and "selection_changes_conclusion" in codes(fit)


def test_journals_can_be_taken_to_favour_a_harm():
    table = pd.DataFrame({"trial": SIZES, "smd": np.arctanh(JUST_SIGNIFICANT["r"]), "vi": 1 / (SIZES - 3)})
    table.loc[:1, "smd"] = 0.0
    stated, as_benefit = selected(table, selection_favours="higher"), selected(table, events_are="good")
    assert "selection_direction" in codes(selected(table)) and "selection_direction" not in codes(stated)
    assert stated.compare()["estimate"][0] == pytest.approx(as_benefit.compare()["estimate"][0])
