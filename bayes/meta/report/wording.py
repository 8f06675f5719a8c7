"""A pooled effect in words."""

import pandas as pd

from bayes.meta.pooling.subject import Subject
from bayes.report.words import chance, figure, plural, with_interval


def ratio_sentence(summary: pd.DataFrame, subject: Subject, compared: str) -> str:
    return sentence(summary, subject, f"ratio of the {compared} under treatment to that under control", "it")


def sentence(summary: pd.DataFrame, subject: Subject, effect: str, outcome: str) -> str:
    direction = "raises" if subject.benefit > 0 else "lowers"
    return (
        f"{across(subject)}, the {effect} was {with_interval(summary.loc[subject.shown], spelled=True)}; the "
        f"probability that treatment {direction} {outcome} on average is {benefit(summary, subject, subject.shown)}"
    )


def across(subject: Subject) -> str:
    moderated = ", at their average covariates" if subject.regression else ""
    return f"Across {plural(len(subject.data.trials), 'trial')}{moderated}"


def benefit(summary: pd.DataFrame, subject: Subject, name: str) -> str:
    """Return the end of a sentence: the probability of benefit, and the estimate named as it may be in a new trial."""
    text, new = chance(summary.loc["probability_of_benefit", "mean"]), summary.loc[f"{name}_new_trial"]
    if subject.settings.pooling == "common":
        return f"{text}, assuming that all trials share one effect."
    kind, limits = "ratio" if subject.logged else "effect", f"{figure(new['lower'])} and {figure(new['upper'])}"
    return f"{text}, and a new trial's true {kind} is predicted to lie between {limits}."
