"""Another kind of analysis for the same table. A setting that it cannot take is put aside, and never lost."""

from dataclasses import fields, replace
from typing import Any

from bayes import registry
from bayes.app import edits
from bayes.app.document import Document
from bayes.meta.review.outcomes import UNNAMED

_OF_ONE_OUTCOME = (*edits.BY_OUTCOME, "outcome")


def switched(document: Document, model: str, outcome: str, earlier: dict[str, Any]) -> Document:
    """``outcome`` is the one on the screen, and ``earlier`` are the settings that this model had when last used."""
    before, after = _names(document.model), _names(model)
    carried = {name: value for name, value in document.settings.items() if name in after}
    restored = {name: value for name, value in earlier.items() if name not in before}
    if model == document.model:
        return document
    if document.model == "review":
        return _from_review(document, replace(document, model=model, settings=restored | carried), outcome)
    if model == "review" and earlier:  # a value for one outcome must not spread to the others
        carried = {name: value for name, value in carried.items() if name not in _OF_ONE_OUTCOME}
        restored |= {name: value for name, value in earlier.items() if name in _OF_ONE_OUTCOME}
    return replace(document, model=model, settings=restored | carried)


def _names(model: str) -> set[str]:
    return {item.name for item in fields(registry.entry(model).settings())}


def _from_review(review: Document, single: Document, outcome: str) -> Document:
    """Keep the outcome on the screen, with the values that the review gave to it."""
    names = _names(single.model)
    for name in (each for each in edits.BY_OUTCOME if each in names):
        single = edits.setting(single, name, edits.given(review, name, outcome))
    is_named = outcome not in ("", *UNNAMED) and "outcome" in names
    return single.with_settings(outcome=outcome) if is_named else single
