"""Which model gives the answer. One that fails its predictive check gives way to one that passes."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from bayes.inference import Model, Posterior, Variables, checks, stream
from bayes.inference.infer import infer
from bayes.remarks import Remark, doubt
from bayes.report.words import listing, with_interval

TABLE = "model_checks"


@dataclass(frozen=True)
class Form:
    """A model's assumptions: the settings that choose them, and words that complete "the model with"."""

    settings: dict[str, Any]
    words: str


@dataclass(frozen=True)
class Tried:
    """A model's posterior, and whether it converged and passed its predictive check."""

    posterior: Posterior
    passed: bool

    @classmethod
    def of(cls, model: Model) -> Self:
        """Use the random numbers that the model would use for an answer, so that its verdict is the same there."""
        posterior = infer(model)
        check = predictive_check(model, model.replicate(posterior.draws, stream(model.settings, "replicates")))
        return cls(posterior, posterior.diagnostics.converged and not checks.misfit(check, "figures"))


def predictive_check(model: Model, replicates: Variables) -> pd.DataFrame:
    ((name, ((dim,), observed)),) = model.observed().items()
    return checks.compare(model.coords[dim], observed, replicates[name][1])


def verdicts(passed: dict[str, bool]) -> pd.DataFrame:
    """Return a table that says whether each model, named by its words, passed its check."""
    return pd.DataFrame({"model": list(passed), "passed": list(passed.values())})


def another_fits(own: Form, other: Form, changes: dict[str, Any], is_chosen: bool, posterior: Posterior) -> Remark:
    """Return the doubt of an answer whose model failed its check, when the ``other`` model passed."""
    settings = listing(
        f"`{name}` to {'nothing' if value is None else str(value).lower()}" for name, value in changes.items()
    )
    # Yes-or-no outcomes each have an estimate of their own, and none goes by this name.
    found = posterior.summary.filter(items=["change_from_study"], axis=0)
    gives = f", and its remaining change is {with_interval(found.iloc[0])}" if len(found) else ""
    text = (
        f"The model {'that you chose' if is_chosen else 'behind this answer'} failed its check against the data, while "
        f"another model passed. This answer comes from the model with {own.words}. The model that passed has "
        f"{other.words}{gives}. Run the analysis again with that model. To do so, set {settings}."
    )
    return doubt("another_model_fits", text)


def replaced(usual: Form, other: Form) -> Remark:
    text = (
        "The usual model failed its check against the data, so the answer comes from another model. The usual model "
        f"has {usual.words}. The model that was used has {other.words}, and it passed the same check. Say in your "
        "report that the model was chosen after seeing the data."
    )
    return doubt("model_replaced", text)
