"""What the names of arms and of outcomes suggest."""

import re
from typing import Any

from bayes.tables import cells

_USUAL_CONTROL = re.compile(
    r"control( group| arm)?|placebo(/control)?|sham|(usual|standard) care|treatment as usual|tau|cau"
    r"|no (treatment|contact)|none"
)
_OTHER_CONTROL = re.compile(
    r"(controls?|ctrl?|comparator|comparison|placebo|pbo|dummy|vehicle)( group| arm| condition)?"
    r"|(matching|matched|oral|pill|attention|inactive) (placebo|control)|placebo (pill|tablet|capsule)s?|sham \w+"
    r"|(enhanced )?((usual|standard|routine|std\.?) (care|treatment|therapy)|tau|cau)|standard of care|care as usual"
    r"|wait(ing)? ?list( control)?|wlc?|no \w+|untreated|observation|control/placebo"
)
_WITH_PLACEBO = re.compile(r"placebo ?(\+|plus |and ).+|.+(\+| plus| and) ?placebo")
_TREATED = re.compile(r"(experimental|treatment|treated|intervention|active)( group| arm| treatment)?")
_BENEFIT = re.compile(
    r"\b(respon(se|ders?|ded)|remi(ssion|tted|tters?)|recover(y|ed)|cured?|success(ful)?|abstinen(ce|t)|quit(ting)?"
    r"|smoking cessation|heal(ing|ed)|improve(ment|d)|relief|live births?|satisfaction|satisfied|quality of life"
    r"|well ?being|adherence|eradication|resolution|alive)\b"
)
# "Pain-free" and "free of pain" are benefits. "Serum free thyroxine" and "disease-free survival" are not matched, and
# the second is usually a hazard ratio, whose events are bad.
_FREE_OF = re.compile(
    r"\w+ free(?=$| ?[(,:]| (at|by|rate|status|patients|participants|people)\b)|\bfree(dom)? (of|from) \w+"
)
_TIME_POINT = re.compile(r"\b(at|by|on|within|after) (day \d+|\d+ (hour|day|week|month|year)s?)\b")
_TURNED_ROUND = re.compile(
    r"\b(no|non|not|without|lack|loss|fail\w*|time|days?|duration|poor|incomplete|delayed|inadequate|adverse"
    r"|relapse\w*|recurrence|death|after)\b"
)


def _plain(name: Any) -> str:
    return " ".join(re.sub(r"[_\-\[\]]", " ", cells.tidy(name).casefold()).split()).rstrip(".")


def is_usual_control(name: Any) -> bool:
    """Say whether this is one of the commonest names of a control arm, which take precedence over the rest."""
    return bool(_USUAL_CONTROL.fullmatch(_plain(name)))


def sounds_like_control(name: Any) -> bool:
    """Say whether this is the name of a control arm. A remark in brackets, such as "(n = 50)", is passed over."""
    plain = _plain(cells.tidy(name).partition("(")[0])
    return is_usual_control(plain) or bool(_OTHER_CONTROL.fullmatch(plain))


def rank_as_control(name: Any) -> int:
    """Return 2 for the name of a control, 1 for a treatment with a placebo added to it, and else 0."""
    return 2 if sounds_like_control(name) else int(bool(_WITH_PLACEBO.fullmatch(_plain(name))))


def sounds_like_treatment(name: Any) -> bool:
    """Say whether the name is a general word for the treated arm, such as "Experimental"."""
    return bool(_TREATED.fullmatch(_plain(name)))


def sounds_good(outcome: Any) -> bool:
    """Say whether more of this outcome sounds like a benefit, as "Recovery" does and "Time to recovery" does not."""
    name = _TIME_POINT.sub("", _plain(outcome)).strip()
    is_benefit = bool(_BENEFIT.search(name) or _FREE_OF.search(name))
    return is_benefit and not _TURNED_ROUND.search(_FREE_OF.sub("", name))
