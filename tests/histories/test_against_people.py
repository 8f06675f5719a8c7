"""Random rules against people drawn one by one, with event times. Nothing here uses the package's algebra."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from bayes import InputError
from bayes.histories import rules
from bayes.histories.ages import Ages
from bayes.histories.answers import with_gradient
from bayes.histories.questions import Enrolled, pack

PEOPLE = 60_000
LENGTHS = {"3 months": 0.25, "26 weeks": 182 / 365.25, "1 year": 1.0, "30 months": 2.5}
SIGNS = {">=": np.greater_equal, "<=": np.less_equal, "=": np.equal, "": np.equal}


@dataclass(repr=False)
class Written:
    text: str
    test: object

    def __repr__(self):
        return repr(self.text)


@st.composite
def atoms(draw):
    sign, number = draw(st.sampled_from(list(SIGNS))), draw(st.integers(0, 3))
    side, length = draw(st.sampled_from(["in", "before", "lifetime"])), draw(st.sampled_from(list(LENGTHS)))
    near, far = {"in": (0, LENGTHS[length]), "before": (LENGTHS[length], 99), "lifetime": (0, 99)}[side]
    window = "in lifetime" if side == "lifetime" else f"{side} {length}"
    return Written(f"{sign}{number} {window}", lambda count: SIGNS[sign](count(near, far), number))


def combine(parts):
    return st.one_of(
        st.builds(lambda a: Written(f"not ({a.text})", lambda c: ~a.test(c)), parts),
        st.builds(lambda a, b: Written(f"({a.text} and {b.text})", lambda c: a.test(c) & b.test(c)), parts, parts),
        st.builds(lambda a, b: Written(f"({a.text} or {b.text})", lambda c: a.test(c) | b.test(c)), parts, parts),
    )


RULES = st.recursive(atoms(), combine, max_leaves=3)


@settings(max_examples=120)
@given(
    RULES, RULES, st.booleans(), st.sampled_from([0.3, 1, 4]), st.sampled_from([0.3, 1.2]), st.sampled_from([0.8, 4])
)
def test_random_rules(entry, fact, index, alpha, rate, lifetime):
    rng = np.random.default_rng(0)
    risk = rng.gamma(alpha, 1 / alpha, PEOPLE)
    owner = np.repeat(np.arange(PEOPLE), rng.poisson(risk * rate * lifetime))
    ago = rng.uniform(0, lifetime, len(owner))

    def count(near, far):
        return np.bincount(owner[(ago >= near) & (ago < far)], minlength=PEOPLE) + (index and near == 0)

    # The chance of an event at the very moment of enrolment is in proportion to risk.
    weight = entry.test(count) * (risk if index else 1.0)
    assume(np.count_nonzero(weight) > 2000)
    followup = rng.poisson(0.7 * risk)
    people = Enrolled(
        rules.parse(("index event and " if index else "") + entry.text), Ages(10 + lifetime, 10 + lifetime)
    )
    past = count(0, 1) - index
    cases = [
        (people.at_least(1), 0.7, followup >= 1),
        (people.at_least(3), 0.7, followup >= 3),
        (people.followup_moment(1), 0.7, followup),
        (people.followup_moment(2), 0.7, followup * (followup - 1)),
        (people.neyman_rubin(), 0.7, np.expm1(-0.28 * risk) / np.expm1(-0.7 * risk)),
    ]
    if people.can_have(rules.parse(fact.text)):
        cases.append((people.fact(rules.parse(fact.text)), 0.7, fact.test(count)))
    else:
        assert not (weight * fact.test(count)).any()
    if people.can_have(rules.parse(f">={2 + index} in 1 year")):
        year = rules.parse_window("1 year")
        cases += [
            (people.baseline_moment(year, 1), rate, past),
            (people.baseline_moment(year, 2), rate, past * (past - 1)),
        ]

    for question, exposure, values in cases:
        found = np.exp(with_gradient(pack([question]), np.log(alpha), np.log(rate), np.log(exposure), 0.4)[0, 0])
        mean = np.average(values, weights=weight)
        error = np.sqrt(((weight * (values - mean)) ** 2).sum()) / weight.sum()
        assert abs(found - mean) < 4.5 * error + 8 / np.count_nonzero(weight)


def test_conditional_probabilities_are_averaged_over_the_enrolled_ages():
    # Equation (2.43) at each age; the youngest have been at risk for less than the rule's two years.
    lifetime = np.minimum(np.linspace(0.5, 7, 200_001), 2)
    expected = np.mean(1 - ((0.2 + 0.9 * lifetime) / (0.2 + 0.9 * lifetime + 0.4)) ** 0.2)
    question = Enrolled(rules.parse("0 in 2 years"), Ages(10.5, 17)).at_least(1)
    assert np.exp(with_gradient(pack([question]), *np.log([0.2, 0.9, 0.4]))[0, 0]) == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize(
    "rule", ["index event and 0 in lifetime", ">=2 in 1 month and <=1 in 1 year", ">=1 before 9 years"]
)
def test_rules_that_nobody_can_meet(rule):
    with pytest.raises(InputError, match="nobody can meet"):
        Enrolled(rules.parse(rule), Ages(12, 17)).at_least(1)
