"""The studies as the selection model sees them: one estimate each, and the interval in which its p-value lies."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import scipy

from bayes.meta.analysis import MetaAnalysis
from bayes.meta.pooling.gls import EffectSizes, one_a_trial, pool
from bayes.meta.pooling.subject import Subject


@dataclass(frozen=True)
class Studies:
    """Independent estimates with known variances. ``design`` has a column of ones, and then any moderators.

    The ``steps`` are one-sided p-values below 1, in rising order. ``benefit`` is the sign of an estimate whose p-value
    is small. The intervals between the steps are numbered from the most significant, which is 0.
    """

    estimates: np.ndarray
    variances: np.ndarray
    design: np.ndarray
    steps: tuple[float, ...]
    benefit: int

    @classmethod
    def of(cls, model: MetaAnalysis) -> Self:
        steps = tuple(step for step in model.settings.selection_steps if step < 1)
        return cls(*_one_a_study(model), steps, favoured(model.subject))

    @cached_property
    def thresholds(self) -> np.ndarray:
        """The benefit that each study would have to show to reach each step, with a row for each step."""
        return np.outer(-scipy.special.ndtri(self.steps), np.sqrt(self.variances))

    @cached_property
    def interval(self) -> np.ndarray:
        """Each study's interval. A p-value that equals a step belongs to the more significant side."""
        return (self.benefit * self.estimates < self.thresholds).sum(axis=0)

    @cached_property
    def counts(self) -> np.ndarray:
        """The number of studies in each interval."""
        return np.bincount(self.interval, minlength=len(self.steps) + 1)

    @property
    def labels(self) -> list[str]:
        return [f"{low:g} to {high:g}" for low, high in pairwise((0, *self.steps, 1))]


def favoured(subject: Subject) -> int:
    """Return the sign of a result that journals favour. For correlations, it is that of their pooled value."""
    if stated := subject.settings.selection_favours:
        return 1 if stated == "higher" else -1
    if not subject.one_group:
        return subject.benefit
    estimates, covariance = subject.data.sizes
    return 1 if pool(estimates, covariance, "reml").coefficients[0] >= 0 else -1


def favoured_result(subject: Subject) -> str:
    """Return that result in words."""
    if subject.one_group:
        return f"{'positive' if favoured(subject) > 0 else 'negative'} correlation"
    return "benefit" if favoured(subject) == subject.benefit else "harm"


def _one_a_study(model: MetaAnalysis) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each study's estimate, variance and row of the design. Its arms' moderators are averaged as they are."""
    (estimates, covariance), study = model.likelihood.sizes, model.pooling.trial
    columns = np.c_[estimates, model.pooling.moderators]
    # Only studies with several estimates need to be combined, and leaving out the others saves a large table much time.
    several = np.bincount(study)[study] > 1
    combined = [one_a_trial(EffectSizes(model.effect, each, covariance, several), study) for each in columns.T]
    rows = np.r_[columns[~several], np.transpose([values for values, _ in combined])]
    variances = np.r_[np.diag(covariance)[~several], combined[0][1]]
    return rows[:, 0], variances, np.c_[np.ones(len(rows)), rows[:, 1:]]
