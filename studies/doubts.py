"""How often does a fit of simulated data that meet its assumptions have a doubt?

python studies/doubts.py 40
"""

import logging
import sys
from collections import Counter
from itertools import product

import numpy as np

from bayes import registry
from bayes.calibration.workers import each_result
from bayes.rtm.normal.simulate import simulate

CASES = [
    ("frailty", "default"),
    ("frailty", "competing"),
    ("frailty", "varying"),
    ("frailty", "matched"),
    ("rates", "adjusted"),
    ("rtm-binary", "retest"),
    ("rtm-normal", "default"),
    ("rtm-normal", "truncated"),
    ("rtm-count", "default"),
]


def doubts(task: tuple[tuple[str, str], int]) -> tuple[tuple[str, str], list[str]]:
    (name, label), seed = task
    logging.getLogger("bayes").setLevel(logging.WARNING)
    entry, rng = registry.entry(name), np.random.default_rng(seed)
    scenario = entry.simulator().SCENARIOS["default" if label == "truncated" else label]
    if label == "truncated":
        made = {"data": simulate(rng, people=3000, design=label), "design": label}
    else:
        made = scenario.simulate(rng, scenario.truth)
    made = made if isinstance(made, dict) else {"data": made}
    return (name, label), entry.model()(**{**scenario.settings, **made}).fit(seed=seed, chains=2, progress=False).doubts


if __name__ == "__main__":
    size = int(sys.argv[1])
    found = list(each_result(doubts, list(product(CASES, range(size))), None, None))
    for case in CASES:
        own = [texts for each, texts in found if each == case and texts]
        print(*case, f"{len(own)} of {size}", dict(Counter(text[:45] for texts in own for text in texts)))
