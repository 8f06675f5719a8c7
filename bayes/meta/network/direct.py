"""Each pair of treatments from the trials that compare them directly, by a conventional meta-analysis."""

import numpy as np
import pandas as pd

from bayes.inference import Z
from bayes.meta.network.data import NetworkData
from bayes.meta.pooling import scales
from bayes.meta.pooling.gls import pool

COLUMNS = ["treatment", "against", "measure", "trials", "estimate", "lower", "upper"]


def estimates(data: NetworkData, measure: str, method: str) -> pd.DataFrame:
    """Return each pair's inverse-variance estimate in both directions, as a ratio. It ignores any entry rules.

    A trial with no event in either arm is left out. One that does not count people gives only a rate ratio.
    """
    rows = []
    for (a, b), trials in data.pairs.items():
        found = np.array([_in_trial(data, trial, a, b, measure) for trial in np.flatnonzero(trials).tolist()])
        if not len(found := found[np.isfinite(found).all(axis=1)]):
            continue
        pooled = pool(found[:, 0], np.diag(found[:, 1]), method)
        for one, other, sign in ((b, a, 1), (a, b, -1)):
            limits = np.exp(sign * pooled.coefficients[0] + np.array([0, -Z, Z]) * pooled.errors[0])
            rows.append([data.treatments[one], data.treatments[other], measure, len(found), *limits])
    return pd.DataFrame(rows, columns=COLUMNS)


def _in_trial(data: NetworkData, trial: int, a: int, b: int, measure: str) -> tuple[float, float]:
    """Return the log ratio of b against a, and its variance. Arms that have the same treatment are added together."""
    arms = np.array([(data.trial_of_arm == trial) & (data.treatment_of_arm == each) for each in (a, b)])
    events, n, years = (
        np.where(arms, values, 0).sum(axis=1)
        for values in (data.events, data.arms["n"].to_numpy(float), data.person_years)
    )
    if not events.any() or not (data.counts_people[trial] or measure == scales.RATE):
        return np.nan, np.nan
    if not data.counts_people[trial]:
        events = events + 0.5 * (events == 0).any()
        spread = np.nan_to_num((data.arms["sd"] ** 2 / data.arms["mean"])[arms.any(axis=0)].mean(), nan=1.0)
        logs, variances = np.log(events / years), max(spread, 1) / events
    else:
        is_empty = ((events == 0) | (events == n)).any()
        risk, n = (events + is_empty / 2) / (n + is_empty), n + is_empty
        of_odds = scales.stretch(measure, risk) / scales.stretch(scales.ODDS, risk)
        logs, variances = scales.link(measure, risk), of_odds**2 / (n * risk * (1 - risk))
    return logs[1] - logs[0], variances.sum() * data.design_effects[trial]
