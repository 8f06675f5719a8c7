"""What the normal and the count model share: the checks and the answer for a sample that a threshold selected."""

from collections.abc import Callable

import numpy as np

from bayes.inference import Draws, Results, Variables, few_at_a_time
from bayes.report.words import percent, with_interval
from bayes.rtm.base import PlainChange
from bayes.rtm.threshold import Sample

type NewPeople = Callable[[Draws, int, np.random.Generator], tuple[np.ndarray, np.ndarray]]
"""Gives the baseline and later values of so many new enrolled people, with a row for each draw."""

HEADLINE = ["study_effect", "change_from_rtm"]
FIGURES = [
    "Baseline: mean",
    "Baseline: SD",
    "Baseline: skewness",
    "Follow-up: mean",
    "Follow-up: SD",
    "Correlation of the two",
]


def plain_change(sample: Sample, length_ratio: float = 1.0) -> PlainChange:
    """A later value exceeds the baseline by ``length_ratio`` for no other reason than a longer window."""
    return PlainChange.of((sample.post - length_ratio * sample.pre)[sample.followed])


def observed(sample: Sample) -> Variables:
    return {
        "enrolled": (("figure",), _figures(sample.pre[None, sample.followed], sample.post[None, sample.followed])[0])
    }


def replicate(sample: Sample, new_people: NewPeople, draws: Draws, rng: np.random.Generator) -> Variables:
    # Past a few thousand people, simulating that many gives a wider, and so a more lenient, check.
    size = min(int(sample.followed.sum()), 2000)
    runs = few_at_a_time(len(next(iter(draws.values()))), 20 * size)
    people = (new_people({name: values[run] for name, values in draws.items()}, size, rng) for run in runs)
    return {"enrolled": (("figure",), np.vstack([_figures(pre, post) for pre, post in people]))}


def sentence(fit: Results, measure: str) -> str:
    summary, sample = fit.summary(), fit.about.data
    share = summary.loc["share_due_to_study"]  # one with no mean is too unstable to lead with
    clause = "" if np.isnan(share["mean"]) else f", which is {with_interval(share, percent)} of the change"
    assumed = " The split rests on the distribution assumed for those not enrolled." if sample.truncated else ""
    return (
        f"Among the {sample.followed.sum():,} people enrolled and followed, the {measure} changed by "
        f"{with_interval(summary.loc['change'], spelled=True)}: regression to the mean accounts for "
        f"{with_interval(summary.loc['change_from_rtm'])}, and the study for "
        f"{with_interval(summary.loc['change_from_study'])}{clause}.{assumed}"
    )


def _figures(pre: np.ndarray, post: np.ndarray) -> np.ndarray:
    pre_mean, post_mean = (values.mean(axis=1, keepdims=True) for values in (pre, post))
    pre_sd, post_sd = (values.std(axis=1, keepdims=True) for values in (pre, post))
    before, after = (pre - pre_mean) / np.maximum(pre_sd, 1e-300), (post - post_mean) / np.maximum(post_sd, 1e-300)
    skewness, correlation = (before * before * before).mean(axis=1), (before * after).mean(axis=1)
    return np.column_stack([pre_mean, pre_sd, skewness, post_mean, post_sd, correlation])
