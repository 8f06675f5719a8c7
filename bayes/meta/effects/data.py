"""Trials' effects in their modelled form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes.meta.arms import ArmData
from bayes.meta.measures import MD, SMD, hedges_g, is_ratio


@dataclass(frozen=True)
class EffectData(ArmData):
    """A treated arm and its control have a ``mean`` and ``sd``; or else it has an estimate ``yi``, of variance ``vi``.

    The estimate of a ratio is its logarithm. A correlation has one row, and its estimate is Fisher's z.
    """

    measure: str

    @cached_property
    def sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each comparison's estimate, and their covariance. Comparisons in one trial share their control's error."""
        if self.one_group:
            return self.arms["yi"].to_numpy(float), np.diag(self.arms["vi"].to_numpy(float))
        trial = self.trial_of_comparison
        treated, control = (
            self.arms[["n", "mean", "sd"]].to_numpy(float)[rows] for rows in (self.treated, self.control[trial])
        )
        shared = np.nan_to_num(treated[:, 0] / (treated[:, 0] + control[:, 0]), nan=0.5)
        if self.measure == SMD:
            estimates, variances = hedges_g(treated, control)
        else:
            of_control = self._variances_of_means[self.control[trial]]
            estimates, variances = treated[:, 1] - control[:, 1], self._variances_of_means[self.treated] + of_control
            shared = np.where(np.isnan(variances), shared, of_control / variances)
        variances = np.where(self.paired, self._paired_variances(treated, estimates), variances)
        given = self.arms[["yi", "vi"]].to_numpy(float)[self.treated].T
        estimates, variances = np.where(np.isnan(given), [estimates, variances], given)
        variances = variances * self.design_effects[trial]
        of_control = np.sqrt(shared * variances)
        covariance = np.equal.outer(trial, trial) * np.outer(of_control, of_control)
        np.fill_diagonal(covariance, variances)
        return estimates, covariance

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
