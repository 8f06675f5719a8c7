"""``bayes.Review``: every outcome in a review's file."""

import logging
from collections.abc import Callable
from dataclasses import replace
from html import escape
from typing import Any

from bayes.inference import Fit, Model
from bayes.inference.fit import DOCUMENTS
from bayes.meta.review.fit import ReviewFit, folders
from bayes.meta.review.outcomes import Outcome, read_outcomes
from bayes.meta.review.settings import Settings
from bayes.remarks import Remark
from bayes.sampler import SamplingError
from bayes.tables import record
from bayes.tables.read import Source

log = logging.getLogger("bayes")


class Review:
    """A systematic review, ready to fit: counts of events by ``Trials``, and scores or estimates by ``Effects``.

    Parameters
    ----------
    data : path or DataFrame
        A RevMan or Metapsy file, or any table of trials with a column ``outcome``.
    **settings
        Those that the meta-analyses share. ``certainty``, ``reasons``, ``followup``, ``control_risk``, ``events_are``,
        ``measure``, ``r_hyp``, ``scale_name``, ``scale_sd`` and ``turner_outcome`` each take one value, or a dict by
        outcome.
    """

    def __init__(self, data: Source, **settings: Any) -> None:
        self.settings, self.remarks = Settings.parse(settings), list[Remark]()
        self.outcomes = read_outcomes(data, self.settings, self.remarks)
        self.inputs, self.notes = self.settings.inputs(data), [each.text for each in self.remarks]

    @property
    def outputs(self) -> list[str]:
        """The files that its fit writes, other than the figures themselves."""
        models = {each.name: each.model for each in self.outcomes if each.model}
        own = zip(folders(models), models.values(), strict=True)
        return [
            *DOCUMENTS,
            "summary_of_findings.csv",
            *(f"{folder}/{name}" for folder, model in own for name in model.outputs),
        ]

    def __repr__(self) -> str:
        return "\n\n".join(map(_described, self.outcomes))

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"

    def fit(self, *, on_answer: Callable[[Fit], object] | None = None, **settings: Any) -> ReviewFit:
        """Fit each outcome, with the arguments of any model's ``fit``. One that fails is listed with its reason."""
        return self.fit_by(lambda _, model: model.fit(on_answer=on_answer, **settings))

    def fit_by(self, fit_outcome: Callable[[str, Model], Fit], first: str = "") -> ReviewFit:
        """Gather what this function returns for each outcome's name and model. One outcome can be put ``first``."""
        errors, fits = {}, {}
        for outcome in sorted(self.outcomes, key=lambda each: each.name != first):
            try:
                if outcome.model:
                    log.info("Outcome: %s", outcome.name)
                    fits[outcome.name] = fit_outcome(outcome.name, outcome.model)
            except SamplingError as error:
                errors[outcome.name] = error
        outcomes = [replace(each, error=errors.get(each.name, each.error)) for each in self.outcomes]
        in_order = {each.name: fits[each.name] for each in outcomes if each.name in fits}
        return ReviewFit(outcomes, in_order, self.remarks, self.settings, self.inputs)


def _described(outcome: Outcome) -> str:
    if not (model := outcome.model):
        return f"{outcome.name}: cannot be fitted\n{outcome.error}"
    warnings = (f"Warning: {note}" for note in model.notes)
    return "\n".join([f"{outcome.name}: by {model.name}", *record.lines(model.reading), model.describe(), *warnings])
