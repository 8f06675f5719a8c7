"""The log risk ratios of a conventional meta-analysis, which ignores entry rules and lengths of follow-up."""

import numpy as np

from bayes.meta.comparison import EffectSizes
from bayes.meta.trials.data import TrialData


def log_risk_ratios(data: TrialData) -> EffectSizes:
    """As in metafor, a trial with an empty cell gains 0.5 in each. Trials that report means are not used."""
    events, n, trial = data.arms["events"].to_numpy(), data.arms["n"].to_numpy(), data.trial_of_arm
    empty = (np.bincount(trial, (events == 0) | (events == n)) > 0)[trial]
    events, n = events + empty / 2, n + empty
    log_risk, variance = np.log(events / n), (1 / events - 1 / n) * data.design_effects[trial]
    own, control = data.treated, data.control[data.trial_of_comparison]
    estimates = log_risk[own] - log_risk[control]
    covariance = np.diag(variance[own]) + np.where(np.equal.outer(control, control), variance[control], 0)
    return EffectSizes("log_risk_ratio", estimates, covariance, np.isfinite(estimates))
