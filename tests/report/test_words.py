"""Figures and coefficients as a reader sees them."""

import pandas as pd
import pytest

import bayes
from bayes.report.labels import Labels
from bayes.report.words import a_probability, change_by, figure, nnt, p_is, span, with_interval


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (figure(0.09999), "0.10"),
        (figure(-0.00456), "−0.0046"),
        (figure(1234.5), "1,234"),
        (span(0.0, 3.0, whole=True), "0 to 3"),
        (with_interval({"median": -1.0, "lower": -1.0, "upper": -1.0}), "−1.00"),
        (with_interval({"median": 0.971, "lower": 0.939, "upper": 1.003}), "0.971 (0.939 to 1.003)"),
        (with_interval({"median": 2e-17, "lower": -0.4, "upper": 0.094}), "0.00 (−0.40 to 0.09)"),
        (with_interval({"median": 0.12, "lower": 0.0004, "upper": 2.13}), "0.12 (0.00040 to 2.13)"),
        (a_probability(0.89), "an 89% probability"),
        (a_probability(0.999), "a probability of over 99%"),
        (change_by(0.61), "a 39% reduction"),
        (change_by(1.18), "an 18% increase"),
        (change_by(4.24), "a 4.2-fold increase"),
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


def test_an_nnt_is_rounded_up_and_runs_from_benefit_to_harm():
    either = "to benefit is 10. The interval runs from one person in 4 benefiting to one person in 50 being harmed."
    assert nnt({"median": 0.1, "lower": -0.02, "upper": 0.3}).endswith(either)
    assert nnt({"median": -0.1, "lower": -0.2, "upper": -0.05}).endswith("to be harmed is 10 (5 to 20).")


def test_a_labelled_level_stands_alone_even_if_its_label_is_its_own_name():
    labels = Labels({"treat": "treatment", "treat.placebo": "placebo"})
    assert [labels.group("treat", level) for level in ("placebo", "B")] == ["placebo", "treatment B"]
