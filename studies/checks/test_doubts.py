"""Made-up tables whose pooled risks would mislead."""

import numpy as np
import pandas as pd
import pytest

import bayes
from bayes.inference.infer import infer
from bayes.meta.trials import checks


def wide(*rows):
    return pd.DataFrame(rows, columns=["ai", "n1i", "ci", "n2i"]).assign(trial=range(len(rows)))


def test_a_risk_ratio_that_all_trials_share_is_found_or_doubted():
    model = bayes.Trials(wide(*[(10, 200, 20, 200)] * 7, (2250, 5000, 4500, 5000)), seed=1, bootstrap=20)
    summary = infer(model).summary
    rows = model.frequentist(np.random.default_rng(0))
    found = checks.far_from_conventional(
        model.data, model.pooling, summary, rows, model.likelihood.conventional_sizes(), model.settings.scale
    )
    assert "0.50 by Mantel-Haenszel" in found[0].text and found[0].is_doubt


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (wide(*[(2, 100, 10, 100)] * 8, (2000, 29000, 2000, 29000)), "far from the 7.0% that was observed"),
        (wide((0, 5305, 21, 5260), (0, 2241, 32, 2258)), "No treated arm has an event"),
        (
            pd.DataFrame({"trial": [1], "x1i": 9, "n1i": 335, "t1i": 413, "x2i": 19, "n2i": 336, "t2i": 398}),
            "rest on the assumption about how much people differ",
        ),
    ],
)
def test_risks_that_the_counts_do_not_give_are_doubted(table, words):
    model = bayes.Trials(table, seed=1)
    (found,) = checks.pooled_risks(model.data, infer(model).summary, model.likelihood.r_hyp)
    assert words in found.text
