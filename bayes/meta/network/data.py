"""A network in its modelled form, whether of events or of scores and estimates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components, laplacian

from bayes.meta.arms import ArmData
from bayes.meta.effects.data import EffectData
from bayes.meta.measures import small_sample_correction
from bayes.meta.pooling.structure import Layout, Nesting
from bayes.meta.trials.data import TrialData
from bayes.tables.levels import natural


@dataclass(frozen=True)
class Treatments(ArmData):
    """Each arm has a ``treatment``, and may have a ``class``.

    A trial's ``control`` is only the arm from which the others are measured: the one that its estimates name, or else
    that of its most tried treatment. No prior sets it apart, and it does not change with the reference.
    """

    @cached_property
    def treatments(self) -> list[str]:
        return sorted(set(self.arms["treatment"]), key=lambda name: (natural(name), name))

    @cached_property
    def treatment_of_arm(self) -> np.ndarray:
        return pd.Index(self.treatments).get_indexer(self.arms["treatment"])

    @cached_property
    def sides(self) -> list[str]:
        return list(self.arms["treatment"])

    @cached_property
    def classes(self) -> pd.Series:
        """Each treatment's class. One that has none is a class by itself."""
        stated = self.arms.groupby("treatment")["class"].first().reindex(self.treatments).astype(object)
        return stated.where(stated.notna(), stated.index.to_series())

    @cached_property
    def tried(self) -> np.ndarray:
        """Mark each trial's treatments, a row a trial."""
        found = np.zeros((len(self.trials), len(self.treatments)), bool)
        found[self.trial_of_arm, self.treatment_of_arm] = True
        return found

    @cached_property
    def pairs(self) -> dict[tuple[int, int], np.ndarray]:
        """The trials that compare each pair of treatments directly. The more tried of the two comes first."""
        counts = self.tried.sum(axis=0)
        together = (
            sorted(pair, key=lambda i: -counts[i])
            for pair in np.argwhere(np.triu(self.tried.T @ self.tried, 1)).tolist()
        )
        return {(a, b): self.tried[:, a] & self.tried[:, b] for a, b in together}

    def parts(self, trials: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Number each treatment by the part of the network to which these trials join it."""
        return connected_components(self.tried[trials].T @ self.tried[trials], directed=False)[1]

    def settled(self, settings: Any) -> dict[str, Any]:
        return super().settled(settings) | {"against": self.recorded("control")}

    def others(self, against: str) -> list[str]:
        return [name for name in self.treatments if name != against]

    def other_classes(self, against: str) -> list[str]:
        """Return the classes but the reference's, or none if no two treatments share one."""
        others = [name for name in self.classes.unique() if name != self.classes[against]]
        return [] if self.classes.is_unique else others

    def layout(self, against: str) -> Layout:
        each, (of_class, names) = np.eye(len(self.treatments)), pd.factorize(self.classes)
        reference = self.treatments.index(against)
        members = [list(self.classes).index(name) for name in self.other_classes(against)]
        return Layout(
            contrasts=self.contrasts(each[self.treatment_of_arm]),
            between=spread_over(self.tried @ np.eye(len(names))[of_class])[of_class],
            within=each[:, np.bincount(of_class)[of_class] > 1],
            away=1.0 * (of_class != of_class[reference]),
            reading=np.delete(each, reference, axis=0) - each[reference],
            class_reading=each[members] - each[reference],
        )

    @property
    def nesting(self) -> Nesting:
        arms = self.study_of_trial[self.trial_of_arm] * len(self.treatments) + self.treatment_of_arm
        of_study = np.unique(arms, return_inverse=True)[1]
        return Nesting.by_treatment(self.contrasts(np.eye(of_study.max() + 1)[of_study]), self.trial_of_comparison)

    @property
    def is_nested(self) -> bool:
        """A trial with several arms is part of every network, and needs no further level."""
        return len(self.studies) < len(self.trials)

    def unrelated(self, against: str) -> Layout:
        """Return the layout in which every pair of an arm's treatment and its control's has an effect of its own."""
        usual = self.layout(against)
        pairs, pair = np.unique(usual.contrasts, axis=0, return_inverse=True)
        contrasts = np.eye(len(pairs))[pair][:, pairs.any(axis=1)]
        count = contrasts.shape[1]
        unread = (np.zeros((len(each), count)) for each in (usual.reading, usual.class_reading))
        return Layout(contrasts, np.eye(count), np.zeros((count, 0)), np.zeros(count), *unread)


@dataclass(frozen=True)
class NetworkData(Treatments, TrialData):
    """A network of event trials."""


@dataclass(frozen=True)
class EffectNetwork(Treatments, EffectData):
    """A network of scores or of given estimates."""

    def _standardized(self, treated: np.ndarray, control: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Use the SD of all a trial's arms, so that its differences add up. With two arms this is Hedges' g."""
        n, mean, sd = self.arms[["n", "mean", "sd"]].to_numpy(float).T

        def total(values: np.ndarray) -> np.ndarray:
            return np.bincount(self.trial_of_arm, np.where(np.isnan(mean), 0, values))[self.trial_of_arm]

        with np.errstate(invalid="ignore", divide="ignore"):  # in a trial that gives only estimates
            df = total(n - 1)
            scores = mean * small_sample_correction(df) / np.sqrt(total((n - 1) * sd**2) / df)
            variances = (1 + total(n * (scores - total(n * scores) / total(n)) ** 2) / (2 * total(n))) / n
        return self.contrasts(scores), np.diag(self.covariance_of_comparisons(variances))


def spread_over(tried: np.ndarray) -> np.ndarray:
    """Return the matrix that turns standard normal variables into effects, given which of them each trial has.

    Two that are compared directly differ with an SD of about 1, as in a pairwise analysis. Nothing else ties them: were
    all drawn round one centre, a treatment with little evidence would be credited with the others' benefit. Each link
    counts by its effective resistance, so that loops do not add up to a tighter prior.
    """
    linked = (tried.T @ tried > 0) * (1 - np.eye(tried.shape[1]))
    inverse = np.linalg.pinv(laplacian(linked), hermitian=True, rcond=1e-10)
    resistance = np.add.outer(np.diag(inverse), np.diag(inverse)) - 2 * inverse
    precisions, axes = np.linalg.eigh(laplacian(linked * resistance))
    return axes[:, 1:] / np.sqrt(precisions[1:])
