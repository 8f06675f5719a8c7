"""The correction that makes a weighted likelihood as wide as the sampling of the people implies."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from bayes.inference import summing
from bayes.survival import sandwich
from bayes.survival.frailty.data import events_of
from bayes.survival.frailty.hazards import Cause, Hazards

_RIDGE, _RIDGE_OF_WAVES = 0.02, 0.25


@dataclass(frozen=True)
class Correction:
    """The likelihood is evaluated at ``fit + stretch @ (parameters - fit)``.

    The parameters are the effects, then the waves, then the log baseline hazards, and each of those runs over the
    causes. ``ends`` has the positions at which the second and third kinds begin.
    """

    fit: np.ndarray
    stretch: np.ndarray
    ends: tuple[int, int]

    @classmethod
    def of(cls, hazards: Hazards) -> Self:
        """The events of a piecewise hazard have a Poisson likelihood, whose scores are added up by sampled unit."""
        data, kind = hazards.data, hazards.kind_of_cells
        effects, waves = hazards.regression.scaled[data.of_cells("pattern")], hazards.waves_of_kinds[kind]
        blocks = [sparse.csr_array(each) for each in (effects, waves, summing(data.step_of_cells, hazards.steps).T)]
        design = sparse.hstack([sparse.block_diag([each] * data.causes) for each in blocks], format="csr")
        events = np.array([data.weighted(events_of(cause)) for cause in range(data.causes)])
        exposure, ends = data.weighted("exposure"), np.cumsum([each.shape[1] * data.causes for each in blocks])

        ridge = block_diag(
            *[_RIDGE * np.linalg.inv(hazards.regression.prior_covariance)] * data.causes,
            _RIDGE_OF_WAVES * np.eye(ends[1] - ends[0]),
            _RIDGE * np.eye(ends[2] - ends[1]),
        )
        centre = np.r_[np.zeros(ends[1]), np.log(events.sum(axis=1) / exposure.sum()).repeat(hazards.steps)]
        exposure = np.tile(exposure, data.causes)
        fit, information = sandwich.poisson_fit(design, events.ravel(), exposure, ridge, centre)
        residuals = events.ravel() - exposure * np.exp(design @ fit)
        scores = summing(np.tile(data.of_cells("sampled"), data.causes), weights=residuals) @ design
        # No direction is made sharper than if every row had the smallest weight.
        stretch = sandwich.stretch(information, (scores.T @ scores).toarray() + ridge, data.weights.min())[0]
        return cls(fit, stretch, (int(ends[0]), int(ends[1])))

    def applied(self, causes: list[Cause]) -> list[Cause]:
        """Return the parameters at which the likelihood is evaluated, for each of these draws."""
        drawn = np.hstack([getattr(each, name) for name in ("effect", "wave", "log_hazard") for each in causes])
        moved = np.split(self.fit + (drawn - self.fit) @ self.stretch.T, self.ends, axis=1)
        by_cause = zip(*(np.split(each, len(causes), axis=1) for each in moved), strict=True)
        return [
            replace(cause, effect=effect, wave=wave, log_hazard=log_hazard)
            for cause, (effect, wave, log_hazard) in zip(causes, by_cause, strict=True)
        ]
