"""Covariates of the participants that may modify the effect, estimated within trials alone.

Each arm has a slope: the change in its log rate with the covariate. The difference between the slopes of two arms of
one trial is that trial's estimate of the modification, and only such differences are pooled (Riley et al. 2020). Trials
whose people differ on average have no part in it, so a difference between trials cannot pass for one between people.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Priors, Variables, finite_exp
from bayes.meta.pooling.gls import pool
from bayes.meta.pooling.structure import Pooling
from bayes.meta.pooling.two_stage import NormalPool
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.people.arms import risk_of_any
from bayes.meta.trials.people.table import is_yes_or_no
from bayes.tables.levels import natural
from bayes.tables.problems import suggest
from bayes.tables.table import Table

REFERENCE = (
    "Riley RD, Debray TPA, Fisher D, et al. (2020). Individual participant data meta-analysis to examine interactions "
    "between treatment effect and participant-level covariates. Statistics in Medicine 39:2115-2137."
)
_MOST_LEVELS, _FEWEST_AT_A_LEVEL = 10, 5
_WIDE = 5.0
"""The SD of the prior that keeps a slope finite, in an arm whose few events all lie on one side of the covariate."""


def read(table: Table, trial: pd.Series, name: str, reference: dict[str, str]) -> tuple[pd.DataFrame, float, str]:
    """Return a covariate's terms by person, their unit, and any reference level. A number's unit is two SDs.

    A trial that gives the covariate for nobody has NaN, and is left out.
    """
    if not table.has(name):
        raise table.refusal(f"the participants have no column '{name}'", suggest(name, table.frame.columns))
    values = table.numbers(name) if table.holds_numbers(name) else table.texts(name)
    table.check()
    is_missing = values.isna() & values.notna().groupby(trial).transform("any")
    table.flag(is_missing, name, "this covariate is missing", "Fill it in, or remove the participant's row.")
    table.check()
    if not (values.groupby(trial).nunique() > 1).any():
        remedy = "For a covariate of whole trials, use `formula`."
        raise table.refusal(f"'{name}' does not differ between the participants of any trial", remedy)
    if values.dtype == float and values.nunique() > 2:
        return values.to_frame(name), 2 * float((values - values.groupby(trial).transform("mean")).std()), ""
    labels = table.labels(name).where(values.notna())
    sizes = labels.value_counts()
    if (
        len(sizes) > _MOST_LEVELS or sizes.min() < _FEWEST_AT_A_LEVEL
    ):  # which also keeps any person's name out of the fit
        remedy = f"Group it into {_MOST_LEVELS} levels or fewer, each with at least {_FEWEST_AT_A_LEVEL} participants."
        raise table.refusal(f"'{name}' has too many levels, or a level with too few participants", remedy)
    levels = sorted(sizes.index, key=lambda level: (natural(level), level))
    if (first := reference.get(name, levels[0])) not in levels:
        raise table.refusal(f"'{first}' is not a level of '{name}'", suggest(first, levels))
    # Each level is compared with the reference level alone, so the people at other levels have NaN.
    terms = {f"{name}={each}": labels.map({first: 0.0, each: 1.0}) for each in levels if each != first}
    return pd.DataFrame(terms).astype(float), 1.0, first


def slopes(rows: pd.DataFrame) -> Iterator[tuple[int, float, float]]:
    """Yield each arm with its slope on ``x``, and that slope's variance.

    A person's ``exposure`` is their follow-up times the mean of their risk, which is gamma with their own ``shape``. A
    yes or no gets the link that this implies. An ordinary link would mistake any covariate that raises the risk for a
    modifier. Counts get the same weights in all arms, so that equal arms get equal slopes.
    """
    if not rows["events"].any():
        return
    excess = rows["events"].sum() / rows["exposure"].sum() * rows["exposure"] / rows["shape"]
    for arm, own in rows.groupby("arm"):
        if own["x"].nunique() > 1:
            x, events, exposure, shape = own[["x", "events", "exposure", "shape"]].to_numpy(float).T
            yield arm, *_slope(x, events, exposure, None if is_yes_or_no(rows) else excess[own.index].to_numpy(), shape)


def _slope(
    x: np.ndarray, events: np.ndarray, exposure: np.ndarray, excess: np.ndarray | None, shape: np.ndarray
) -> tuple[float, float]:
    """A count's variance is 1 + ``excess`` times its mean. The slope's variance is at least its sandwich estimate."""
    design = np.c_[np.ones(len(x)), x - x.mean()]
    centre = np.array([np.log((events.sum() + 0.5) / exposure.sum()), 0.0])
    point, prior = centre.copy(), np.eye(2) / _WIDE**2
    for _ in range(100):
        mean = exposure * np.exp(design @ point)
        if excess is None:
            risk = risk_of_any(mean, shape).clip(1e-12, 1 - 1e-12)
            mean, change, variance = risk, (1 - risk) * mean / (1 + mean / shape), risk * (1 - risk)
        else:
            change, variance = mean, mean * (1 + excess)
        scores = design * (change * (events - mean) / variance)[:, None]
        inverse = np.linalg.inv(design.T @ (design * (change**2 / variance)[:, None]) + prior)
        step = inverse @ (scores.sum(axis=0) - prior @ (point - centre))
        point += step.clip(-1, 1)
        if np.abs(step).max() < 1e-8:
            break
    sandwich = inverse @ scores.T @ scores @ inverse * len(x) / max(len(x) - 2, 1)
    return float(point[1]), float(max(inverse[1, 1], sandwich[1, 1]))


def terms(data: TrialData) -> list[str]:
    return list(data.slopes["term"].unique()) if len(data.slopes) else []


def within_trials(data: TrialData, term: str) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Mark the comparisons that estimate this term. Return their estimates and covariance too, and the term's unit."""
    own = data.slopes[data.slopes["term"] == term]
    by_arm = data.arms[["trial", "arm"]].merge(own, how="left")
    found = data.contrasts(by_arm["slope"].to_numpy(float))
    used, covariance = np.isfinite(found), data.covariance_of_comparisons(by_arm["variance"].to_numpy(float))
    inflation = np.sqrt(data.design_effects[data.trial_of_comparison][used])
    return used, found[used], covariance[np.ix_(used, used)] * np.outer(inflation, inflation), own["unit"].iloc[0]


