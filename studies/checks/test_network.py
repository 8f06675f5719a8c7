"""Networks with entry rules, whose model takes a minute to compile."""

import pandas as pd
import pytest
from helpers import SELF_HARM

import bayes

SURE = {"seed": 1, "skip": "all"}


def table(*trials, n=400):
    """Each trial is a dict of events by treatment."""
    rows = [(f"T{i}", name, n, events) for i, trial in enumerate(trials) for name, events in trial.items()]
    return pd.DataFrame(rows, columns=["trial", "treatment", "n", "events"])


def test_two_treatments_give_the_answer_of_trials():
    rows = pd.read_csv(SELF_HARM)
    rows["treatment"] = rows["control"].map({"yes": "Usual care", "no": "Therapy"})
    rows = rows[rows["trial"] != "Wasserman 2015"]
    pairwise, network = (kind(rows).fit(**SURE).summary() for kind in (bayes.Trials, bayes.Network))
    for name in (
        "log_rate_ratio",
        "log_risk_ratio",
        "log_odds_ratio",
        "pooled_risk_difference",
        "log_rate_ratio_new_trial",
    ):
        mean, sd = pairwise.loc[name, ["mean", "sd"]]
        assert list(network.loc[f"{name}[Therapy]", ["mean", "sd"]]) == pytest.approx([mean, sd], abs=0.1 * sd)


def test_equal_arms_give_equal_treatments():
    rows = table(*({a: 4, b: 4} for a, b in ("AB", "AB", "AC", "AD", "BC", "CD")), n=40)
    summary = bayes.Network(rows.assign(entry="index event", followup="1 year")).fit(**SURE).summary()
    effects = summary.filter(like="log_rate_ratio[", axis=0)
    assert (effects["mean"].abs() < 0.15 * effects["sd"]).all()
