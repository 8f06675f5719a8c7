"""``bayes.Proportions``: the parts of the analysis of proportions and rates, put together."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from bayes.inference import Draws, Findings, Results
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.fit import MetaFit
from bayes.meta.pooling.gls import EffectSizes
from bayes.meta.pooling.subject import Subject
from bayes.meta.proportions import frequentist, wording
from bayes.meta.proportions.data import RATE, CountData
from bayes.meta.proportions.likelihood import CountLikelihood
from bayes.meta.proportions.reading import read_counts
from bayes.meta.proportions.settings import Settings
from bayes.meta.sides import PAIRWISE, cumulative, influence, subgroups, trials_alone
from bayes.remarks import Remark
from bayes.report.opening import Opening
from bayes.sides import USUAL, other_priors
from bayes.tables.read import Source

_SIDES = (*USUAL, other_priors.SIDE, trials_alone.SIDE, influence.SIDE, subgroups.SIDE, cumulative.SIDE)
"""Egger's test is left out. It misleads here, because the SE of a logit or a log rate follows from its value."""


class Proportions(MetaAnalysis[MetaFit]):
    """Meta-analysis of a proportion, such as a prevalence, or of a rate, from one group in each study.

    Parameters
    ----------
    data : path or DataFrame
        One row a study, with its events, and its n or its person_time.
    """

    name = "proportions"
    title = "Meta-analysis of proportions or rates"
    fit_type = MetaFit
    likelihood_type = CountLikelihood
    sides = tuple(side for side in PAIRWISE if side in _SIDES)
    derived_from: ClassVar = {"proportion": "logit_proportion", "rate": "log_rate"}
    data: CountData
    settings: Settings

    def read(self, source: Source) -> CountData:
        return read_counts(source, self.settings, self.remarks)

    @property
    def subject(self) -> Subject:
        if self.data.measure == RATE:
            return replace(super().subject, multiple=self.data.per, unit=f" {self.data.per_time(self.data.per)}")
        return replace(super().subject, multiple=100)

    def label(self, name: str) -> str:
        return f"Rate {self.data.per_time(1)}" if name == RATE else super().label(name)

    def describe(self) -> str:
        data, subject, lines = self.data, self.subject, [f"{self.data.evidence}.", ""]
        for label, events, size in zip(data.comparisons, data.counts.events, data.counts.size, strict=True):
            among = f"in {data.time(size)}" if data.measure == RATE else f"of {size:,.0f}"
            lines.append(f"{label}: {events:,.0f} {among} ({subject.show(events / size)}{subject.unit})")
        return "\n".join(lines + self._describe_pooling())

    @property
    def checked(self) -> str:
        return "Study"

    @property
    def low_rank_limit(self) -> int:
        """The guides leave no correlation but that of moderators."""
        return 100 if self.regression else 0

    def held_back(self, draws: Draws) -> list[Remark]:
        """With no events at all, wider priors would not help, and another doubt says what to report."""
        return super().held_back(draws) if self.data.is_estimable else []

    def conventional(self, sizes: EffectSizes) -> dict[str, float]:
        """The normal approximation is biased where events are few, so only I² is taken from it."""
        counts = self.data.counts.only(sizes.used)
        fitted = frequentist.maximum(counts, np.ones((len(counts.events), 1)), random=self.pooling.random)
        estimate, error = fitted.combined(np.ones(1))
        return super().conventional(sizes) | {"estimate": estimate, "se": error}

    def _pool(self, sizes: dict[str, EffectSizes]) -> Findings:
        return Findings(frequentist.rows(self.data.counts, self.subject)).add(super()._pool(sizes))

    def opening(self, fit: Results) -> Opening:
        return wording.opening(fit)
