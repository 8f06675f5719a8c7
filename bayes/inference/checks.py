"""Observed figures against their posterior predictive draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes.remarks import Remark, doubt
from bayes.report.words import listing, span


def compare(labels: Sequence[Any], observed: np.ndarray, replicates: np.ndarray) -> pd.DataFrame:
    """Return each figure with its predicted mean, 95% interval and two-sided predictive p-value."""
    lower, upper = np.nanquantile(replicates, [0.025, 0.975], axis=0, method="inverted_cdf")
    known = np.isfinite(replicates).sum(axis=0)
    tail = np.minimum((replicates <= observed).sum(axis=0), (replicates >= observed).sum(axis=0)) / known
    return pd.DataFrame(
        {
            "label": list(labels),
            "observed": observed,
            "predicted": np.nanmean(replicates, axis=0),
            "lower": lower,
            "upper": upper,
            "p_value": np.minimum(1, 2 * tail),
            "outside": (observed < lower) | (observed > upper),
        }
    )


def limits(check: pd.DataFrame) -> list[str]:
    """Return each figure's predictive interval as text, in whole numbers if the figures are counts."""
    whole = check["observed"].dtype.kind == "i"
    return [span(row.lower, row.upper, whole=whole) for row in check.itertuples()]


def misfit(check: pd.DataFrame, what: str, remedy: str = "") -> list[Remark]:
    """Return a doubt if more figures miss their intervals, or by more, than chance explains."""
    outside = check[check["outside"]]
    chance = 0.05 * len(check) + 2.5 * np.sqrt(0.0475 * len(check))
    where = "outside the range that the model expects (the 95% predictive interval)"
    if len(outside) <= chance:  # which is no more than usual, so only those that are far outside count
        outside, where = outside[outside["p_value"] < 0.02 / len(check)], "far outside the range that the model expects"
    if outside.empty:
        return []
    missed = listing((f"“{label}”" for label in outside["label"]), 3)
    text = (
        f"The model predicts some {what} poorly. Of the {len(check)} that were checked, {len(outside)} fell {where}. "
        f"These are: {missed}. Check the data for errors, and treat the estimates with caution if there are none. "
        f"{remedy}"
    )
    return [doubt("poor_predictions", text.rstrip())]
