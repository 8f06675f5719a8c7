"""Moments of lognormal scores among people whose baseline passed a cut (Ellis 2021, section 2.3).

A score is exp(Z + W), where Z is shared by a person's scores. The logs are jointly normal, so each moment is a
lognormal moment times a ratio of normal tail probabilities; equation (2.49) wrongly takes exp((p + q) Z) out of a mean
that depends on Z. Every function takes NumPy arrays or, with ``math``, PyTensor variables.
"""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

NUMPY = SimpleNamespace(
    exp=np.exp, expm1=np.expm1, log=np.log, log1p=np.log1p, sqrt=np.sqrt, maximum=np.maximum, log_ndtr=log_ndtr
)


@dataclass(frozen=True)
class Score:
    """``log_mean`` is of the score with the entry rule removed, and ``variance`` of its log.

    ``passing`` is how far the mean log baseline lies above the cut, and ``link`` this score's log covariance with
    that baseline, both in the baseline's SDs.
    """

    log_mean: Any
    variance: Any
    passing: Any
    link: Any

    def of(self, arms: Any) -> "Score":
        """Return some of the arms, which lie along the last axis."""
        return Score(*(values[:, arms] for values in np.broadcast_arrays(*vars(self).values())))

    def selection(self, power: Any, math: Any = NUMPY) -> Any:
        """Return the log of the factor by which the entry rule multiplies a moment."""
        return math.log_ndtr(self.passing + power * self.link) - math.log_ndtr(self.passing)

    def moments(self, math: Any = NUMPY) -> tuple[Any, Any]:
        """Return the log mean and the squared coefficient of variation among those enrolled."""
        first = self.selection(1, math)
        return self.log_mean + first, math.expm1(self.variance + self.selection(2, math) - 2 * first)

    def sampling(self, n: Any, top: Any, math: Any = NUMPY) -> tuple[Any, Any, Any, Any, Any]:
        """Return the centres, SDs and correlation of a sample's log mean and log variance, taken as jointly normal.

        The fourth moment of a lognormal is set by a tail that a sample seldom reaches, and exact moments would let a
        huge SD explain a small one. So the moments are those of scores up to ``top``, which is ``reach(n)``.
        """
        sd = math.sqrt(self.variance)
        top = math.sqrt(top**2 - 2 * math.log_ndtr(self.passing) * (self.link / sd) ** 2)
        first, *higher = (
            k * (k - 1) / 2 * self.variance + self.selection(k, math) + math.log_ndtr(top - k * sd) - math.log_ndtr(top)
            for k in (1, 2, 3, 4)
        )
        second, third, fourth = (math.expm1(moment - k * first) for k, moment in enumerate(higher, 2))
        skew, kurtosis = third - 3 * second, (fourth - 4 * third + 6 * second) / second**2
        of_variance = math.maximum(kurtosis - (n - 3) / (n - 1), 0.1) / n
        correlation = skew / (n * second * math.sqrt(second / n * of_variance))
        mean_spread, variance_spread = math.log1p(second / n), math.log1p(of_variance)
        log_mean = self.log_mean + first
        centres = log_mean - mean_spread / 2, 2 * log_mean + math.log(second) - variance_spread / 2
        return *centres, math.sqrt(mean_spread), math.sqrt(variance_spread), correlation


def reach(n: Any) -> Any:
    """Return the standard score that one sample of n in a hundred exceeds."""
    return -ndtri(0.01 / n)


def passing(log_mean: Any, variance: Any, log_cut: Any, math: Any = NUMPY) -> Any:
    """Return ``Score.passing``, capped where the cut excludes nobody."""
    return -math.maximum((log_cut - log_mean + variance / 2) / math.sqrt(variance), -30)


def correlation(shared: Any, before: Any, after: Any, math: Any = NUMPY) -> Any:
    """Return r between two scores with the entry rule removed, given the variances of Z and of their logs."""
    return math.expm1(shared) / math.sqrt(math.expm1(before) * math.expm1(after))


def cohen_d(control: Score, treated: Score, shared: np.ndarray) -> np.ndarray:
    """Return the mean of a person's own fall in score over its SD, as for events."""
    (log_control, control_spread), (log_treated, treated_spread) = control.moments(), treated.moments()
    ratio = np.exp(log_treated - log_control)
    together = np.expm1(shared + control.selection(2) - 2 * control.selection(1))
    return (1 - ratio) / np.sqrt(np.maximum(control_spread + ratio**2 * treated_spread - 2 * ratio * together, 1e-300))


def draw_summaries(score: Score, n: float, rng: np.random.Generator) -> np.ndarray:
    """Return a sample's mean and SD for each element: from people if they are few, and else from ``sampling``."""
    if n > 150:
        mean_centre, variance_centre, mean_sd, variance_sd, link = score.sampling(n, reach(n))
        one, other = rng.standard_normal((2, len(mean_centre)))
        log_variance = variance_centre + variance_sd * (link * one + np.sqrt(np.maximum(1 - link**2, 0)) * other)
        return np.exp(np.c_[mean_centre + mean_sd * one, log_variance / 2])
    shape = (round(n), len(score.log_mean))
    baseline = rng.standard_normal(shape)
    if score.passing.min() < 30:
        baseline = -ndtri_exp(log_ndtr(score.passing) - rng.exponential(size=shape))
    rest = np.sqrt(np.maximum(score.variance - score.link**2, 0)) * rng.standard_normal(shape)
    people = np.exp(score.log_mean - score.variance / 2 + score.link * baseline + rest)
    return np.c_[people.mean(axis=0), people.std(axis=0, ddof=1)]


def scores_of(
    log_pre: Any, shared: Any, own_pre: Any, log_post: Any, own_post: Any, log_cut: Any, math: Any = NUMPY
) -> tuple[Score, Score]:
    """Return the baseline and the later score, given log means and the variances of Z and of each W."""
    before = shared + own_pre
    margin, sd = passing(log_pre, before, log_cut, math), math.sqrt(before)
    return Score(log_pre, before, margin, sd), Score(log_post, shared + own_post, margin, shared / sd)
