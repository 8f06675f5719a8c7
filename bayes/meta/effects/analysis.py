"""``bayes.Effects``: the parts of the analysis of means and given estimates, put together."""

from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import pandas as pd

from bayes.inference import Findings, Posterior, Results, Variables
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.effects import correlations, fisher, restated
from bayes.meta.effects.data import EffectData
from bayes.meta.effects.likelihood import NormalLikelihood
from bayes.meta.effects.reading import read_effects
from bayes.meta.effects.settings import Settings
from bayes.meta.effects.wording import described
from bayes.meta.fit import MetaFit
from bayes.meta.report import wording
from bayes.meta.sides import EFFECTS
from bayes.remarks import Remark, doubt
from bayes.report.opening import Opening
from bayes.tables.problems import InputError
from bayes.tables.read import Source


class Effects(MetaAnalysis[MetaFit]):
    """Meta-analysis of final or change scores, of estimates such as hazard ratios, or of correlations.

    Parameters
    ----------
    data : path or DataFrame
        One row an arm, with trial, arm, control, n, mean and sd; or one row a comparison, with n1i, m1i, sd1i, n2i, m2i
        and sd2i, or with an estimate and its se, or its lower and upper limits; or one row a study, with r and n.
    """

    name = "effects"
    title = "Meta-analysis of effects"
    fit_type = MetaFit
    likelihood_type = NormalLikelihood
    sides = EFFECTS
    derived_from: ClassVar = {"correlation": "fisher_z"}
    data: EffectData
    settings: Settings

    def read(self, source: Source) -> EffectData:
        sheet = correlations.find(source, self.settings)
        if sheet and (correlations.are_asked_for(self.settings) or correlations.are_the_outcome(sheet)):
            return correlations.read_correlations(sheet, self.settings, self.remarks)
        try:
            return read_effects(source, self.settings, self.remarks)
        except InputError as error:
            raise correlations.suggested(error, sheet) from None

    @cached_property
    def likelihood(self) -> Any:
        return (fisher.FisherLikelihood if self.data.one_group else self.likelihood_type)(self.data, self.settings)

    def describe(self) -> str:
        if (data := self.data).one_group:
            rows = (f"{row.trial}: r = {row.r:.4g}, n = {row.n:,.0f}" for row in data.arms.itertuples())
            return "\n".join([f"{data.evidence}.", "", *rows, *self._describe_pooling()])
        lines = described(self.subject, data.comparisons)
        return "\n".join(lines + self._describe_pooling())

    @property
    def low_rank_limit(self) -> int:
        """The guides leave no correlation but that of moderators."""
        return 100 if self.regression else 0

    @property
    def outdated(self) -> list[Remark]:
        data, is_old = self.data, (self.saved_format or 4) < 4
        if not is_old or data.has_own_unit or self.settings.prior_unit:
            return []
        text = (
            "This fit was saved by an earlier release, whose priors were too narrow for these data. That release took "
            "the scale of the priors from the standard errors. Run it again before you use its estimates. To do so "
            "from this file, call `fit.model.fit()`."
        )
        is_narrow = max(data.unit, data.unit_of_differences / 2) > 1.5 * data.sd_at_fifty_an_arm
        return [doubt("run_again", text)] if is_narrow else []

    def scenario(self, **changes: Any) -> Self:
        """Where the scales run both ways, a selection may hold one kind alone. It must still run the same way."""
        if not self.data.has_reversed_scales:
            return super().scenario(**changes)
        other = super().scenario(**{"measure": self.data.measure} | changes)
        if other.data.has_reversed_scales:
            return other
        own, theirs = (pd.Series(each.data.sizes[0], each.data.comparisons) for each in (self, other))
        if not (own * theirs).sum() < 0:
            return other
        arms = other.data.arms.assign(mean=-other.data.arms["mean"], yi=-other.data.arms["yi"])
        settings = other.settings.replace(events_are=self.settings.events_are)
        turned = other.but(data=replace(other.data, arms=arms), settings=settings)
        turned.remarks = [each for each in other.remarks if each.code != "directions_differ"]
        return turned

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        return super().findings(posterior, replicates).add(self.for_opening(posterior))

    def for_opening(self, posterior: Posterior) -> Findings:
        return restated.findings(self.data.measure, posterior[self.effect], self.settings)

    def opening(self, fit: Results) -> Opening:
        return fisher.opening(fit) if self.data.one_group else wording.opening(fit, wording.on_nesting(self.data))
