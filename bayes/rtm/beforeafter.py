"""What the normal and the count model share: the checks and the answer for a sample that a threshold selected."""

from collections.abc import Callable

import numpy as np

from bayes.inference import Draws, Results, Variables, few_at_a_time
from bayes.report.opening import Opening, joined, titled
from bayes.report.words import figure
from bayes.rtm import wording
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
OF_BASELINE = set(FIGURES[:3])
OF_SPREAD = set(FIGURES[4:])
SKEWNESS = FIGURES[2]


def plain_change(sample: Sample, length_ratio: float = 1.0) -> PlainChange:
    """A later value exceeds the baseline by ``length_ratio`` for no other reason than a longer window."""
    return PlainChange.of((sample.post - length_ratio * sample.pre)[sample.treated])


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


def evidence(sample: Sample) -> str:
    return f"{sample.followed.sum():,} people enrolled and followed"


def opening(fit: Results, measure: str, assumption: str) -> Opening:
    """``assumption`` says what the model takes for granted about the later values."""
    sample, settings = fit.about.data, fit.about.settings
    value, beyond, included = (
        (settings.above, "above", "more") if sample.side > 0 else (settings.below, "below", "less")
    )
    threshold = f"{value:g} or {included}" if value in sample.pre[sample.enrolled] else f"{beyond} {value:g}"
    why = (
        f"Only people whose first value was {threshold} were included, and their mean was "
        f"{figure(sample.pre[sample.followed].mean())}. Such values tend to move back toward the "
        "average without any treatment, which is called regression to the mean."
    )
    assumed = "Nothing is known of the people who were not enrolled, so the result depends on an assumed distribution."
    return Opening(
        title=titled(settings.outcome, "change in a study with no control group"),
        finding=wording.finding(fit, "", f"the {measure}"),
        figures=[wording.figures(fit, "") | {"Evidence": evidence(sample)}],
        paragraphs=[why, joined(wording.remainder(fit, ""), assumption, assumed if sample.truncated else "")],
    )


def standardized(values: np.ndarray) -> np.ndarray:
    """Return each row in SDs from its mean, or as zeros if it does not vary."""
    return (values - values.mean(axis=1, keepdims=True)) / np.maximum(values.std(axis=1, keepdims=True), 1e-300)


def _figures(pre: np.ndarray, post: np.ndarray) -> np.ndarray:
    before, after = standardized(pre), standardized(post)
    skewness, correlation = (before * before * before).mean(axis=1), (before * after).mean(axis=1)
    return np.column_stack(
        [pre.mean(axis=1), pre.std(axis=1), skewness, post.mean(axis=1), post.std(axis=1), correlation]
    )
