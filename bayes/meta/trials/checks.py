"""Checks of a fit of event trials against the table as a whole, and what its figures rest on."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.inference.checks import compare
from bayes.inference.summary import interval
from bayes.meta import pooling
from bayes.meta.comparison import EffectSizes
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.summaries import Reported, Share
from bayes.report.remarks import Remark, doubt
from bayes.report.words import figure, listing, span

_HETEROGENEOUS = 0.1  # the usual level for Cochran's Q, whose power is low


def totals(data: TrialData, figures: list[Reported], replicates: np.ndarray) -> pd.DataFrame:
    """Return the events in all control arms, and in all treated arms, against those predicted."""
    weights: dict[str, np.ndarray] = {}
    for i, each in enumerate(figures):
        if each.arm is not None:
            side = "control" if data.arms["control"][each.arm] else "treated"
            what, weight = ("People with an event", 1.0) if isinstance(each, Share) else ("Events", each.n)
            weights.setdefault(f"{what} in all {side} arms", np.zeros(len(figures)))[i] = weight
    labels = sorted(weights)
    arms = [i for i, each in enumerate(figures) if each.arm is not None]
    matrix = np.array([weights[label] for label in labels]).T[arms]
    observed = np.array([figures[i].value for i in arms]) @ matrix
    return compare(labels, observed.round().astype(int), (replicates[:, arms] @ matrix).round())


def failed_totals(check: pd.DataFrame) -> list[str]:
    return [
        doubt(
            f"The model does not reproduce the {row.label.lower()}: there were {row.observed:,}, and it predicts "
            f"{span(row.lower, row.upper, whole=True)}."
        )
        for row in check[check["outside"]].itertuples()
    ]


def far_from_mantel_haenszel(
    posterior: pd.Series, rows: list[dict[str, Any]], sizes: EffectSizes, trial: np.ndarray
) -> list[str]:
    """Doubt a log risk ratio more than one SD from Mantel-Haenszel's, unless the trials' own ratios disagree."""
    row = next(row for row in rows if (row["name"], row["method"]) == ("log_risk_ratio", "mantel_haenszel"))
    if not abs(posterior["mean"] - row["estimate"]) > max(posterior["sd"], row["se"]):
        return []
    if pooling.pool(sizes.estimates, sizes.covariance, "fixed", trial).p_value < _HETEROGENEOUS:
        return []
    return [
        doubt(
            f"The risk ratio of {figure(np.exp(posterior['median']))} is far from Mantel-Haenszel's "
            f"{figure(np.exp(row['estimate']))}, and heterogeneity does not explain it. Set `sensitivity` to see "
            "whether the priors or r_hyp do."
        )
    ]


def follow_up(data: TrialData) -> pd.DataFrame:
    """Return each trial's years of follow-up a person, and whether its yearly figures reach beyond them."""
    years = np.where(data.timed & np.isfinite(data.people), data.years, data.trials["followup"])
    return pd.DataFrame({"trial": data.trials["trial"], "years": years, "extrapolated": data.timed & ~(years > 0.99)})


def assumptions(data: TrialData, r_hyp: np.ndarray, shift: np.ndarray, r_scale: float) -> list[str]:
    """Say which figures rest on more than the table gives. ``shift`` holds draws of the shared offset of logit(r)."""
    names = data.trials["trial"]
    found: list[str] = []
    if (lacking := data.without_baseline & data.with_past(r_hyp)).any():
        found.append(
            Remark(
                f"There is an entry rule but no baseline for {listing(names[lacking])}. There the earlier rate "
                "rests on the prior, and the frequentist check sets it equal to the control rate. Figures with the "
                "entry rule removed depend on this; the pooled risk ratio hardly does."
            )
        )
    if (idle := data.with_rule & (r_hyp == 0)).any():
        found.append(
            Remark(
                f"With an r_hyp of 0 people do not differ, so the entry rule selects nobody in {listing(names[idle])}."
            )
        )
    if (short := follow_up(data)["extrapolated"]).any():
        found.append(
            Remark(
                f"Yearly risks and NNTs extrapolate for {listing(names[short])}, where people were not followed for a "
                "year. They assume that the rate stays the same."
            )
        )
    lower, upper = interval(shift)
    if np.median(shift) < -r_scale and (data.shares_offset & (r_hyp > 0)).any():
        found.append(
            Remark(
                "The trials with a baseline together speak against r_hyp, and moved its logit by "
                f"{figure(np.median(shift))} ({span(lower, upper)}).",
                "checks",
            )
        )
    return found
