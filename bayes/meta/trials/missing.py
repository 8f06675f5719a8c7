"""People lost to follow-up, whose odds of the event are IMOR times those of the people seen (White et al. 2008)."""

from itertools import product
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Prior, band
from bayes.meta.pooling.gls import EffectSizes
from bayes.meta.pooling.structure import Pooling
from bayes.meta.trials.data import TrialData
from bayes.remarks import Remark
from bayes.report.words import figure

NAME = "log_risk_ratio_with_missing"
REFERENCE = (
    "White IR, Higgins JPT, Wood AM (2008). Allowing for uncertainty due to missing data in meta-analysis. Part 1: "
    "two-stage methods. Statistics in Medicine 27:711-727."
)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
_FACTORS = (1 / 100, 1 / 10, 1 / 5, 1 / 3, 1 / 2, 1, 2, 3, 5, 10, 100)


def prior(imor: float, sd: float) -> Prior:
    what = {"scale": "log", "describes": "odds ratios of the event, in an arm's missing people against those seen,"}
    figures = {"mean": float(np.log(imor)), "sd": max(sd, 1e-6), "reason": "Set by `imor` and `imor_sd`."}
    return Prior(name="log_imor", distribution="normal", **what, **figures)  # type: ignore[arg-type]


def log_risk_of_seen(log_risk: Any, log_imor: Any, lost: Any, math: ModuleType = np) -> Any:
    """Return the log risk among the people seen, given that among all, of whom a share are ``lost``."""
    risk, excess = math.exp(log_risk), math.expm1(log_imor)
    linear = 1 + (lost - risk) * excess
    return log_risk + np.log(2) - math.log(linear + math.sqrt(linear**2 + 4 * (1 - lost) * excess * risk))


def effect_sizes(data: TrialData, log_imor: np.ndarray | float, sd: float) -> EffectSizes:
    """Return log risk ratios among all who were randomized. ``log_imor`` may be by arm.

    As in Stata's metamiss, the prior is averaged over by quadrature, and sampling error is by the delta method at its
    centre.
    """
    events, n, trial = data.arms["events"].to_numpy(float), data.arms["n"].to_numpy(float), data.trial_of_arm
    empty = (np.bincount(trial, (events == 0) | (events == n)) > 0)[trial]
    n, imor = n + empty, np.exp(log_imor + sd * _NODES[:, None])
    seen, lost = (events + empty / 2) / n, data.missing / (n + data.missing)
    unseen = imor * seen / (imor * seen + 1 - seen)
    risk = (1 - lost) * seen + lost * unseen
    sampling = (1 - lost + lost * unseen * (1 - unseen) / (seen * (1 - seen))) ** 2 * seen * (1 - seen) / n
    sampling += (unseen - seen) ** 2 * lost * (1 - lost) / (n + data.missing)
    mean = np.average(np.log(risk), 0, _WEIGHTS)
    variance = (sampling / risk**2)[len(_NODES) // 2] * data.design_effects[trial]
    variance += np.average((np.log(risk) - mean) ** 2, 0, _WEIGHTS)
    estimates = data.contrasts(mean)
    return EffectSizes(NAME, estimates, data.covariance_of_comparisons(variance), np.isfinite(estimates))


def sensitivity(data: TrialData, pooling: Pooling, log_risk_ratio: np.ndarray, imor: float, sd: float) -> pd.DataFrame:
    """Return the risk ratio under other IMORs in each arm. Its draws move as the frequentist estimate does."""

    def pooled(treated: float, control: float) -> tuple[float, float]:
        sizes = effect_sizes(data, np.log(np.where(data.arms["control"], control, treated)), sd)
        fitted = pooling.gls(sizes, "reml" if pooling.random else "fixed")
        return fitted.coefficients[0], fitted.errors[0]

    (own, error), fitted, rows = pooled(imor, imor), band(log_risk_ratio), []
    for treated, control in product(imor * np.array(_FACTORS), repeat=2):
        other, spread = pooled(treated, control)
        limits = {
            name: fitted["median"] + other - own + (value - fitted["median"]) * spread / error
            for name, value in fitted.items()
        }
        changes = (limits["lower"] > 0, limits["upper"] < 0) != (fitted["lower"] > 0, fitted["upper"] < 0)
        rows.append(
            {
                "imor_treated": treated,
                "imor_control": control,
                **{name: np.exp(value) for name, value in limits.items()},
                "changes": changes,
            }
        )
    table = pd.DataFrame(rows)
    departure = np.log(table[["imor_treated", "imor_control"]] / imor).abs()
    return table.assign(departure=np.exp(departure.max(axis=1))).iloc[
        np.lexsort((departure.sum(axis=1), departure.max(axis=1)))
    ]


def tipping_point(table: pd.DataFrame) -> Remark:
    """Say how unlike the people seen the missing must be to change the conclusion. Twofold or less is a doubt."""
    if not table["changes"].any():
        text = (
            "The conclusion holds even if the participants with missing outcomes had up to a hundred times higher or "
            "lower odds of the event than those who were observed."
        )
        return Remark("missing_outcomes", text)
    row = table[table["changes"]].iloc[0]
    text = (
        "The conclusion could change if the participants with missing outcomes differed from those who were observed. "
        f"It changes if their odds of the event were {figure(row['imor_treated'])} times those of the observed with "
        f"treatment, and {figure(row['imor_control'])} times with control. The conclusion here is whether the 95% "
        "interval includes 1. Consider whether such a difference is plausible when you judge the risk of bias."
    )
    return Remark("missing_outcomes", text).doubt_if(row["departure"] < 2.01)
