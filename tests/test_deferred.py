"""Slow libraries load only when they are needed, and are then whole."""

import sys

from helpers import python

from bayes.deferred import deferring

ANSWER = """
import sys, pandas as pd, bayes
table = pd.DataFrame({"trial": list("ABC"), "ai": [9, 4, 7], "n1i": 50, "ci": [12, 8, 7], "n2i": 50})
assert bayes.Trials(table).fit(seed=1, chains=2, skip="all").converged
print(sorted({"arviz", "arviz_stats", "matplotlib", "openpyxl", "scipy.stats"} & set(sys.modules)))
import arviz
print(arviz.__file__ is not None and sys.modules["nutpie.sample"].arviz.from_dict is arviz.from_dict)
"""


def test_the_answer_waits_for_no_library_that_only_checks_and_reports_use():
    assert python(ANSWER).split() == ["[]", "True"]


def test_a_library_that_uses_the_module_at_once_gets_the_real_one(monkeypatch):
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    with deferring("colorsys"):
        from colorsys import rgb_to_hsv
    assert rgb_to_hsv(1, 0, 0) == (0, 1, 1)
    assert sys.modules["colorsys"].__file__


def test_a_module_that_is_loaded_already_stays():
    before = sys.modules["json"]
    with deferring("json"):
        assert sys.modules["json"] is before
    assert sys.modules["json"] is before
