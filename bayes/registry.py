"""The models, by command name. Importing this loads none of them."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from bayes.tables.problems import refuse, suggest

if TYPE_CHECKING:
    from bayes.inference.model import Model
    from bayes.inference.settings import Settings


@dataclass(frozen=True)
class Entry:
    class_name: str
    package: str
    purpose: str

    def settings(self) -> type[Settings]:
        return import_module(f"bayes.{self.package}.settings").Settings

    def model(self) -> type[Model]:
        return getattr(import_module(f"bayes.{self.package}.analysis"), self.class_name)


MODELS = {
    "trials": Entry("Trials", "meta.trials", "Meta-analyse event trials with different entry rules"),
}


def entry(name: object, source: str | None = None) -> Entry:
    if not isinstance(name, str) or name not in MODELS:
        raise refuse(f"'{name}' is not a model", suggest(str(name), MODELS), source)
    return MODELS[name]
