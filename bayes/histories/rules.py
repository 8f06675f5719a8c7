"""The language of entry rules and baseline facts. Text is parsed, never evaluated as code."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any, Literal

import numpy as np

from bayes.tables import durations
from bayes.tables.problems import InputError, refuse

MAX_LENGTH = 500
MAX_DEPTH = 20
MAX_COUNT = 300
_EXAMPLE = (
    "Write, say, '>=2 in 12 months', '>=1 in lifetime' for any history, '0 in lifetime' for no history, or "
    "'index event' for people enrolled at an event. Where past events played no part, leave the cell blank."
)
_WORDINGS = {
    r"\b(episode|attempt)(s?)\b": r"event\2",
    r"[≥⩾≧]|\bat least\b": ">=",
    r"[≤⩽≦]|\bat most\b": "<=",
    r"\bmore than\b": ">",
    r"\b(fewer|less) than\b": "<",
    r"\bexactly\b": "=",
    r"\b([0-9]+)(?: ?\+| or more\b)": r">=\1",
    r"\bno events?\b": "0",
    r"\bever\b": "in lifetime",
    r"\bprevious\b(?= [0-9]| year| month| week)": "past",
    r"\b(past|last) (year|month|week)\b": r"1 \2",
}
_TOKEN = re.compile(r"\s*(>=|<=|==?|[<>()]|[0-9]+(?:[.,][0-9]+)?|\.[0-9]+|[a-z]+\.?|\S)")


@dataclass(frozen=True, order=True)
class Window:
    """The time from ``near`` to ``far`` years before enrolment. Infinity stands for the onset age."""

    near: float
    far: float

    def words(self) -> str:
        if self.near > 0:
            return f"earlier than {durations.in_words(self.near)} before enrolment"
        if math.isinf(self.far):
            return "in their lifetime"
        return f"in the {durations.in_words(self.far).removeprefix('1 ')} before enrolment"


@dataclass(frozen=True)
class Count:
    """Between ``least`` and ``most`` events in a window; ``most`` is None for no upper bound."""

    window: Window
    least: int
    most: int | None


@dataclass(frozen=True)
class IndexEvent:
    """An event at enrolment."""


@dataclass(frozen=True)
class Not:
    part: Rule


@dataclass(frozen=True)
class Join:
    word: Literal["and", "or"]
    parts: tuple[Rule, ...]


type Rule = Count | IndexEvent | Not | Join
ANYONE = Join("and", ())


def parse(text: str) -> Rule:
    """Return the rule that the text states. Blank text admits anyone."""
    if not text.strip():
        return ANYONE
    parser = _Parser(text)
    rule = parser.either(0)
    parser.finish()
    if sum(isinstance(leaf, IndexEvent) for leaf in leaves(rule)) > _required(rule).count(IndexEvent()):
        raise refuse(
            "'index event' cannot be used with 'or' or 'not'",
            "Join it to the rest of the rule with 'and', or write a short period instead, such as '>=1 in 1 week'.",
        )
    return rule


def parse_window(text: str) -> Window:
    """Return the window that text such as "lifetime" or "in 12 months" names."""
    parser = _Parser(text)
    if parser.peek() not in ("in", "before"):
        parser.tokens.insert(0, "in")
    window = parser.window()
    parser.finish()
    return window


def parse_rule_or_window(text: str) -> Rule | Window:
    try:
        return parse_window(text)
    except InputError:
        if re.fullmatch(r"\s*[0-9.]+\s*[a-z]*\s*", text.lower()):  # it can only have meant a window
            raise
    return parse(text)


def has_bare_count(text: str) -> bool:
    """Say whether the text has a count such as "2 in 1 year", which is exactly 2 but is often meant as at least 2."""
    return bool(re.search(r"(^|\(|\b(and|or|not)\b) ?[1-9][0-9]* (events? )?(in|before)\b", _plain(text)))


def both(first: Rule, second: Rule) -> Rule:
    return Join("and", (first, second))


def leaves(rule: Rule) -> Iterator[Count | IndexEvent]:
    match rule:
        case Not(part):
            yield from leaves(part)
        case Join(_, parts):
            for part in parts:
                yield from leaves(part)
        case _:
            yield rule


def counts(rule: Rule) -> list[Count]:
    return [leaf for leaf in leaves(rule) if isinstance(leaf, Count)]


def has_index_event(rule: Rule) -> bool:
    return IndexEvent() in leaves(rule)


def capped(rule: Rule, most: int) -> list[Window]:
    """Return the windows in which the rule allows nobody more than this many events."""
    caps = [part for part in _required(rule) if isinstance(part, Count)]
    return [each.window for each in caps if each.most is not None and each.most <= most]


def needs_ages(rule: Rule) -> bool:
    return any(math.isinf(count.window.far) for count in counts(rule))


def holds(rule: Rule, events_in: Callable[[Window], Any]) -> Any:
    """Say whether the rule is met, given the number of events in each window (arrays broadcast)."""
    match rule:
        case Count(window, least, most):
            events = events_in(window)
            return (events >= least) & (events <= (math.inf if most is None else most))
        case Not(part):
            return np.logical_not(holds(part, events_in))
        case Join("or", parts):
            return reduce(np.logical_or, (holds(part, events_in) for part in parts))
        case Join(_, parts):
            return reduce(np.logical_and, (holds(part, events_in) for part in parts), np.True_)
    return np.True_


def words(rule: Rule) -> str:
    """Return the rule in plain English."""
    match rule:
        case Count(window, least, most):
            if most == 0:
                return f"no event {window.words()}"
            bound = "at least" if most is None else "exactly" if least == most else "at most"
            number = least if most is None else most
            return f"{bound} {number} event{'' if number == 1 else 's'} {window.words()}"
        case Not(part):
            return f"not ({words(part)})"
        case Join(word, parts):
            texts = [f"({words(part)})" if isinstance(part, Join) else words(part) for part in parts]
            return f" {word} ".join(texts) or "no rule on past events"
    return "an event at enrolment"


def in_brief(rule: Rule) -> str:
    """Return the rule in the few words that fit beside a forest plot."""
    match rule:
        case Count(window, least, most):
            amount = (
                "none" if most == 0 else f"≥{least}" if most is None else f"{least}" if least == most else f"≤{most}"
            )
            if window.near > 0:
                return f"{amount} before the last {durations.in_words(window.near)}"
            return (
                f"{amount} in lifetime" if math.isinf(window.far) else f"{amount} in {durations.in_words(window.far)}"
            )
        case Not(part):
            return f"not ({in_brief(part)})"
        case Join(word, parts):
            texts = [f"({in_brief(part)})" if isinstance(part, Join) else in_brief(part) for part in parts]
            return (", " if word == "and" else " or ").join(texts) or "anyone"
    return "event at entry"


def _required(rule: Rule) -> list[Rule]:
    if isinstance(rule, Join) and rule.word == "and":
        return [piece for part in rule.parts for piece in _required(part)]
    return [rule]


def _plain(text: str) -> str:
    text = durations.with_digits(" ".join(text.lower().split()))
    for written, meant in _WORDINGS.items():
        text = re.sub(written, meant, text)
    return text


class _Parser:
    """Recursive descent; ``not`` binds tighter than ``and``, and ``and`` tighter than ``or``."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise refuse(f"the rule has {len(text)} characters", f"Keep it to {MAX_LENGTH}.")
        self.text = text
        self.tokens: list[str] = _TOKEN.findall(_plain(text))

    def peek(self) -> str:
        return self.tokens[0] if self.tokens else ""

    def take(self, *choices: str) -> str:
        return self.tokens.pop(0) if self.peek() in choices else ""

    def expected(self, what: str) -> InputError:
        found = f"'{self.peek()}'" if self.tokens else "the end"
        return refuse(f"cannot read '{self.text}': expected {what} but found {found}", _EXAMPLE)

    def finish(self) -> None:
        if self.tokens:
            raise self.expected("'and', 'or' or the end")

    def either(self, depth: int) -> Rule:
        return self.joined("or", lambda: self.joined("and", lambda: self.single(depth)))

    def joined(self, word: Literal["and", "or"], part: Callable[[], Rule]) -> Rule:
        parts = [part()]
        while self.take(word):
            parts.append(part())
        return parts[0] if len(parts) == 1 else Join(word, tuple(parts))

    def single(self, depth: int) -> Rule:
        if depth > MAX_DEPTH:
            raise refuse(f"the rule is nested more than {MAX_DEPTH} deep", "Remove some parentheses.")
        if self.take("not"):
            return Not(self.single(depth + 1))
        if self.take("("):
            rule = self.either(depth + 1)
            if not self.take(")"):
                raise self.expected("')'")
            return rule
        if self.take("index"):
            if not self.take("event"):
                raise self.expected("'event'")
            return IndexEvent()
        return self.count()

    def count(self) -> Count:
        sign = self.take(">=", "<=", "=", "==", ">", "<")
        if not re.fullmatch("[0-9]+", self.peek()):
            raise self.expected("a whole number of events")
        number = int(self.tokens.pop(0))
        if number > MAX_COUNT:
            raise refuse(f"the rule counts {number} events", f"The limit is {MAX_COUNT}.")
        if sign == "<" and number == 0:
            raise refuse("nobody has fewer than 0 events", "Write '0 in ...' for no event.")
        self.take("event", "events")
        bounds = {">=": (number, None), ">": (number + 1, None), "<=": (0, number), "<": (0, number - 1)}
        return Count(self.window(), *bounds.get(sign, (number, number)))

    def window(self) -> Window:
        side = self.take("in", "before")
        if not side:
            raise self.expected("'in' or 'before'")
        if side == "in" and self.take("lifetime"):
            return Window(0.0, math.inf)
        self.take("the")
        self.take("past", "last")
        if not re.match(r"\.?[0-9]", self.peek()):
            raise self.expected("'lifetime' or a length of time" if side == "in" else "a length of time")
        length = self.tokens.pop(0)
        if self.peek()[:1].isalpha() and self.peek() not in ("and", "or"):
            length += " " + self.tokens.pop(0)
        years = durations.years(length)
        return Window(0.0, years) if side == "in" else Window(years, math.inf)
