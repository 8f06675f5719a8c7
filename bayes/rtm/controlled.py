"""Treated people compared with controls who had the same baseline. Regression to the mean affects both alike.

The baselines are taken as given, so nothing here depends on their distribution or on how people were selected.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from bayes.inference import Draws, Findings, Posterior, Priors, PymcModel, Variables, checks, few_at_a_time
from bayes.remarks import Remark, doubt
from bayes.report.words import figure
from bayes.rtm import leading
from bayes.rtm.base import PlainChange, RtmModel, unstable_share_warnings
from bayes.rtm.beforeafter import plain_change, standardized
from bayes.rtm.threshold import Sample

GROUPS = ["control", "treated"]
FIGURES = [
    f"{group}: {name}"
    for group in ("Controls", "Treated")
    for name in ("later mean", "later SD", "correlation with baseline")
]
_UNLIKE_SDS = 0.25
"""A difference between the groups' mean baselines, in SDs, that is large enough to matter."""


@dataclass(frozen=True)
class Controlled(ABC):
    """A regression of the later value on the baseline and the group, among the people who were followed."""

    sample: Sample
    length_ratio: float = 1.0

    @property
    def pre(self) -> np.ndarray:
        return self.sample.pre[self.sample.followed]

    @property
    def post(self) -> np.ndarray:
        return self.sample.post[self.sample.followed]

    @property
    def treated(self) -> np.ndarray:
        return self.sample.treated[self.sample.followed]

    @property
    @abstractmethod
    def coords(self) -> dict[str, list[Any]]:
        """The labels of every dimension."""

    @abstractmethod
    def priors(self, given: Priors) -> Priors:
        """Return the regression's priors, which take their widths from those of the model without controls."""

    @abstractmethod
    def build(self, given: Priors) -> PymcModel:
        """Return the PyMC model."""

    @abstractmethod
    def derived(self, draws: Draws) -> Variables:
        """Return the estimates. ``change_from_rtm`` is the change that the treated would have had as controls."""

    @abstractmethod
    def new_values(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """Return new later values for the same people, with a row for each draw."""

    @abstractmethod
    def frequentist(self) -> list[dict[str, Any]]:
        """Return the usual regression's estimates, as rows of ``Findings``."""

    @property
    def plain_change(self) -> PlainChange:
        return plain_change(self.sample, self.length_ratio)

    def observed(self) -> Variables:
        return {"enrolled": (("figure",), self._figures(self.post[None])[0])}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        runs = few_at_a_time(len(next(iter(draws.values()))), 10 * len(self.pre))
        later = (self.new_values({name: values[run] for name, values in draws.items()}, rng) for run in runs)
        return {"enrolled": (("figure",), np.vstack([self._figures(each) for each in later]))}

    def _figures(self, post: np.ndarray) -> np.ndarray:
        columns = []
        for group in (~self.treated, self.treated):
            before, after = self.pre[None, group], post[:, group]
            correlation = (standardized(before) * standardized(after)).mean(axis=1)
            columns += [after.mean(axis=1), after.std(axis=1), correlation]
        return np.column_stack(columns)

    def warnings(self) -> list[Remark]:
        """Doubt groups whose baselines differ by more than chance, since each then regresses to a mean of its own."""
        treated, controls = self.pre[self.treated], self.pre[~self.treated]
        gap, variances = abs(treated.mean() - controls.mean()), np.array([treated.var(ddof=1), controls.var(ddof=1)])
        error = np.sqrt((variances / [len(treated), len(controls)]).sum())
        limit = scipy.stats.t.isf(0.001, min(len(treated), len(controls)) - 1) * error
        if gap <= max(limit, _UNLIKE_SDS * np.sqrt(variances.mean())):
            return []
        text = (
            "The two groups differed at baseline by more than chance explains. Their means were "
            f"{figure(treated.mean())} with treatment and {figure(controls.mean())} with control. Groups from "
            "different populations move back toward different averages, which can look like an effect. Check how "
            "people were put into groups, and do not report the difference as an effect unless that was at random."
        )
        return [doubt("groups_differ", text)]


def findings(model: RtmModel, controlled: Controlled, posterior: Posterior, replicates: Variables) -> Findings:
    """Return the checks of the controlled answer, and the answer that the treated alone would have given."""
    check = leading.predictive_check(model, replicates)
    warnings = [*controlled.warnings(), *checks.misfit(check, "figures"), *unstable_share_warnings(posterior.summary)]
    found = _treated_alone(model) if controlled.sample.has_threshold else Findings()
    return found.add(Findings(tables={"predictive_check": check}, warnings=warnings))


def _treated_alone(model: RtmModel) -> Findings:
    """Fit the model for a study without controls. No fault of that fit is a doubt about the controlled answer."""
    alone = model.but(data=model.data.without_controls(), settings=model.settings.replace(arm=None, against=None))
    form, tried = alone.form, leading.Tried.of(alone)
    if not tried.passed and (better := alone.first_to_pass([each for each in alone.rivals() if alone.may_take(each)])):
        form, tried = better
    if not tried.posterior.diagnostics.converged:
        text = "The model of the treated group alone did not converge, so its estimate is left out."
        return Findings(warnings=[Remark("refit_not_converged", text, "estimates")])
    names = ("study_effect", "change_from_study")
    estimates = {f"{name}_uncontrolled": tried.posterior.estimates[name] for name in names}
    summary = tried.posterior.summary.loc[list(names)].rename(lambda name: f"{name}_uncontrolled")
    return Findings(
        tables={"uncontrolled_model": leading.verdicts({form.words: tried.passed})},
        posteriors={"posterior_uncontrolled": replace(tried.posterior, estimates=estimates, summary=summary)},
    )
