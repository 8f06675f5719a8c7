"""A pooled effect in words."""

import pandas as pd

from bayes.meta.pooling.subject import Subject
from bayes.report.words import chance, figure, plural, with_interval


def ratio_sentence(summary: pd.DataFrame, subject: Subject, compared: str) -> str:
    return sentence(summary, subject, f"ratio of the {compared} under treatment to that under control", "it")


def sentence(summary: pd.DataFrame, subject: Subject, effect: str, outcome: str) -> str:
    across = f"Across {plural(len(subject.data.trials), 'trial')}" + (
        ", at their average covariates" if subject.regression else ""
    )
    direction, new = "raises" if subject.benefit > 0 else "lowers", summary.loc[f"{subject.shown}_new_trial"]
    text = (
        f"{across}, the {effect} was {with_interval(summary.loc[subject.shown], spelled=True)}; the probability that "
        f"treatment {direction} {outcome} on average is {chance(summary.loc['probability_of_benefit', 'mean'])}"
    )
    if subject.settings.pooling == "common":
        return f"{text}, assuming that all trials share one effect."
    kind = "ratio" if subject.logged else "effect"
    return (
        f"{text}, and a new trial's true {kind} is predicted to lie between {figure(new['lower'])} and "
        f"{figure(new['upper'])}."
    )
