"""Other results that disagree with the pooled one, and that would change a reader's mind."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Z
from bayes.meta.pooling.estimates import FEW_TRIALS
from bayes.meta.pooling.gls import EffectSizes, one_a_trial, pool
from bayes.meta.pooling.subject import Subject, shown
from bayes.remarks import Remark, doubt
from bayes.report.words import percent, side_of, spaced, with_interval

_DOMINANT = 0.2
"""The share of the information from which the largest trial is worth a reader's notice."""
_SIDES = {"below": -1, "includes": 0, "above": 1}


@dataclass(frozen=True)
class Contrary:
    """A trial that disagrees with a pooled result. ``kind`` says whether it is the largest or only the most precise."""

    name: str
    kind: str
    interval: pd.Series


def contrary_trial(
    subject: Subject,
    trials: np.ndarray,
    estimates: np.ndarray,
    variances: np.ndarray,
    moved: np.ndarray,
    pooled: pd.Series,
) -> Contrary | None:
    """Return the most precise of these trials, if it disagrees. Covariates have ``moved`` each trial's effect."""
    if len(trials) < FEW_TRIALS or subject.settings.pooling == "common" or not subject.has_null:
        return None
    best, people = variances.argmin(), subject.data.people_by_study[trials]
    # A tiny trial in which nearly everyone has the event gives a risk ratio that only seems precise.
    if people[best] < np.median(people):
        return None
    own, share = _interval(estimates[best], np.sqrt(variances[best])), 1 / (variances[best] / variances).sum()
    gap = own["median"] - moved[best] - pooled["median"]
    if share < _DOMINANT or side_of(own) == side_of(pooled) or abs(gap) < Z * np.hypot(own["se"], pooled["sd"]):
        return None
    kind = "largest" if people[best] == people.max() else "most precise"
    return Contrary(subject.data.studies[trials[best]], kind, subject.natural(own))


def largest_trial(
    subject: Subject, sizes: EffectSizes, summary: pd.DataFrame, moderated: np.ndarray, rows: list[dict[str, Any]]
) -> list[Remark]:
    """Doubt a pooled result if the largest trial reaches another conclusion, and differs by more than chance.

    ``moderated`` is how far covariates move each comparison's expected effect. ``rows`` are the frequentist results.
    """
    trial = subject.data.study_of_comparison
    estimates, variances = one_a_trial(sizes, trial)
    places = np.unique(trial[sizes.used])
    moved = np.array([moderated[trial == each].mean() for each in places])
    if not (own := contrary_trial(subject, places, estimates, variances, moved, summary.loc[sizes.name])):
        return []
    common = pool(estimates, np.diag(variances), "fixed")
    stratified = (row for row in rows if (row["name"], row["method"]) == (sizes.name, "mantel_haenszel"))
    row = next(stratified, {"estimate": common.coefficients[0], "se": common.errors[0]})
    text = (
        f"The {own.kind} trial disagrees with the pooled result. That trial is {own.name}, and its "
        f"{spaced(shown(sizes.name))} is {with_interval(own.interval)}. A common-effect "
        "analysis, which gives large trials their full weight, finds "
        f"{with_interval(subject.natural(_interval(row['estimate'], row['se'])))}. {_observed_risks(subject)}"
        "Report both analyses, and look for the reason why that trial differs."
    )
    return [doubt("largest_trial_disagrees", text)]


def _interval(estimate: float, error: float) -> pd.Series:
    return pd.Series({"median": estimate, "lower": estimate - Z * error, "upper": estimate + Z * error, "se": error})


def _observed_risks(subject: Subject) -> str:
    data = subject.data
    if "events" not in data.arms or data.arms[["events", "n"]].isna().any(axis=None):
        return ""
    totals = (data.arms.loc[rows, ["events", "n"]].sum() for rows in (data.treated, data.control))
    treated, control = (percent(each["events"] / each["n"]) for each in totals)
    return f"Over all the trials, the observed risk was {treated} with treatment and {control} with control. "


def in_the_file(subject: Subject, effect: pd.Series) -> list[Remark]:
    """Doubt a conclusion that is not the one in the review's own file. ``effect`` is on the scale that is pooled."""
    stored = next((entry for entry in subject.data.reading if entry["topic"] == "result"), None)
    if not stored or _SIDES[stored["value"]] == side_of(effect):
        return []
    favours = {subject.benefit: "favours treatment", -subject.benefit: "favours control", 0: "includes no effect"}
    text = (
        f"This conclusion differs from the one in the RevMan file. {stored['text']} That interval "
        f"{favours[_SIDES[stored['value']]]}, whereas the interval here {favours[side_of(effect)]}. Report both "
        "results, and say which method your protocol chose."
    )
    return [doubt("differs_from_revman", text)]
