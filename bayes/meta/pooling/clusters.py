"""The prior for an intracluster correlation (ICC) that a cluster trial does not report.

A trial's summaries say next to nothing of its ICC, so the ICC is integrated out under its prior. The variance of the
trial's estimate is linear in the ICC, which makes its design effect the one at the prior's mean.
"""

from dataclasses import replace

import numpy as np
import scipy

from bayes.inference import Prior
from bayes.meta.arms import ArmData

REFERENCE = (
    "Campbell MK, Fayers PM, Grimshaw JM (2005). Determinants of the intracluster correlation coefficient in cluster "
    "randomized trials: the case of implementation research. Clinical Trials 2:99-107."
)


def mean(prior: Prior) -> float:
    scores, weights = np.polynomial.hermite_e.hermegauss(60)
    return float(np.average(scipy.special.expit(prior.mean + prior.sd * scores), weights=weights))


def limits(prior: Prior) -> list[float]:
    """Return the ICCs between which the prior has 95% of its probability, to two digits."""
    return [float(f"{each:.2g}") for each in scipy.special.expit(prior.quantile(np.array([0.025, 0.975])))]


def assuming[Data: ArmData](data: Data, icc: float) -> Data:
    """Return the data with this ICC in each cluster trial that has none of its own."""
    return replace(data, trials=data.trials.assign(assumed_icc=np.where(data.lacks_icc, icc, np.nan)))
