"""What can be asked of a fitted meta-analysis."""

from dataclasses import replace
from typing import Any

import pandas as pd

from bayes.inference import Fit, PymcModel
from bayes.meta.planning.plan import Plan, make
from bayes.meta.planning.settings import PlanSettings
from bayes.meta.selection.data import Studies
from bayes.tables.problems import refuse


class MetaFit(Fit):
    outputs = (*Fit.outputs, "effect_sizes.csv")

    def effect_sizes(self) -> pd.DataFrame:
        """Return each comparison's ``yi`` and ``vi`` for metafor, as effect_sizes.csv holds them."""
        return self.table("effect_sizes")

    def plan(self, **settings: Any) -> Plan:
        """Return the chances of candidate next trials, and the smallest that reaches a target.

        Parameters
        ----------
        control_risk : float, optional
            For events: the share of the control arm that is expected to have one. The default is the fit's own.
        rate : float, optional
            For counts of events, in place of that: events a person a year in the population to be screened.
        sd, control_mean : float, optional
            For scores: the SD between people, and for a ratio of means the mean with control. Else they are typical.
        like : str, optional
            The trial whose population it resembles, in place of a rate or an SD.
        entry, followup, n : one value or a list, optional
            The candidate entry rules, lengths of follow-up, and sizes of each arm.
        target : float, default 0.8
            The chance of finding a benefit that the trial should reach.
        treatment, against : str, optional
            In a network, the new trial's arms; else the best ranked and the reference.
        **settings
            Also ``r_hyp``, ``age_min``, ``age_max`` and ``seed``.
        """
        if not any(settings.get(name) for name in ("control_risk", "rate", "like", "entry", "followup", "sd")):
            settings["control_risk"] = self.about.settings.control_risk if self.has_table("absolute_effect") else None
        return replace(make(self, PlanSettings.parse(settings)), inputs=self.model.inputs)

    def selection_model(self) -> PymcModel:
        """Return the selection model of publication bias as a plain ``pm.Model``, for you to sample or to change."""
        if "selection" not in self.record.get("stages", {}):
            raise refuse("this fit has no selection model", "It needs a fit of `effects` with ten studies or more.")
        from bayes.meta.selection.model import build

        return build(Studies.of(self.model), self.model.pooling, self.about.priors, self.model.effect)

    def exports(self) -> dict[str, pd.DataFrame]:
        # Where there are none, an empty file takes the place of any from an earlier run.
        sizes = pd.DataFrame(columns=["trial", "arm", "yi", "vi"]) if self.lacks("frequentist") else self.effect_sizes()
        return super().exports() | {"effect_sizes.csv": sizes}
