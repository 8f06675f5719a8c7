"""What the normal and the count model share: a thresholded sample, its checks and its answer."""

from abc import abstractmethod
from typing import Any

import numpy as np

from bayes.inference.posterior import Draws, Findings, Posterior
from bayes.inference.results import Results
from bayes.inference.summary import Variables
from bayes.inference.units import few_at_a_time
from bayes.report.words import percent, with_interval
from bayes.rtm.base import PlainChange, RtmModel
from bayes.rtm.threshold import Sample, weak_design

_FIGURES = [
    "Baseline: mean",
    "Baseline: SD",
    "Baseline: skewness",
    "Follow-up: mean",
    "Follow-up: SD",
    "Correlation of the two",
]


class BeforeAfter(RtmModel):
    data: Sample

    @property
    def length_ratio(self) -> float:
        """How much a later value would exceed the baseline for no other reason than a longer window."""
        return 1.0

    @property
    def measure(self) -> str:
        """What it is that changes."""
        return "mean"

    @property
    def modelled(self) -> Sample:
        """The sample on the scale of the model."""
        return self.data

    @abstractmethod
    def new_people(self, draws: Draws, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return the baseline and later values of new enrolled people, a row a draw."""

    def describe(self) -> str:
        return self.data.describe(self.settings)

    @property
    def coords(self) -> dict[str, list[Any]]:
        return {"figure": _FIGURES}

    @property
    def headline(self) -> list[str]:
        return ["study_effect", "change_from_rtm"]

    def plain_changes(self) -> dict[str, PlainChange]:
        differences = self.data.post - self.length_ratio * self.data.pre
        return {"change_from_study": PlainChange.of(differences[self.data.followed])}

    def observed(self) -> Variables:
        sample = self.modelled
        figures = _figures(sample.pre[None, sample.followed], sample.post[None, sample.followed])
        return {"enrolled": (("figure",), figures[0])}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        # Past a few thousand people, simulating that many gives a wider, and so a more lenient, check.
        size = min(int(self.data.followed.sum()), 2000)
        runs = few_at_a_time(len(next(iter(draws.values()))), 20 * size)
        people = (self.new_people({name: values[run] for name, values in draws.items()}, size, rng) for run in runs)
        return {"enrolled": (("figure",), np.vstack([_figures(pre, post) for pre, post in people]))}

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        found = super().findings(posterior, replicates)
        plain = self.plain_changes()["change_from_study"]
        found.warnings[:0] = weak_design(self.data, posterior["change_from_study"], plain.se)
        return found

    def sentence(self, fit: Results) -> str:
        summary = fit.summary()
        share = summary.loc["share_due_to_study"]  # one with no mean is too unstable to lead with
        clause = "" if np.isnan(share["mean"]) else f", which is {with_interval(share, percent)} of the change"
        assumed = " The split rests on the distribution assumed for those not enrolled." if self.data.truncated else ""
        return (
            f"Among the {self.data.followed.sum():,} people enrolled and followed, the {self.measure} changed by "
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
