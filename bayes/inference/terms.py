"""A regression's terms as the user asks for them, and in the reader's words."""

import re

import numpy as np

from bayes.asked import Asked
from bayes.report.labels import Labels
from bayes.report.words import a_probability, listing, quoted
from bayes.tables import cells
from bayes.tables.design import Design
from bayes.tables.problems import refuse, suggest

_NO_UNIT = re.compile(r"(?i)(s\.?d|std|standard|iqr|inter.?quartile|hundred|thousand|million|k\b)")
_ANSWERS = ("yes", "no", "y", "n", "true", "false")


def amount(asked: Asked, label: str) -> float:
    written, unit = re.split(r"\s+(?=[^\s\d]|$)", asked.per.get(label, "1") + " ", maxsplit=1)
    if not cells.is_number(written) or cells.number(written, ".") <= 0 or _NO_UNIT.match(unit):
        remedy = "Give a number above 0, in the column's own unit, as in 10 or '10 years'."
        raise refuse(f"`per` gives '{asked.per[label]}' for {label}", remedy)
    return cells.number(written, ".")


def check_per(asked: Asked, design: Design) -> None:
    numbers = [label for label in design.formula.factors if label not in design.levels | design.splines]
    for label in asked.per.keys() - set(numbers):
        remedy = suggest(label, numbers) if numbers else "Leave it out."
        raise refuse(f"`per` names '{label}', which is not a plain number in the formula", remedy)


def in_words(name: str, design: Design, asked: Asked) -> str:
    """Return a coefficient's name in plain words."""
    labels, parts = asked.labels, re.split(r"(?<=\]):|:(?![^\[]*\])", name)
    if len(parts) > 1:
        levels = (re.fullmatch(r"(.*)\[(?:[TS]\.)?(.*)\]", part) for part in parts)
        return " × ".join(
            labels.group(*level.groups())
            if level
            else _number(part, asked)
            if part in asked.per
            else labels.column(part)
            for part, level in zip(parts, levels, strict=True)
        )
    for column, known in design.levels.items():
        for level in known:
            if name in (f"{column}[T.{level}]", f"{column}[S.{level}]"):
                against = labels.level(column, known[0]) if name == f"{column}[T.{level}]" else "the mean"
                held = _held(column, design, labels)
                if labels.level(column, level) != level and against not in (known[0], "the mean"):
                    return f"{labels.level(column, level)} against {against}{held}"
                return f"{labels.column(column)}: {labels.level(column, level)} against {against}{held}"
    if name not in design.formula.factors:
        return name
    values = np.unique(design.rows[name]) if name in design.rows else np.zeros(0)
    if len(values) == 2 and values[1] - values[0] == 1 and name not in asked.per:
        text = f"{labels.column(name)}: {labels.level(name, values[1])} against {labels.level(name, values[0])}"
    else:
        text = _number(name, asked)
    return text + _held(name, design, labels)


def _number(name: str, asked: Asked) -> str:
    column = asked.labels.column(name)
    return f"{column} (per {asked.per[name]})" if name in asked.per else f"each unit of {column}"


def _held(label: str, design: Design, labels: Labels) -> str:
    """Say where a main effect applies: with an interaction, it is the effect at the others' reference alone."""
    others = [other for term in design.formula.terms if label in term for other in term if other != label]
    held = [
        f"the lowest {other}" if other in design.splines else labels.group(other, design.levels.get(other, "0")[0])
        for other in dict.fromkeys(others)
        if not design.formula.factors[other].effect_coded
    ]
    return f" (at {listing(held)})" if held else ""


def association(label: str, log_ratios: np.ndarray, quantity: str) -> str:
    """Return a sentence on the more likely direction of a term's effect, given its label from ``in_words``."""
    rises = float(np.mean(log_ratios > 0))
    return f"There is {a_probability(max(rises, 1 - rises))} that {direction(label, quantity, rises=rises > 0.5)}."


def direction(label: str, quantity: str, *, rises: bool) -> str:
    """Return a clause such as "the rate is lower for “women” than for “men”"."""
    label, _, held = label.partition(" (at ")
    where = f", for the combination {quoted(held.removesuffix(')'))}" if held else ""
    first, against, second = label.rpartition(" against ")
    if against:
        column, colon, level = first.partition(": ")
        # "2" and "yes" mean nothing without their column.
        join = " " if cells.is_number(level) else ": " if level.casefold() in _ANSWERS else ""
        first, second = (
            (f"{column}{join}{each}" for each in (level, second)) if colon and join else (level or first, second)
        )
        return f"{quantity} is {'higher' if rises else 'lower'} for {quoted(first)} than for {quoted(second)}{where}"
    name = re.sub(r"^each unit of | \(per .*\)$", "", label)
    return f"{quantity} {'rises' if rises else 'falls'} as {quoted(name)} increases{where}"
