"""Sampling weights: reading them, and noticing a column of them that the user has not named."""

import numpy as np
import pandas as pd

from bayes.remarks import Remark, doubt
from bayes.report.words import listing
from bayes.tables import cells
from bayes.tables.table import Table

_PLAIN_NAMES = ("sampling_weight", "sample_weight", "survey_weight", "pweight", "ipw", "iptw", "ipcw")
_SHARED_NAMES = ("weight", "weights", "wt", "wgt")
"""These may as well be a person's body weight."""
USUAL_NAMES = (*_PLAIN_NAMES, *_SHARED_NAMES)
_FEW_EVENTS, _FEW_UNITS, _FEW_NON_CASES = 20, 20, 5
_MAX_LEVELS = 20
_UNLIKE = 1.5
"""The ratio of mean weights at which the cases and the others count as having been sampled differently."""


def read_weights(table: Table, column: str) -> pd.Series:
    weights = table.numbers(column)
    remedy = "Give 1 divided by the chance of being sampled. To leave out rows with a weight of 0, set `where`."
    table.flag(weights <= 0, column, "the weight {} is not above 0", remedy)
    return weights


def ignored(table: Table, event: pd.Series, used: list[str]) -> list[Remark]:
    """Doubt an unused column of weights. One with an ambiguous name must look like those of a case-cohort design."""
    for name in USUAL_NAMES:
        header = table.header(name)
        if not header or header in map(table.header, used) or not table.holds_numbers(name):
            continue
        weights = table.lenient().numbers(name)
        of_cases, of_others = weights[event == 1].dropna(), weights[event == 0].dropna()
        is_case_cohort = len(of_cases) > 5 and (of_cases == 1).all() and of_others.median() > 1
        if is_case_cohort or (name in _PLAIN_NAMES and weights.nunique() > 1):
            text = (
                "The table seems to hold sampling weights that were not used, which can bias every estimate. The "
                f"column is '{header}'. If the people were sampled, run the analysis again with those weights. To do "
                f"so, set `weights` to {header}."
            )
            return [doubt("weights_ignored", text)]
    return []


def effective_number(weights: np.ndarray, counts: np.ndarray) -> float:
    """Return Kish's effective number of the things counted, which is smaller the more their weights differ."""
    return float((counts @ weights) ** 2 / (counts @ weights**2))


def too_little(events: float, units: int) -> list[Remark]:
    """Doubt a sandwich variance that rests on few effective ``events``, or on few independent ``units``."""
    if events >= _FEW_EVENTS and units >= _FEW_UNITS:
        return []
    cause = f"With their weights, the events carry the information of only {events:.0f} equally weighted ones."
    if units < _FEW_UNITS:
        cause = f"The variance is estimated from only {units} clusters."
    text = (
        f"The sample is too small to measure its own sampling error, so the intervals may be too narrow. {cause} Treat "
        "the intervals with caution, and check for any extreme weights."
    )
    return [doubt("weighted_sample_small", text)]


def sampled_by_outcome(weight: np.ndarray, is_case: np.ndarray, covariates: pd.DataFrame) -> list[Remark]:
    """Doubt weights that favour the cases, and any level whose people at risk the sample hardly holds.

    Each argument has a row for each sampled unit and pattern of covariates, and the weights are as they were given.
    """
    if is_case.all():
        return []
    ratio = weight[~is_case].mean() / weight[is_case].mean()
    if ratio < 1 / _UNLIKE and weight.max() <= 1:
        text = (
            "The weights look like chances of being sampled, which makes every estimate wrong. None is above 1, and "
            "those of the cases are the largest. Check that each weight is 1 divided by the chance of being sampled."
        )
        return [doubt("weights_are_chances", text)]
    thin = [
        f"“{name} {cells.tidy(level)}”"
        for name, column in covariates.items()
        if ratio > _UNLIKE and column.nunique() <= _MAX_LEVELS
        for level, own in pd.Series(is_case).groupby(column.to_numpy())
        if (column.dtype == object or column.nunique() == 2) and own.any() and (~own).sum() < _FEW_NON_CASES
    ]
    text = (
        "The sample holds too few people without the event in some groups, so their ratios may be far too large and "
        f"too precise. There are fewer than {_FEW_NON_CASES} such people in: {listing(thin, 3)}. Do not report those "
        "ratios, or merge the groups with others."
    )
    return [doubt("weighted_sample_small", text)] if thin else []