def frequentist(data: TrialData, pooling: Pooling) -> list[dict[str, Any]]:
    """Return the same differences of slopes, pooled by generalized least squares with no prior."""
    rows = []
    for term in terms(data):
        used, found, covariance, unit = within_trials(data, term)
        if used.any():
            fitted = pool(found, covariance, method := pooling.conventional_method, pooling.among(used))
            figures = {"estimate": fitted.coefficients[0] / unit, "se": fitted.errors[0] / unit}
            rows.append({"name": f"log_ratio_within[{term}]", "method": method, **figures})
    return rows


def estimates(data: TrialData, pooling: Pooling, priors: Priors, size: int, rng: np.random.Generator) -> Variables:
    """Return the factor by which each term multiplies the rate ratio. In a network, each treatment has its own."""
    if not terms(data):
        return {}
    layout, logs = pooling.layout, []
    design = layout.contrasts if layout else np.ones((len(pooling.trial), 1))
    prior = priors["moderator"].sd ** 2 * (np.eye(design.shape[1]) / 2 if layout else np.eye(1))
    spread = priors["tau"].quantile(0.6827) / 2 if pooling.random else 0.0
    for term in terms(data):
        used, found, covariance, unit = within_trials(data, term)
        arrays = found, covariance, pooling.among(used), design[used]
        drawn = NormalPool.of(*arrays, prior_mean=0.0, prior_covariance=prior, spread=spread).draw(size, rng)[0] / unit
        if layout:  # a treatment that no participants' data join to the reference has only its prior, and is left blank
            unreached = np.abs(layout.reading - layout.reading @ np.linalg.pinv(design[used]) @ design[used]).max(
                axis=1
            )
            drawn = np.where(unreached < 1e-8, drawn @ layout.reading.T, np.nan)
        logs.append(drawn if layout else drawn[:, 0])
    dims, stacked = ("versus", "modifier") if layout else ("modifier",), np.stack(logs, axis=-1)
    return {"ratio_within": (dims, finite_exp(stacked)), "log_ratio_within": (dims, stacked)}
