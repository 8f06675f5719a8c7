"""The haloperidol trials of Higgins, White and Wood (2008) under three assumptions about the missing.

    python studies/haloperidol.py FILE

FILE has trial, treatment, n, events and missing. The published figures are those of Stata's metamiss.
"""

import sys

import numpy as np

import bayes

PUBLISHED = {(1, 0): (1.567, 1.281, 1.916), (2, 0): (1.420, 1.190, 1.694), (1, 1): (1.753, 1.385, 2.219)}

if __name__ == "__main__":
    for (imor, sd), theirs in PUBLISHED.items():
        fit = bayes.Trials(sys.argv[1], events_are="good", imor=imor, imor_sd=sd).fit(seed=1, skip="trials_alone")
        row = fit.compare().set_index(["name", "method"]).loc["log_risk_ratio_with_missing", "fixed"]
        ours = np.exp(row[["estimate", "lower", "upper"]].to_numpy(float))
        print(f"IMOR {imor}, SD {sd}: {ours.round(3)}, off by {abs(ours - theirs).max():.4f}\n{fit.sentence()}")
