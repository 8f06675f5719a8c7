"""What can be asked of a fit of event trials."""

from dataclasses import replace
from typing import Any

from bayes.meta.fit import MetaFit
from bayes.meta.planning.plan import Plan, make
from bayes.meta.planning.settings import PlanSettings


class EventFit(MetaFit):
    def plan(self, **settings: Any) -> Plan:
        """Return the risks and chances of candidate next trials, and the smallest that reaches a target.

        Parameters
        ----------
        rate : float, optional
            Events a person a year in the population to be screened; or else
        like : str, optional
            the trial whose population it resembles.
        entry, followup, n : one value or a list, optional
            The candidate entry rules, lengths of follow-up, and sizes of each arm.
        target : float, default 0.8
            The chance of finding a benefit that the trial should reach.
        treatment, against : str, optional
            In a network, the new trial's arms; else the best ranked and the reference.
        **settings
            Also ``r_hyp``, ``age_min``, ``age_max`` and ``seed``.
        """
        return replace(make(self, PlanSettings.parse(settings)), inputs=self.model.inputs)
