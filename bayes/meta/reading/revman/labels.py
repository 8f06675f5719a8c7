"""Which direction is good, from the words under a RevMan forest plot."""

import re
from difflib import SequenceMatcher

from bayes.meta.reading import names
from bayes.meta.reading.revman.analysis import Labels
from bayes.tables import cells
from bayes.tables.record import Entry

_FAVOURS = re.compile(r"(?i)\b(in favou?r of|favou?r(s|ing)?|better( with| on)?)\b")


def direction(labels: Labels, comparison: str) -> Entry | None:
    """Return the direction that the labels give, or None if they do not settle it.

    Fewer events, or lower values, lie on the left. So events are bad if the left side favours the first group.
    """
    groups = [(labels.treated, labels.control)]
    if len(compared := re.split(r"(?i) (?:versus|vs?\.?|against|compared (?:to|with)) ", comparison)) == 2:
        groups.append((compared[0], compared[1]))
    stated = bool(_FAVOURS.search(f"{labels.left} {labels.right}"))
    if stated:
        leans = [_lean(labels.left, *pair) - _lean(labels.right, *pair) for pair in groups]
        leans.append(_role(labels.left, labels) - _role(labels.right, labels))
    else:  # the bare names of the groups are the usual short form of "Favours ..."
        sides, own = (_keys(*pair) for pair in ((labels.left, labels.right), groups[0]))
        leans = [(sides == own) - (sides == own[::-1])]
    if not (lean := next(filter(None, leans), 0)):
        return None
    shown = [f"'{text}' on the {side}" for text, side in ((labels.left, "left"), (labels.right, "right")) if text]
    text = f"The forest plot is labelled {' and '.join(shown)}."
    return Entry("direction", text, "file" if stated else "inferred", "bad" if lean > 0 else "good")


def _name(label: str) -> str:
    return _FAVOURS.sub("", label).strip(" []")


def _keys(*labels: str) -> list[str]:
    return [cells.key(_name(label)) for label in labels]


def _lean(label: str, first: str, second: str) -> int:
    """Return 1 if the label names the first group, -1 if it names the second, and else 0."""
    own, one, other = _keys(label, first, second)
    if not own or one == other:
        return 0
    if own in (one, other):
        return 1 if own == one else -1
    if names.sounds_like_control(_name(label)) or re.match(r"(?i)(no|non|without)\b", _name(label)):
        return 0  # "standard treatment" and "no aspirin" share a word with the arm that they are not
    likeness = [SequenceMatcher(None, own, group).ratio() for group in (one, other)]
    if max(likeness) > 0.85 and abs(likeness[0] - likeness[1]) > 0.2:  # a slip in the spelling
        return 1 if likeness[0] > likeness[1] else -1
    words, of_first, of_second = (set(re.findall(r"\w+", _name(text).casefold())) for text in (label, first, second))
    return bool(words & of_first - of_second) - bool(words & of_second - of_first)


def _role(label: str, labels: Labels) -> int:
    """The same for a label that names a role, such as "placebo" or "experimental", and not a group."""
    name = _name(label)
    if names.sounds_like_control(name) or re.match(r"(?i)(no|without) ", name):
        return 1 if control_is_first(labels) else -1
    return int(names.sounds_like_treatment(name) and not control_is_first(labels))


def control_is_first(labels: Labels) -> bool:
    """Say whether the group that RevMan treats as experimental is named as a control, and the other is not."""
    return names.sounds_like_control(labels.treated) and not names.sounds_like_control(labels.control)
