"""Figures and coefficients as a reader sees them."""

import pandas as pd
import pytest

import bayes
from bayes.report.words import figure, nnt, p_is, span, with_interval


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (figure(0.09999), "0.10"),
        (figure(-0.00456), "−0.0046"),
        (figure(1234.5), "1,234"),
        (span(0.0, 3.0, whole=True), "0 to 3"),
        (with_interval({"median": -1.0, "lower": -1.0, "upper": -1.0}), "−1.00"),
        (with_interval({"median": 0.971, "lower": 0.939, "upper": 1.003}), "0.971 (0.939 to 1.003)"),
        (p_is(0.0004), "p < 0.001"),
        (p_is(0.26), "p = 0.26"),
    ],
)
def test_figures(shown, expected):
    assert shown == expected


def test_a_main_effect_in_an_interaction_says_where_it_applies():
    table = pd.read_csv(bayes.examples()["cgd"] / "cgd.csv").assign(late=lambda rows: 1 + (rows["id"] > 60))
    model = bayes.Frailty(table, formula="treat * (sex + age) + late", stop="tstop", event="status")
    assert [model.label(name) for name in model.headline[:4]] == [
        "treat: rIFN-g against placebo (at sex female and age 0)",
        "sex: male against female (at treat placebo)",
        "each unit of age (at treat placebo)",
        "late: 2 against 1",
    ]


def test_an_nnt_runs_from_benefit_to_harm():
    assert nnt({"median": 0.1, "lower": -0.02, "upper": 0.3}) == "10.0 for benefit (3.33 for benefit to 50.0 for harm)"
    assert nnt({"median": -0.1, "lower": -0.2, "upper": -0.05}) == "10.0 for harm (5.00 to 20.0)"
