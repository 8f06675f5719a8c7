"""``bayes.Review``: every outcome in a review's file."""

import logging
from collections.abc import Callable
from dataclasses import replace
from html import escape
from typing import Any

from bayes.inference.fit import Fit
from bayes.meta.review.fit import ReviewFit
from bayes.meta.review.outcomes import read_outcomes
from bayes.meta.review.settings import Settings
from bayes.sampler import SamplingError
from bayes.tables.problems import InputError
from bayes.tables.read import Source

log = logging.getLogger("bayes")


class Review:
    """A systematic review, ready to fit: counts of events by ``Trials``, and scores or estimates by ``Effects``.

    Parameters
    ----------
    data : path or DataFrame
        A RevMan or Metapsy file, or any table of trials with a column ``outcome``.
    **settings
        Those that the meta-analyses share. ``certainty``, ``control_risk``, ``events_are``, ``measure``, ``r_hyp`` and
        ``turner_outcome`` each take one value, or a dict by outcome.
    """

    def __init__(self, data: Source, **settings: Any) -> None:
        self.settings, self.notes = Settings.parse(settings), list[str]()
        self.outcomes = read_outcomes(data, self.settings, self.notes)
        errors = [each.error for each in self.outcomes if isinstance(each.error, InputError)]
        if len(errors) == len(self.outcomes):
            raise InputError(*dict.fromkeys(problem for error in errors for problem in error.problems))

    def __repr__(self) -> str:
        parts = (
            "\n".join(
                [
                    f"{each.name}: by {each.model.name}",
                    each.model.describe(),
                    *(f"Warning: {note}" for note in each.model.notes),
                ]
            )
            if each.model
            else f"{each.name}: cannot be fitted\n{each.error}"
            for each in self.outcomes
        )
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"

    def fit(self, *, on_answer: Callable[[Fit], object] | None = None, **settings: Any) -> ReviewFit:
        """Fit each outcome, with the arguments of any model's ``fit``. One that fails is listed with its reason."""
        outcomes, fits = [], {}
        for outcome in self.outcomes:
            try:
                if outcome.model:
                    log.info("Outcome: %s", outcome.name)
                    fits[outcome.name] = outcome.model.fit(on_answer=on_answer, **settings)
            except SamplingError as error:
                outcome = replace(outcome, error=error)
            outcomes.append(outcome)
        return ReviewFit(outcomes, fits, self.notes, self.settings.caveat)
