import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayes import InputError
from bayes.histories import rules
from bayes.histories.ages import Ages
from bayes.tables import durations


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no rule on past events"),
        ("≥2 in 12 mo", "at least 2 events in the year before enrolment"),
        ("At least two episodes in the past year", "at least 2 events in the year before enrolment"),
        ("2+ in 12 months", "at least 2 events in the year before enrolment"),
        ("1 or more attempts ever", "at least 1 event in their lifetime"),
        ("no events in the previous 6 months", "no event in the 6 months before enrolment"),
        ("index episode", "an event at enrolment"),
        ("0 before 3 months", "no event earlier than 3 months before enrolment"),
        ("Index Event AND <3 in 26 wks", "an event at enrolment and at most 2 events in the 26 weeks before enrolment"),
        (
            "1 in 6m or >1 in lifetime and not 0 in 2y",
            "exactly 1 event in the 6 months before enrolment or (at least 2 events in their lifetime and "
            "not (no event in the 2 years before enrolment))",
        ),
    ],
)
def test_rules_in_words(text, words):
    assert rules.words(rules.parse(text)) == words


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (">=2 in 12", "no unit"),
        ("None", "leave the cell blank"),
        (">=2 in 12 and 0 in 1 week", "no unit"),
        (">=1.5 in lifetime", "whole number"),
        ("(>=1 in lifetime", r"expected '\)'"),
        ("index event or >=2 in lifetime", "cannot be used with 'or' or 'not'"),
        ("__import__('os')", "cannot read"),
        (">=1 in 3 fortnights", "not a unit"),
        ("(" * 30 + "0 in lifetime" + ")" * 30, "nested"),
        (">=9999 in lifetime", "limit"),
        ("0 in lifetime or " * 99, "characters"),
    ],
)
def test_bad_rules_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        rules.parse(text)


PIECES = [
    "(",
    ")",
    "and",
    "or",
    "not",
    ">=",
    "<",
    "0",
    "2",
    "1.5",
    "in",
    "before",
    "lifetime",
    "months",
    "index",
    "event",
]


@given(st.text() | st.lists(st.sampled_from(PIECES)).map(" ".join))
@pytest.mark.slow
def test_any_text_is_a_rule_or_a_clear_error(text):
    try:
        assert rules.words(rules.parse(text))
    except InputError as error:
        assert error.problems[0].remedy


@given(st.text() | st.from_regex(r"[0-9.,]{1,8} ?[a-z]{0,6}", fullmatch=True))
@pytest.mark.slow
def test_any_text_is_a_duration_or_a_clear_error(text):
    try:
        assert 0 < durations.years(text) <= durations.MAX_YEARS
    except InputError as error:
        assert error.problems[0].remedy


@given(
    st.integers(1, 150), st.sampled_from([("y", 1), (" months", 1 / 12), (" wks", 7 / 365.25), ("-day", 1 / 365.25)])
)
def test_durations_and_their_words(count, unit):
    length = durations.years(f"{count}{unit[0]}")
    assert length == pytest.approx(count * unit[1])
    assert durations.years(durations.in_words(length)) == pytest.approx(length)


def moments(ages):
    lives, weights = ages.lifetimes()
    mean = weights @ lives
    return mean + 10, np.sqrt(weights @ (lives - mean) ** 2), weights @ (lives - mean) ** 3


def test_a_range_alone_is_uniform():
    assert moments(Ages(12, 18)) == pytest.approx((15, np.sqrt(3), 0), abs=1e-8)


def test_a_range_and_mean_is_a_truncated_exponential():
    truth = stats.truncexpon(3, loc=12, scale=2)
    assert moments(Ages(12, 18, truth.mean()))[:2] == pytest.approx((truth.mean(), truth.std()))


def test_a_range_mean_and_sd_is_a_truncated_normal():
    truth = stats.truncnorm(-2, 0.5, loc=16, scale=2)
    expected = (truth.mean(), truth.std(), truth.stats("s") * truth.std() ** 3)
    ages = Ages(12, 17, truth.mean(), truth.std())
    assert moments(ages) == pytest.approx(expected)
    assert stats.kstest(ages.draw(20_000, np.random.default_rng(0)), truth.cdf).statistic < 0.015


def test_too_large_an_sd_gives_the_uniform_limit():
    assert moments(Ages(12, 18, 15, 2.5)) == pytest.approx((15, np.sqrt(3), 0), abs=1e-8)


@pytest.mark.parametrize("ages", [Ages(mean=15, sd=0.9), Ages(18, None, 35, 11), Ages(12, 18, 12.1, 0.01)])
def test_partial_and_extreme_ages_keep_their_moments(ages):
    assert moments(ages)[:2] == pytest.approx((ages.mean, ages.sd))
