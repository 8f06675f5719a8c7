"""The models, by command name. Importing this loads none of them."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from bayes.tables.problems import refuse, suggest

if TYPE_CHECKING:
    from bayes.inference.model import Model
    from bayes.settings import Settings


@dataclass(frozen=True)
class Entry:
    class_name: str
    package: str
    purpose: str

    def settings(self) -> type[Settings]:
        return import_module(f"bayes.{self.package}.settings").Settings

    def simulator(self) -> ModuleType:
        return import_module(f"bayes.{self.package}.simulate")

    def model(self) -> type[Model]:
        return getattr(import_module(f"bayes.{self.package}.analysis"), self.class_name)


MODELS = {
    "trials": Entry("Trials", "meta.trials", "Meta-analyse event trials with different entry rules"),
    "network": Entry("Network", "meta.network", "Compare and rank many treatments in a network of events or scores"),
    "scores": Entry("Scores", "meta.scores", "Meta-analyse trials that report a score before and after"),
    "effects": Entry("Effects", "meta.effects", "Meta-analyse final or change scores, estimates or correlations"),
    "proportions": Entry("Proportions", "meta.proportions", "Meta-analyse a proportion or a rate in one group"),
    "rates": Entry("Rates", "survival.rates", "Give events per 100,000 person-years, and rate ratios"),
    "frailty": Entry("Frailty", "survival.frailty", "Fit proportional hazards, with a frailty for each cluster"),
    "person-period": Entry("PersonPeriod", "survival.person_period", "Fit logistic hazards and standardize rates"),
    "recurrent": Entry("Recurrent", "survival.recurrent", "Model repeated visits by age, with a census"),
    "rtm-binary": Entry("RtmBinary", "rtm.binary", "Separate regression to the mean in yes-or-no outcomes"),
    "rtm-normal": Entry("RtmNormal", "rtm.normal", "Separate regression to the mean in a continuous measure"),
    "rtm-count": Entry("RtmCount", "rtm.count", "Separate regression to the mean in a count"),
}
COMMANDS = MODELS | {"review": Entry("Review", "meta.review", "Analyse every outcome of a systematic review")}


def entry(name: object, source: str | None = None) -> Entry:
    if not isinstance(name, str) or name not in COMMANDS:
        raise refuse(f"'{name}' is not a model", suggest(str(name), COMMANDS), source)
    return COMMANDS[name]
