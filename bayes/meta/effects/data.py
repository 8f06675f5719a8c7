"""Trials' effects in their modelled form."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes.meta.arms import ArmData
from bayes.meta.measures import MD, SMD, hedges_g, is_ratio

_HIGHEST_RHO = 0.999
"""At 1, two measurements of one size could not differ at all."""


@dataclass(frozen=True)
class EffectData(ArmData):
    """A treated arm and its control have a ``mean`` and ``sd``; or else it has an estimate ``yi``, of variance ``vi``.

    The estimate of a ratio is its logarithm. A correlation has one row, and its estimate is Fisher's z.
    A control's own ``vi`` is the covariance of its trial's estimates.
    """

    measure: str

    def settled(self, settings: Any) -> dict[str, Any]:
        """A Metapsy database is nested without being asked."""
        nested = {"nested_in": settings.nested_in or "trial"} if "study" in self.trials else {}
        return super().settled(settings) | nested

    @cached_property
    def sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each comparison's estimate, and their covariance. Comparisons in one trial share their control's error."""
        if self.one_group:
            return self.arms["yi"].to_numpy(float), np.diag(self.arms["vi"].to_numpy(float))
        trial, (estimates, variances, shared) = self.trial_of_comparison, self._parts
        of_control = np.sqrt(shared * variances)
        covariance = np.equal.outer(trial, trial) * np.outer(of_control, of_control)
        np.fill_diagonal(covariance, variances)
        return estimates, covariance

    def sizes_given(self, rho: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the same, where an arm's errors in two measurements of one study have the correlation rho."""
        if len(self.studies) == len(self.trials):
            return self.sizes
        if self.one_group:
            same_study = np.equal.outer(self.study_of_trial, self.study_of_trial)
            correlation = np.maximum(min(rho, _HIGHEST_RHO) * same_study, np.eye(len(same_study)))
            return self.sizes[0], correlation * np.outer(self.errors, self.errors)
        (estimates, variances, shared), trial = self._parts, self.trial_of_comparison
        arm = (
            self.arms.groupby([self.study_of_trial[self.trial_of_arm], self._known_by], sort=False).ngroup().to_numpy()
        )
        loadings, rows = np.zeros((len(trial), arm.max() + 1)), np.arange(len(trial))
        loadings[rows, arm[self.treated]] = np.sqrt((1 - shared) * variances)
        loadings[rows, arm[self.control[trial]]] -= np.sqrt(shared * variances)
        same_trial, shared_errors = np.equal.outer(trial, trial), loadings @ loadings.T
        covariance = np.where(same_trial, self.sizes[1], min(rho, _HIGHEST_RHO) * shared_errors)
        measurement = pd.factorize(self.trials["measurement"])[0][trial]
        for rows in (np.flatnonzero(measurement == each) for each in np.unique(measurement)):
            # Two treatments against the same two controls repeat a comparison, and must be left as two measurements.
            if len(set(trial[rows])) > 1 and np.linalg.matrix_rank(np.sign(loadings[rows])) == len(rows):
                block = np.ix_(rows, rows)
                covariance[block] = np.where(same_trial[block], covariance[block], shared_errors[block])
        return estimates, covariance

    @property
    def _known_by(self) -> np.ndarray:
        """Return what identifies an arm across a study's measurements.

        Where each measurement is one estimate and the study has no more than that, the arms' names play no part.
        """
        study, sizes = self.study_of_trial[self.trial_of_arm], np.bincount(self.trial_of_arm)[self.trial_of_arm]
        sources = pd.Series(self.trials["source"].to_numpy()[self.trial_of_arm]).groupby(study).transform("nunique")
        by_role = (
            (pd.Series(sizes).groupby(study).transform("max") == 2) & (sources > 1) & ("treatment" not in self.arms)
        )
        return np.where(by_role, self.arms["control"].astype(str), self.arms["arm"])

    def _standardized(self, treated: np.ndarray, control: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return hedges_g(treated, control)

    @cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each comparison's estimate and its variance, and the share of that variance which is its control's."""
        trial = self.trial_of_comparison
        treated, control = (
            self.arms[["n", "mean", "sd"]].to_numpy(float)[rows] for rows in (self.treated, self.control[trial])
        )
        shared = np.nan_to_num(treated[:, 0] / (treated[:, 0] + control[:, 0]), nan=0.5)
        if self.measure == SMD:
            estimates, variances = self._standardized(treated, control)
        else:
            of_control = self._variances_of_means[self.control[trial]]
            estimates, variances = treated[:, 1] - control[:, 1], self._variances_of_means[self.treated] + of_control
            shared = np.where(np.isnan(variances), shared, of_control / variances)
        variances = np.where(self.paired, self._paired_variances(treated, estimates), variances)
        given = self.arms[["yi", "vi"]].to_numpy(float)[self.treated].T
        estimates, variances = np.where(np.isnan(given), [estimates, variances], given)
        stated = self.arms["vi"].to_numpy(float)[self.control[trial]] / variances
        return estimates, variances * self.design_effects[trial], np.where(np.isnan(stated), shared, stated)

    @cached_property
    def _variances_of_means(self) -> np.ndarray:
        """An arm of unknown size has a ``mean_se`` in place of its SD."""
        return (self.arms["sd"] ** 2 / self.arms["n"]).fillna(self.arms.get("mean_se", np.nan) ** 2).to_numpy(float)

    @cached_property
    def _correlations(self) -> np.ndarray:
        """For each comparison in a crossover trial, the correlation of a person's two scores. Else it is NaN."""
        by_trial = self.trials.get("correlation", np.full(len(self.trials), np.nan))
        return np.asarray(by_trial, float)[self.trial_of_comparison]

    @property
    def paired(self) -> np.ndarray:
        return np.isfinite(self._correlations)

    def _paired_variances(self, treated: np.ndarray, estimates: np.ndarray) -> np.ndarray:
        """Return the variances of crossover trials, in which each person has both treatments."""
        r = self._correlations
        if self.measure == SMD:
            return 2 * (1 - r) * (1 + estimates**2 / 2) / treated[:, 0]
        one, other = (self._variances_of_means[rows] for rows in (self.treated, self.control[self.trial_of_comparison]))
        return one + other - 2 * r * np.sqrt(one * other)

    @cached_property
    def errors(self) -> np.ndarray:
        return np.sqrt(np.diag(self.sizes[1]))

    @cached_property
    def errors_of_unit_sd(self) -> np.ndarray:
        """Each comparison's SE were the SD between people 1. It is NaN where the arms' sizes are not known."""
        if self.one_group:
            return self.errors
        inverse = self.design_effects[self.trial_of_arm] / self.arms["n"].to_numpy(float)
        return np.sqrt(np.diag(self.covariance_of_comparisons(inverse)) * (1 - np.nan_to_num(self._correlations)))

    @cached_property
    def sds(self) -> np.ndarray:
        """The SD between people that each comparison implies, where it can."""
        return (sds := self.errors / self.errors_of_unit_sd)[np.isfinite(sds)]

    @property
    def has_own_unit(self) -> bool:
        """Whether the size of a large effect is known without a look at the estimates."""
        return self.measure == SMD or is_ratio(self.measure) or len(self.sds) > 0

    @property
    def unit(self) -> float:
        """The size of a large effect: 1 if the measure has no unit, and else a typical SD between people.

        Where the table cannot tell that SD, it is taken from the standard errors as if the trials had 50 people an arm.
        Larger trials would then make it far too small, so it is never less than the size of the estimates themselves.
        """
        if not self.has_own_unit:
            return float(max(self.sd_at_fifty_an_arm, np.sqrt(np.mean(self.sizes[0] ** 2))))
        return 1.0 if self.measure == SMD or is_ratio(self.measure) else float(np.median(self.sds))

    @property
    def unit_of_differences(self) -> float:
        """The size of a large difference between trials. With no sizes, it is well above the differences seen."""
        if self.has_own_unit:
            return self.unit
        seen = np.std(self.sizes[0], ddof=1) if len(self.treated) > 1 else 0.0
        return float(max(self.sd_at_fifty_an_arm, 2 * seen, self.unit / 4))

    @property
    def sd_at_fifty_an_arm(self) -> float:
        return float(5 * np.median(self.errors))

    @property
    def mixed_scales(self) -> bool:
        return self.measure == MD and len(self.sds) > 1 and self.sds.max() > 10 * self.sds.min()
