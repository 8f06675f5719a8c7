"""Which direction is good, from the words under a RevMan forest plot."""

import re
from difflib import SequenceMatcher

from bayes.meta.reading import names
from bayes.meta.reading.revman.analysis import Labels
from bayes.tables import cells
from bayes.tables.record import Entry

_FAVOURS = re.compile(r"(?i)\b(in favou?r of|favou?r(s|ing)?|better( with| on)?)\b")
_ROLE = re.compile(r"(?i)^(no|non|without)\b|\b(alone|only)$|^combin(ation|ed)\b")


def direction(labels: Labels, comparison: str) -> Entry | None:
    """Return the direction that the labels give, or None if they do not settle it.

    Fewer events, or lower values, lie on the left. So events are bad if the left side favours the first group.
    """
    groups = [(labels.treated, labels.control)]
    if len(compared := re.split(r"(?i) (?:versus|vs?\.?|against|compared (?:to|with)) ", comparison)) == 2:
        groups.append((compared[0], compared[1]))
    stated = bool(_FAVOURS.search(f"{labels.left} {labels.right}"))
    sides = labels.left, labels.right
    if stated:
        sure = [_by_name(sides[0], *pair) - _by_name(sides[1], *pair) for pair in groups]
        sure.append(_by_role(sides[0], labels) - _by_role(sides[1], labels))
        by_words = (_by_words(sides[0], *pair) - _by_words(sides[1], *pair) for pair in groups)
        likely = [lean for lean in by_words if abs(lean) == 2]  # a shared word is weak, so both sides must show it
    else:  # the bare names of the groups are the usual short form of "Favours ..."
        bare, own = _keys(*sides), _keys(*groups[0])
        sure, likely = [], [(bare == own) - (bare == own[::-1])]
    if not (lean := next(filter(None, [*sure, *likely]), 0)):
        return None
    shown = [f"'{text}' on the {side}" for text, side in ((labels.left, "left"), (labels.right, "right")) if text]
    text = f"The forest plot is labelled {' and '.join(shown)}."
    return Entry("direction", text, "file" if any(sure) else "inferred", "bad" if lean > 0 else "good")


def _name(label: str) -> str:
    return _FAVOURS.sub("", label).strip(" []")


def _keys(*labels: str) -> list[str]:
    return [cells.key(_name(label)) for label in labels]


def _by_name(label: str, first: str, second: str) -> int:
    """Return 1 if the label is the name of the first group, -1 if it is that of the second, and else 0."""
    own, one, other = _keys(label, first, second)
    if not own or one == other:
        return 0
    if own in (one, other):
        return 1 if own == one else -1
    if _has_role(label):  # "treatment" is spelled much like "no treatment"
        return 0
    likeness = [SequenceMatcher(None, own, group).ratio() for group in (one, other)]
    is_slip = max(likeness) > 0.9 and abs(likeness[0] - likeness[1]) > 0.3
    return (1 if likeness[0] > likeness[1] else -1) if is_slip else 0


def _by_role(label: str, labels: Labels) -> int:
    """The same for a label that names a role, such as "placebo" or "experimental", and not a group."""
    if not _has_role(label):
        return 0
    is_treated = names.sounds_like_treatment(_name(label)) or _name(label).lower().startswith("combin")
    if control_is_first(labels):  # "experimental" may then mean RevMan's first group, or the real treatment
        return 0 if is_treated else 1
    return 1 if is_treated else -1


def _has_role(label: str) -> bool:
    name = _name(label)
    return names.sounds_like_control(name) or names.sounds_like_treatment(name) or bool(_ROLE.search(name))


def _by_words(label: str, first: str, second: str) -> int:
    """The same for a label that shares a word with the name of one group alone."""
    words, of_first, of_second = (set(re.findall(r"\w+", _name(text).casefold())) for text in (label, first, second))
    return 0 if _has_role(label) else bool(words & of_first - of_second) - bool(words & of_second - of_first)


def control_is_first(labels: Labels) -> bool:
    """Say whether the group that RevMan treats as experimental is named as a control, and the other is not."""
    return names.sounds_like_control(labels.treated) and not names.sounds_like_control(labels.control)
