"""Slips and habits of real reviewers' files, none of which may change a result in silence. The figures are made up."""

import numpy as np
import pandas as pd
import pytest
from helpers import places, problems

import bayes
from bayes.meta.reading.revman.analysis import Labels
from bayes.meta.reading.revman.labels import direction
from bayes.meta.trials.risks import absolute

COUNTS = pd.DataFrame({"trial": list("ABCD"), "ai": [4, 10, 3, 8], "n1i": 50, "ci": [9, 12, 5, 7], "n2i": 52})
MEANS = pd.DataFrame({"trial": ["A", "B"], "m1i": [10, 12], "sd1i": 4, "n1i": 200, "m2i": 14, "sd2i": 4, "n2i": 200})


@pytest.mark.parametrize("name", ["Pooled", "Overall", "RE Model"])
def test_a_pooled_estimate_is_no_trial(name):
    model = bayes.Effects(pd.DataFrame({"trial": ["A", "B", name], "yi": [1, 2, 1.5], "se": [1, 1, 0.7]}))
    assert list(model.data.trials["trial"]) == ["A", "B"]


@pytest.mark.parametrize(
    ("labels", "meaning"),
    [
        (("Favours placebo", "Favours aspirin", "Aspirin", "Placebo"), "good"),
        (("Favours surgery", "Favours drugs", "Drugs", "Surgery"), "good"),
        (("Favours tight control", "Favours loose control", "Tight control", "Loose control"), "bad"),
        (("Favours no treatment", "Favours treatment", "", ""), "good"),
        (("Favours [experimental]", "Favours [control]", "Drug", "Sham"), "bad"),
        (("Favours treatment", "Favours control", "Aspirin", "No treatment"), "bad"),
        (("Favours treatment", "Favours control", "Surgery", "Medical treatment"), "bad"),
        (("Favours combination", "Favours surgery alone", "Chemotherapy + surgery", "Control"), "bad"),
        (("Favours chemo", "Favours surgery", "Chemotherapy + surgery", "Control"), None),
        (("Long course", "Short course", "Short course", "Long course"), "good"),
        (("Worse with control", "Worse with drug", "Drug", "Control"), None),
    ],
)
def test_revmans_labels_say_whether_events_are_good(labels, meaning):
    found = direction(Labels(*labels[2:], *labels[:2]), "")
    assert (found and found.value) == meaning


def test_a_file_that_calls_events_good_is_heard():
    model = bayes.Trials(COUNTS.assign(events_are="good"))
    assert model.settings.events_are == "good" and "The file says that events are good" in " ".join(model.notes)


def test_a_blank_outcome_is_the_only_one_or_is_refused():
    assert len(bayes.Trials(COUNTS.assign(outcome=["Death", None, "death", None]), outcome="death").data.trials) == 4
    several = COUNTS.assign(outcome=["Death", None, "Relapse", "Death"])
    assert [column for _, column in places(problems(bayes.Trials, several, outcome="Death"))] == ["outcome"]


def test_spellings_of_one_outcome_are_one():
    review = bayes.Review(COUNTS.assign(outcome=["Death", "death", "DEATH", "Death"]))
    assert [len(each.model.data.trials) for each in review.outcomes] == [4]


def test_pooling_two_outcomes_is_doubted():
    assert "The 2 outcomes are" in " ".join(bayes.Trials(COUNTS.assign(outcome=["Death", "Relapse"] * 2)).notes)


def test_estimates_beside_their_means_keep_their_measure():
    table = MEANS.assign(yi=[-0.998, -0.499], vi=0.011)
    assert bayes.Effects(table).data.measure == "standardized_mean_difference"
    assert bayes.Effects(table, measure="mean_difference").data.sizes[0] == pytest.approx([-4, -2])


def test_hazard_ratios_beside_counts_are_an_outcome_too():
    review = bayes.Review(COUNTS.assign(outcome="Death", hr=0.7, lower=0.49, upper=1.0))
    assert [each.name for each in review.outcomes] == ["Death (events)", "Death (estimates)"]


def test_a_column_that_describes_the_control_marks_no_row():
    assert set(bayes.Trials(COUNTS.assign(Control="Waiting list")).data.arms["arm"]) == {"treated", "Waiting list"}


def test_an_absolute_risk_never_passes_one():
    row = absolute("risk_ratio", np.full(9, np.log(3)), np.full(9, np.log(4)), 0.5).iloc[0]
    assert (row["median"], row["ratio"]) == (pytest.approx(0.8), "odds_ratio")
