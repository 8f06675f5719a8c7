"""Do smaller trials show larger effects? Egger's test, trim-and-fill, and a Bayesian adjustment."""

import numpy as np
import pandas as pd
import scipy

from bayes.inference.posterior import Findings
from bayes.meta.arms import ArmData
from bayes.meta.comparison import EffectSizes
from bayes.meta.pooling import Pooled, pool

ENOUGH_TRIALS = 10


def egger(estimates: np.ndarray, variances: np.ndarray) -> float:
    """Return z for the standard error as a moderator in a REML fit, as in metafor's ``regtest``."""
    if np.ptp(variances) < 1e-9 * variances.max():
        return np.nan
    fitted = pool(estimates, np.diag(variances), "reml", design=np.c_[np.ones(len(estimates)), np.sqrt(variances)])
    return fitted.coefficients[1] / fitted.errors[1]


def trim_and_fill(estimates: np.ndarray, variances: np.ndarray) -> tuple[Pooled, np.ndarray, np.ndarray]:
    """Return the REML fit with the missing trials filled in, and their estimates and variances.

    This is Duval and Tweedie's L0 estimator, on the side that Egger's slope indicates.
    """
    side = -1 if egger(estimates, variances) < 0 else 1
    order = np.argsort(side * estimates, kind="stable")
    y, v, count, missing = side * estimates[order], variances[order], len(order), 0
    for _ in range(100):
        centre = pool(y[: count - missing], np.diag(v[: count - missing]), "reml").coefficients[0]
        ranks = scipy.stats.rankdata(np.abs(y - centre), method="ordinal")
        estimated = min(count - 1, max(0, round((4 * ranks[y > centre].sum() - count * (count + 1)) / (2 * count - 1))))
        if estimated == missing:
            break
        missing = estimated
    filled, their_variances = side * (2 * centre - y[count - missing :]), v[count - missing :]
    return pool(np.r_[estimates, filled], np.diag(np.r_[variances, their_variances]), "reml"), filled, their_variances


def one_a_trial(sizes: EffectSizes, trial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Combine each trial's arms, so that its control counts once."""
    members = (sizes.used & (trial == each) for each in np.unique(trial[sizes.used]))
    fits = [pool(sizes.estimates[arms], sizes.covariance[arms][:, arms], "fixed") for arms in members]
    return np.array([fit.coefficients[0] for fit in fits]), np.array([fit.errors[0] ** 2 for fit in fits])


def errors_by_size(data: ArmData, n: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Return each comparison's SE were its arms alike, which unlike the usual SE does not move with the estimate."""
    own, control = data.treated, data.control[data.trial_of_comparison]
    return np.sqrt((1 / n[own] + 1 / n[control]) * (n[own] + n[control]) / (information[own] + information[control]))


def assess(measures: list[EffectSizes], trial: np.ndarray) -> Findings:
    """Test each measure. The first, the model's own, also gets the funnel."""
    found, rows = Findings(), []
    for sizes in measures:
        estimates, variances = one_a_trial(sizes, trial)
        if len(estimates) < 3:
            continue
        z, (fitted, filled, their_variances) = egger(estimates, variances), trim_and_fill(estimates, variances)
        rows.append(
            {"measure": sizes.name, "egger_z": z, "p_value": 2 * scipy.stats.norm.sf(abs(z)), "filled": len(filled)}
        )
        row = {"name": f"{sizes.name}_adjusted", "method": "trim_and_fill", "estimate": fitted.coefficients[0]}
        found.frequentist.append(row | {"se": fitted.errors[0], "note": f"{len(filled)} filled in"})
        points = {"estimate": np.r_[estimates, filled], "se": np.sqrt(np.r_[variances, their_variances])}
        found.tables.setdefault(
            "funnel", pd.DataFrame(points | {"filled": np.arange(len(points["se"])) >= len(estimates)})
        )
    found.tables["small_studies"] = pd.DataFrame(rows)
    if len(set(trial)) < ENOUGH_TRIALS:
        found.warnings.append(
            "With fewer than ten trials, the tests and adjustments for small-study effects mean little."
        )
    elif rows[0]["p_value"] < 0.05:
        found.warnings.append(
            "Smaller trials show different effects from larger ones (Egger's test), as publication bias would cause."
        )
    return found
