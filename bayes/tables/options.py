"""Options declared once, as dataclass fields, for Python keywords, model.toml keys and flags."""

import math
import operator
import os
import types
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from numbers import Real
from typing import Any, Literal, Self, Union, get_args, get_origin

from bayes.tables.problems import InputError, Problem, suggest

_WORDS = {"true": True, "yes": True, "false": False, "no": False}
_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_BOUNDS = {
    "least": ("at least", operator.ge),
    "most": ("at most", operator.le),
    "above": ("above", operator.gt),
    "below": ("below", operator.lt),
}


def option(default: Any, help: str, **rules: Any) -> Any:
    """Declare an option; ``dataclasses.MISSING`` makes it required.

    The rules are ``least``, ``most``, ``above`` and ``below`` for numbers; ``path`` for a file name that a
    model.toml gives relative to itself; ``table`` where a DataFrame may stand for that file; and ``spelled``, a
    function that turns a text as users write it into the form that the option's type takes.
    """
    return field(default=default, metadata={"help": help, **rules})


def share(text: str) -> str | float:
    """Return a percentage as a proportion, and any other text as it is."""
    try:
        return float(text.strip().removesuffix("%")) / 100 if text.strip().endswith("%") else text
    except ValueError:
        return text


@dataclass(frozen=True, kw_only=True)
class Options:
    """Fields that are converted and checked from any of the three ways in."""

    @classmethod
    def parse(cls, values: Mapping[str, Any], source: str | None = None) -> Self:
        declared = {item.name: item for item in fields(cls)}
        problems = [
            Problem(f"'{name}' is not a setting", suggest(name, declared), source)
            for name in values
            if name not in declared
        ]
        converted = {}
        for name, item in declared.items():
            remedy = item.metadata["help"]
            if values.get(name) is None:
                if item.default is MISSING:
                    problems.append(Problem(f"the setting '{name}' is required", remedy, source))
                continue
            if item.metadata.get("table") and hasattr(values[name], "columns"):
                converted[name] = values[name]
                continue
            spelled = item.metadata.get("spelled") if isinstance(values[name], str) else None
            try:
                converted[name] = _convert(spelled(values[name]) if spelled else values[name], item.type)
                _check_range(converted[name], item.metadata)
            except ValueError as error:
                problems.append(Problem(f"{name} must be {error}, not {values[name]!r}", remedy, source))
        if problems:
            raise InputError(*problems)
        return cls(**converted)

    def to_dict(self) -> dict[str, Any]:
        """Return plain values. A DataFrame is named, not copied: what the model needs of it is in its data."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {name: "a DataFrame" if hasattr(value, "columns") else value for name, value in values.items()}

    def replace(self, **changes: Any) -> Self:
        return self.parse(self.to_dict() | changes)


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Options):
    """How to read a file where the file does not say."""

    sheet: str | None = option(None, "The sheet of a workbook, or the file in a zip, that holds the table.")
    encoding: str | None = option(None, "The encoding of a text file, such as cp1250; detected if unset.")
    decimal: Literal["point", "comma"] | None = option(None, "The decimal mark; detected if unset.")
    date_order: Literal["dmy", "mdy"] | None = option(None, "How to read 03/04/2010; detected if unset.")
    missing_values: tuple[str, ...] = option(
        (), "Your own codes for a missing value, as in -99, or age=999 for one column."
    )
    where: str | None = option(None, "Which rows to keep, as in \"risk_of_bias != 'high'\".")
    keep_totals: bool = option(False, "Keep rows that look like totals of other rows.")


def alternatives(kind: Any) -> list[Any]:
    """Return the types that an annotation allows, other than None."""
    kinds = get_args(kind) if get_origin(kind) in (Union, types.UnionType) else (kind,)
    return [one for one in kinds if one is not type(None)]


def _convert(value: Any, kind: Any) -> Any:
    wanted = []
    for one in alternatives(kind):
        try:
            return _convert_one(value.tolist() if hasattr(value, "tolist") else value, one)
        except ValueError as error:
            wanted.append(str(error))
    raise ValueError(" or ".join(wanted))


def _convert_one(value: Any, kind: Any) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Literal:
        if value in arguments:
            return value
        raise ValueError("one of " + ", ".join(arguments))
    if origin is tuple:
        items = value if isinstance(value, list | tuple | range) else [value]
        if isinstance(value, Mapping):  # a table of columns and their values
            items = [f"{name}={item}" for name, own in value.items() for item in _convert_one(own, kind)]
        return tuple(_convert("" if item is None else item, arguments[0]) for item in items)
    if origin is dict:
        if isinstance(value, Mapping):
            return {str(name): _convert(item, arguments[1]) for name, item in value.items()}
        raise ValueError("a table of names and values")
    if kind is Any:
        return value
    if kind is bool and str(value).lower() in _WORDS:
        return _WORDS[str(value).lower()]
    if kind is str and isinstance(value, os.PathLike):
        return os.fspath(value)
    if kind is str and not isinstance(value, Mapping | list | tuple | range) and not hasattr(value, "columns"):
        return str(value)
    if kind in (int, float) and isinstance(value, str | Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except (ValueError, OverflowError):
            number = math.nan
        if math.isfinite(number) and (kind is float or number.is_integer()):
            return kind(number)
    raise ValueError(_NAMES.get(kind, kind.__name__))


def _check_range(value: Any, rules: Mapping[str, Any]) -> None:
    for number in value if isinstance(value, tuple) else (value,):
        for rule, (words, holds) in _BOUNDS.items():
            if rule in rules and isinstance(number, int | float) and not holds(number, rules[rule]):
                raise ValueError(f"{words} {rules[rule]}")
