"""What the selection model found, in sentences."""

from typing import Any

import pandas as pd

from bayes.meta.pooling.subject import Subject
from bayes.meta.selection.data import favoured, favoured_result
from bayes.meta.selection.priors import STEP
from bayes.remarks import Remark, doubt
from bayes.report.opening import joined
from bayes.report.words import listing, p_is, plural, side_of, spaced, with_interval

MANY_STUDIES = 40
"""With fewer studies than this, the report says that the model can tell little."""
FEW_IN_INTERVAL = 3
_CLEARLY = 0.99
"""The probability of selection beyond which a changed conclusion is a doubt."""


def warnings(intervals: pd.DataFrame, main: Any, adjusted: Any, subject: Subject) -> list[Remark]:
    """``main`` and ``adjusted`` are the summaries of the effect, on the scale on which 0 is no effect."""
    found, result = _of_sparse_intervals(intervals), favoured_result(subject)
    if side_of(main) == -favoured(subject):
        text = (
            f"The selection model assumes that journals favour a significant {result}, but these studies point the "
            "other way. Its adjustment therefore says nothing of whether their result is due to publication bias. To "
            f"look in their direction, set `selection_favours` to {'higher' if side_of(main) > 0 else 'lower'}."
        )
        found.append(Remark("selection_direction", text))
    if intervals["probability_below_1"].max() > _CLEARLY and side_of(main) == favoured(subject) != side_of(adjusted):
        text = (
            f"The {result} may be due to publication bias. A selection model finds too few studies with contrary or "
            "non-significant results. Once it allows for the missing studies, the 95% interval no longer shows a "
            f"{result}. Report the adjusted estimate beside the main one, and search for unpublished studies."
        )
        found.append(doubt("selection_changes_conclusion", text))
    return found


def _of_sparse_intervals(intervals: pd.DataFrame) -> list[Remark]:
    counts = intervals.set_index("p_value")["studies"]
    if len(empty := counts.index[counts == 0]):
        text = (
            f"No study has a one-sided p-value from {listing(empty, 11, joined_by='or')}. The studies cannot show "
            "whether such results went unpublished or never arose. The adjusted estimate therefore depends on the "
            "prior for the chances of publication."
        )
        return [Remark("selection_interval_empty", text)]
    if len(sparse := counts.index[counts < FEW_IN_INTERVAL]):
        text = (
            f"Fewer than {FEW_IN_INTERVAL} studies have a one-sided p-value from "
            f"{listing(sparse, 11, joined_by='or')}. One more such study could move the adjusted estimate far, and the "
            "maximum-likelihood interval is unreliable."
        )
        return [Remark("selection_interval_sparse", text)]
    return []


def finding(summary: pd.DataFrame, intervals: pd.DataFrame, subject: Subject) -> str:
    main, adjusted = summary.loc[subject.shown], summary.loc[f"{subject.shown}_selection"]
    if side_of(summary.loc[subject.effect]) == -favoured(subject):
        verdict = (
            f"The model looked only for a preference for a {favoured_result(subject)}, which these studies do not show."
        )
    elif (intervals["upper"] < 1).any():
        verdict = (
            "There are fewer studies with contrary or non-significant results than the model expects without "
            "selection. Publication bias can cause this, and so can true effects that are not normally distributed."
        )
    elif (intervals["lower"] > 1).any():
        verdict = (
            "There are more studies with contrary or non-significant results than the model expects without "
            "selection. That is the opposite of the usual publication bias. Check whether the true effects could be "
            f"far from normally distributed{'' if subject.one_group else ', and check the direction of benefit'}."
        )
    else:
        verdict = "The studies do not clearly show selection, which does not mean that there was none."
        if side_of(summary.loc[subject.effect]) and not side_of(summary.loc[f"{subject.effect}_selection"]):
            verdict += " The adjusted interval includes no effect, but it is wider even when no study is missing."
    return joined(
        "A selection model allows a study's chance of publication to depend on its p-value.",
        f"With that allowance, the {spaced(subject.shown)} is {with_interval(adjusted, spelled=True)}.",
        f"In the main analysis it is {with_interval(main)}.",
        "Both figures are for a study with average covariates." if subject.regression else "",
        verdict,
    )


def limits(studies: int) -> str:
    few = (
        f"With {studies} studies, a selection model can tell little. It can miss even strong selection, and "
        "its estimate is imprecise."
    )
    return joined(
        few if studies < MANY_STUDIES else "",
        "The adjustment assumes that publication depends on the p-value alone, and changes only at the steps in the "
        "table. Selection of any other kind can leave the adjusted estimate as biased as the main one. Read it as a "
        "sensitivity analysis, and not as a better estimate.",
    )


def prior() -> str:
    return (
        "At each step, the log of the ratio of the chances of publication has a normal prior with mean "
        f"{STEP.mean:g} and SD {STEP.sd:g}. {STEP.reason} The other priors are those of the main analysis."
    )


def likelihood_ratio(test: Any) -> str:
    return (
        f"The likelihood ratio test of no selection gives χ² = {test['chi2']:.2f} on "
        f"{plural(test['df'], 'degree')} of freedom, {p_is(test['p_value'])}."
    )
