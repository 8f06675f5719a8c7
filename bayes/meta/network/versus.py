"""One conventional estimate against the reference from each trial that has it, so that no trial counts twice."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayes.meta.network.data import Treatments
from bayes.meta.pooling.gls import EffectSizes, averaging, pool


@dataclass(frozen=True)
class Versus:
    """Each estimate is a weighted sum of its study's comparisons. ``trials`` numbers those studies, a row each."""

    trials: np.ndarray
    weights: np.ndarray
    estimates: np.ndarray
    variances: np.ndarray

    @classmethod
    def of(cls, data: Treatments, sizes: EffectSizes, treatments: Collection[str], against: str) -> Self:
        """Set these treatments' arms, taken together, against the reference. Any other arm has an effect of its own."""
        arms = data.arms["treatment"]
        others = [name for name in data.others(against) if name not in treatments]
        design = data.contrasts(np.column_stack([arms.isin(treatments), *(arms == name for name in others)]) * 1.0)
        trials, weights = [], []
        trial, is_reference = data.trial_of_comparison, (arms == against).to_numpy(bool)
        has_reference = sizes.used & (is_reference[data.treated] | is_reference[data.control[trial]])
        usable = sizes.used & np.isin(
            trial, np.intersect1d(trial[has_reference], trial[sizes.used & (design[:, 0] != 0)])
        )
        for study in np.unique(data.study_of_comparison[usable]):
            rows = usable & (data.study_of_comparison == study)
            own, weight = design[np.ix_(rows, design[rows].any(axis=0))], np.zeros(len(rows))
            covariance = sizes.covariance[np.ix_(rows, rows)]
            if own.shape[1] == 1 and own.all():  # every estimate is of this comparison, one way round or the other
                weight[rows] = own[:, 0] * averaging(covariance * np.outer(own, own))
            else:
                weight[rows] = pool(sizes.estimates[rows], covariance, "fixed", design=own).weights
            trials.append(study)
            weights.append(weight)
        matrix, used = np.reshape(weights, (len(trials), len(sizes.used))), sizes.used
        variances = (matrix[:, used] @ sizes.covariance[used][:, used] * matrix[:, used]).sum(axis=1)
        return cls(np.array(trials, int), matrix, matrix[:, used] @ sizes.estimates[used], variances)
