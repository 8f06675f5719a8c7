"""The selection model by maximum likelihood, as in metafor's ``selmodel`` with the type "stepfun"."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from bayes.inference import Z, independent_columns
from bayes.meta.selection import differences
from bayes.meta.selection.data import Studies
from bayes.meta.selection.likelihood import ROUNDING, chance_of_publication, log_likelihood

METHOD = "selection"
_FARTHEST = 30.0
"""The search stops at this log of a weight or of a ratio of variances."""
_RIVAL = Z**2 / 2
"""A lower maximum is a rival if it is this close in log-likelihood, and so belongs in a 95% interval."""


@dataclass(frozen=True)
class Maximum:
    """``weights`` are relative to the first interval's, and are NaN if that has no study. ``note`` names any boundary.

    ``chi2`` is the likelihood ratio statistic against no selection. It is NaN unless every interval holds a study.
    """

    weights: np.ndarray
    note: str
    estimate: float = np.nan
    se: float = np.nan
    tau: float = np.nan
    chi2: float = np.nan

    @property
    def test(self) -> dict[str, float]:
        df = len(self.weights) - 1
        return {"chi2": self.chi2, "df": df, "p_value": scipy.special.chdtrc(df, self.chi2)}

    def rows(self, effect: str, *, random: bool) -> list[dict[str, Any]]:
        rows = [{"name": f"{effect}_selection", "estimate": self.estimate, "se": self.se, "note": self.note}]
        if random:
            note = "at the boundary, 0" if self.tau == 0 else ""
            rows.append({"name": "tau_selection", "estimate": self.tau, "se": np.nan, "note": note})
        return [row | {"method": METHOD} for row in rows]


class _Surface:
    """The log-likelihood over coordinates that have no unit.

    They are the coefficients in typical SDs of an estimate, log(1 + tau^2 / the least variance), and the log weights of
    the intervals that hold a study, after the first such. An empty interval's weight is 0, where its likelihood peaks.
    """

    def __init__(self, studies: Studies) -> None:
        self.studies, self.size = studies, studies.design.shape[1]
        self.first, *self.free = np.flatnonzero(studies.counts)
        self.unit = float(np.sqrt(np.median(studies.variances) + np.var(studies.estimates)))

    def parameters(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        log_weights = np.full((len(points), len(self.studies.counts)), -np.inf)
        log_weights[:, self.first], log_weights[:, self.free] = 0, points[:, self.size + 1 :]
        tau2 = self.studies.variances.min() * np.expm1(points[:, self.size])
        return self.unit * points[:, : self.size], tau2, log_weights

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return log_likelihood(self.studies, *self.parameters(points))

    def maxima(self, *, random: bool, selection: bool) -> list[np.ndarray]:
        """Return the highest maximum from several starts, and then any rivals to it."""
        studies, reach = self.studies, _FARTHEST if selection else 0.0
        highest = np.r_[np.full(self.size, np.inf), _FARTHEST if random else 0.0, np.full(len(self.free), reach)]
        lowest = np.where(np.arange(len(highest)) == self.size, 0.0, -highest)
        coefficients = np.linalg.lstsq(studies.design, studies.estimates)[0] / self.unit
        wide = np.log1p(np.var(studies.estimates) / studies.variances.min()) if random else 0.0
        starts = [(wide, 0.0), (0.0, 0.0), *([(wide, -2.0)] if selection else [])]
        found = [
            differences.maximum(self, np.r_[coefficients, spread, np.full(len(self.free), log_weight)], lowest, highest)
            for spread, log_weight in dict.fromkeys(starts)
        ]
        return differences.distinct(self, found, _RIVAL)

    def error(self, point: np.ndarray) -> float:
        """Return the pooled effect's SE, with a tau of 0 held there, or NaN if the point is not a proper maximum."""
        coefficients, tau2, log_weights = self.parameters(point[None])
        means, sds = coefficients @ self.studies.design.T, np.sqrt(self.studies.variances + tau2[:, None])
        published = chance_of_publication(self.studies, means, sds, np.exp(log_weights - log_weights.max()))
        free = (np.arange(len(point)) != self.size) | (tau2[0] > 0)
        information = differences.curvature(self, point)[np.ix_(free, free)]
        # A search that runs off without limit ends where almost no study could have been published.
        if published.min() < 1e6 * ROUNDING or np.linalg.eigvalsh(information)[0] <= 0:
            return np.nan
        covariance, slopes = np.linalg.inv(information), differences.slopes(self, point)[free]
        is_level = slopes @ covariance @ slopes < 1e-4  # so that a further step would be under 0.01 SEs
        return self.unit * np.sqrt(covariance[0, 0]) if is_level else np.nan


def fit(studies: Studies, *, random: bool) -> Maximum:
    unknown, occupied = np.full(len(studies.counts), np.nan), studies.counts > 0
    if occupied.sum() == 1:
        return Maximum(unknown, "no estimate, because all the p-values lie in one interval")
    studies = replace(studies, design=studies.design[:, independent_columns(studies.design.T @ studies.design)])
    surface = _Surface(studies)
    point, *rivals = surface.maxima(random=random, selection=True)
    if np.isnan(error := surface.error(point)):
        return Maximum(unknown, "no estimate, because no maximum of the likelihood was found")
    (coefficients,), (tau2,), (log_weights,) = surface.parameters(point[None])
    notes = []
    if not occupied.all():
        notes.append("an empty interval's weight is at the boundary, 0, and the SE takes that as known")
    if random and tau2 == 0:
        notes.append("tau is at the boundary, 0, and the SE takes that as known")
    if any(abs(surface.unit * each[0] - coefficients[0]) > Z * error for each in rivals):
        notes.append("the likelihood has a second maximum outside this interval, so the interval is too narrow")
    weights = np.exp(log_weights) if occupied[0] else unknown
    found = Maximum(weights, "; ".join(notes), coefficients[0], error, np.sqrt(tau2))
    if not occupied.all():
        return found
    with_it, without = surface(np.array([point, surface.maxima(random=random, selection=False)[0]]))
    return replace(found, chi2=max(0.0, 2 * (with_it - without)))
