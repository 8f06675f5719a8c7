"""Whether the data let each trial's correlation r stay near the assumed r_hyp."""

import numpy as np
import pandas as pd

from bayes.inference import Findings, interval
from bayes.meta.arms import ArmData
from bayes.remarks import Remark
from bayes.report.words import listing

OTHER_VALUES = (0.1, 0.3, 0.5, 0.7)
"""The values under which sensitivity is judged."""


def implies(r: float, *, of_events: bool) -> str:
    """Return what an assumed r says about the people, before any entry rule is applied."""
    if not of_events:
        return f"A person's scores before and after enrolment are assumed to have a correlation of {r:g}."
    if r == 0:
        return "People are assumed not to differ in risk, so a past event says nothing about the next one."
    return (
        f"An event last year is assumed to add {100 * r:.0f} percentage points to a person's risk of an event next "
        "year, in the population from which the trials enrolled."
    )


def check(data: ArmData, r_hyp: np.ndarray, r_scale: np.ndarray | float, r: np.ndarray) -> Findings:
    """Return each trial's r beside r_hyp, and warn of those that the data keep far from it."""
    median, (lower, upper) = np.median(r, axis=0), interval(r)
    low, high = (r_hyp / (r_hyp + (1 - r_hyp) * np.exp(side * 2 * r_scale)) for side in (1, -1))
    far = ((median < low) | (median > high)) & (np.abs(median - r_hyp) > 0.05)
    columns = {"r_hyp": r_hyp, "median": median, "lower": lower, "upper": upper, "far": far}
    table = pd.DataFrame({"trial": data.trials["trial"], **columns})
    named = [f"{row.trial} (estimated {row.median:.2f}, assumed {row.r_hyp:.2f})" for row in table[far].itertuples()]
    text = (
        "In some trials, the data contradict the assumption about how much people differ in risk. The test-retest "
        f"correlation is far from r_hyp in these trials: {listing(named)}."
    )
    return Findings([], {"correlation": table}, [Remark("r_hyp_contradicted", text, "checks")] if named else [])
