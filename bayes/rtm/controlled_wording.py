"""The first screen of an analysis with a control group."""

import numpy as np
import pandas as pd

from bayes.inference import Results
from bayes.report.opening import UNCLEAR, Opening, joined, titled
from bayes.report.words import a_probability, quoted, side_of, with_interval
from bayes.rtm.base import as_ratio
from bayes.rtm.beforeafter import plain_change
from bayes.rtm.threshold import Sample

CONTROLLED = "Compared with the control group"
ALONE = "Treated alone: change beyond regression to the mean"
PLAIN = "Treated alone: observed change"


def answers(fit: Results, length_ratio: float) -> pd.DataFrame:
    """Return the change that each analysis credits to treatment, with the controlled one first."""
    summary, limits = fit.summary(), ["median", "lower", "upper"]
    names = {"change_from_study": CONTROLLED, "change_from_study_uncontrolled": ALONE}
    rows = summary.filter(items=list(names), axis=0)[limits].rename(names)
    plain = plain_change(fit.about.data, length_ratio)
    rows.loc[PLAIN] = np.r_[plain.estimate, plain.limits(int(fit.about.data.treated.sum()))]
    return rows


def evidence(sample: Sample) -> str:
    treated = int(sample.treated.sum())
    return f"{treated:,} treated people and {sample.followed.sum() - treated:,} controls"


def opening(fit: Results, measure: str, length_ratio: float = 1.0) -> Opening:
    sample, summary, rows = fit.about.data, fit.summary(), answers(fit, length_ratio)
    higher = float((fit.draws("study_effect") > 0).mean())
    finding = (
        f"There is {a_probability(max(higher, 1 - higher))} that the {measure} is "
        f"{'higher' if higher > 0.5 else 'lower'} with treatment than with control, for people with the same baseline."
    )
    answer = {f"Difference from control in the {measure}": with_interval(rows.loc[CONTROLLED], spelled=True)}
    if "rate_ratio" in summary.index:
        answer["Rate ratio"] = as_ratio(summary.loc["study_effect"])
    alone = {name: with_interval(row) for name, row in rows[1:].iterrows()}
    control, treated = map(quoted, sample.groups)
    groups = (
        f"The treated group is {treated}, and the control group is {control}. If people were put into groups at "
        "random, regression to the mean affects both groups alike, and the difference is the effect of treatment."
    )
    return Opening(
        title=titled(fit.about.settings.outcome, "treatment compared with control"),
        finding=joined(finding, "" if side_of(summary.loc["study_effect"]) else UNCLEAR),
        figures=[answer | {"Evidence": evidence(sample)}, alone],
        paragraphs=[groups, _without_controls(fit)],
    )


def _without_controls(fit: Results) -> str:
    has_model = fit.has_table("uncontrolled_model")
    failed = has_model and not fit.table("uncontrolled_model")["passed"].all()
    return joined(
        "Report the difference from control. The change in the treated group alone is not the effect of treatment, "
        "because it includes anything else that happened over the same time.",
        "The model of the treated group alone failed its check against the data." if failed else "",
        "The observed change also includes regression to the mean, and its interval is a confidence interval.",
    )
