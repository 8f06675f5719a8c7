"""Slow libraries load only when they are needed, and no other library is given a stand-in."""

from helpers import python

ANSWER = """
import sys, pandas as pd, bayes
table = pd.DataFrame({"trial": list("ABC"), "ai": [9, 4, 7], "n1i": 50, "ci": [12, 8, 7], "n2i": 50})
assert bayes.Trials(table).fit(sampler="fast", seed=1, chains=2, skip="all").converged
print("openpyxl" in sys.modules, "docx" in sys.modules, sys.modules["nutpie.sample"].arviz is sys.modules["arviz"])
"""


def test_the_answer_does_not_wait_for_the_libraries_that_write_documents():
    assert python(ANSWER).split() == ["False", "False", "True"]
