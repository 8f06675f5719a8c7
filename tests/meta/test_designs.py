"""Means, totals and quartiles as a trial's outcome or baseline. The tables are made up."""

import numpy as np
import pandas as pd
import pytest
from helpers import places, problems

import bayes

HAZELL = ">=2 in 12 months and >=1 in 3 months"


def two_arms(**columns):
    return pd.DataFrame(
        {"trial": "A", "arm": ["usual", "new"], "control": [1, 0], "n": 40, "followup": "6 months"} | columns
    )


def test_a_reported_sd_sets_the_precision_of_a_mean():
    model = bayes.Trials(two_arms(n=4000, mean=[2.0, 1.0], sd=[6.0, 4.0]))
    expected = np.sqrt((3**2 + 4**2) / 4000)  # the usual SE of a log ratio of means
    assert model.frequentist(np.random.default_rng(0))[0]["se"] == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize(
    ("columns", "place", "cause"),
    [
        (
            {"baseline": "1 year", "baseline_q1": 3, "baseline_median": 2, "baseline_q3": 5},
            (1, "baseline_median"),
            "out of order",
        ),
        ({"entry": HAZELL, "baseline": "1 year", "baseline_mean": 1.6}, (1, "baseline_mean"), "at least 2"),
        ({"entry": "<=1 in 2 years", "baseline": "1 year", "baseline_mean": 1.6}, (1, "baseline_mean"), "at most 1"),
        ({"events": [None, 3], "mean": [1.0, None], "sd": [0, None]}, (1, "sd"), "not above 0"),
        ({"mean": [None, 1.0]}, (2, "mean"), "two different forms"),
        (
            {"baseline": ">=1 in 1 year", "baseline_events": 3, "baseline_n": 9, "baseline_mean": 2},
            (1, "baseline_mean"),
            "both as",
        ),
        ({"baseline": ">=1 in 1 year", "baseline_mean": 2}, (1, "baseline"), "only the period of time"),
        (
            {"events": [None, 3], "total_events": [9, None], "person_time": [240, None]},
            (1, "person_time"),
            "more than n",
        ),
        ({"icc": [0.1, None]}, (1, "cluster_size"), "has no"),
    ],
)
def test_bad_summaries(columns, place, cause):
    (problem,) = found = problems(bayes.Trials, two_arms(**{"events": [5, 3]} | columns))
    assert places(found) == {place}
    assert cause in problem.message


def test_quartiles_of_zero_do_not_send_the_equations_to_a_bound():
    plain = two_arms(events=[8, 4])
    zeros = plain.assign(baseline="12 months", baseline_q1=0, baseline_median=0, baseline_q3=0)
    ratios = [bayes.Trials(table, r_hyp=0.3).likelihood.equations[0].solution.log_ratio for table in (plain, zeros)]
    np.testing.assert_allclose(*ratios, rtol=1e-6)
