"""One conventional estimate against the reference from each trial that has it, so that no trial counts twice."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayes.meta.network.data import NetworkData
from bayes.meta.pooling.gls import EffectSizes, pool


@dataclass(frozen=True)
class Versus:
    """Each estimate is a weighted sum of its trial's comparisons. ``weights`` has a row for each of the ``trials``."""

    trials: np.ndarray
    weights: np.ndarray
    estimates: np.ndarray
    variances: np.ndarray

    @classmethod
    def of(cls, data: NetworkData, sizes: EffectSizes, treatments: Collection[str], against: str) -> Self:
        """Set these treatments' arms, taken together, against the reference. Any other arm has an effect of its own."""
        arms = data.arms["treatment"]
        others = [name for name in data.others(against) if name not in treatments]
        design = data.contrasts(np.column_stack([arms.isin(treatments), *(arms == name for name in others)]) * 1.0)
        trials, weights = [], []
        for trial in range(len(data.trials)):
            rows = sizes.used & (data.trial_of_comparison == trial)
            present = design[rows].any(axis=0)
            if present[0] and _has(data, trial, rows, against):
                own, weight = design[np.ix_(rows, present)], np.zeros(len(rows))
                weight[rows] = pool(sizes.estimates[rows], sizes.covariance[rows][:, rows], "fixed", design=own).weights
                trials.append(trial)
                weights.append(weight)
        matrix, used = np.reshape(weights, (len(trials), len(sizes.used))), sizes.used
        variances = (matrix[:, used] @ sizes.covariance[used][:, used] * matrix[:, used]).sum(axis=1)
        return cls(np.array(trials, int), matrix, matrix[:, used] @ sizes.estimates[used], variances)


def _has(data: NetworkData, trial: int, comparisons: np.ndarray, treatment: str) -> bool:
    arms = [data.control[trial], *data.treated[comparisons]]
    return treatment in set(data.arms["treatment"].iloc[arms])
