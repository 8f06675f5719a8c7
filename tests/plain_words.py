"""The rules for whatever stands on the first screen of a report."""

import re

from bayes.remarks import sentences

MOST_WORDS = 30
_FROM_THE_CODE = re.compile(r"`|\b[a-z0-9]+_[a-z0-9_]+\b|\btau\b|\blog(it|s|arithms?)?\b|\w\[\w|\w=\w|\w\(\)", re.I)
_USERS_WORDS = re.compile(r"(?<!\w)'[^']*'(?!\w)|“[^”]*”")
_ADVICE = re.compile(
    r"(^|, |; |: )(Add|Ask|Check|Choose|Compare|Consider|Correct|Do not|Export|Fit|Give|Leave|Look|Plan|Pool|Read|"
    r"Refit|Remove|Rename|Report|Run|Say|Spell|Treat|Try|Use)\b",
    re.I,
)


def faults(text, labels=()):
    """Return each sentence that is too long, or that holds a name from the code. A user's labels may be anything."""
    for label in sorted(labels, key=len, reverse=True):
        text = re.sub(re.escape(label), "Label", text, flags=re.I)
    found = [each for line in text.splitlines() for each in sentences(line)]
    return [
        each for each in found if len(each.split()) > MOST_WORDS or _FROM_THE_CODE.search(_USERS_WORDS.sub("", each))
    ]


def gives_advice(text):
    """Say whether a sentence after the first tells the reader to do something."""
    return any(_ADVICE.search(each) for each in sentences(text)[1:])
