"""Flags made from a model's settings."""

import argparse
from collections.abc import Iterable
from dataclasses import MISSING, Field
from typing import Any, Literal, get_args, get_origin

from bayes.tables.options import alternatives


def add_flags(parser: Any, settings: Iterable[Field[Any]]) -> None:
    """Add one flag a setting. Values stay text: the settings class converts and checks them."""
    for item in settings:
        kinds = alternatives(item.type)
        origins = {get_origin(kind) for kind in kinds}
        options: dict[str, Any] = {"metavar": "VALUE"}
        if kinds == [bool]:
            options = {"nargs": "?", "const": "true", "metavar": "yes|no"}
        elif origins == {Literal}:
            options = {"metavar": "|".join(get_args(kinds[0]))}
        elif origins == {dict}:
            options = {"nargs": "+", "action": _Pairs, "metavar": "NAME=VALUE"}
        elif tuple in origins:
            options |= {"nargs": "+", "action": "extend"}
        if item.default is MISSING:
            default = " Required."
        else:
            default = "" if item.default in (None, (), False) else f" Default: {_shown(item.default)}."
        parser.add_argument(
            f"--{item.name.replace('_', '-')}",
            dest=f"setting_{item.name}",
            default=None,
            help=(item.metadata["help"] + default).replace("%", "%%"),
            **options,
        )


def _shown(default: Any) -> str:
    return ", ".join(map(str, default)) if isinstance(default, tuple) else str(default).lower()


def given(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the settings that were given as flags."""
    return {
        name.removeprefix("setting_"): value[0] if isinstance(value, list) and len(value) == 1 else value
        for name, value in vars(arguments).items()
        if name.startswith("setting_") and value is not None
    }


def as_flags(message: str, settings: Iterable[Field[Any]]) -> str:
    """Spell each `setting` that a message names as its flag."""
    for item in settings:
        message = message.replace(f"`{item.name}`", f"--{item.name.replace('_', '-')}")
    return message


class _Pairs(argparse.Action):
    """Gathers NAME=VALUE arguments into a dict."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        pairs = dict(getattr(namespace, self.dest) or {})
        for text in values:
            name, equals, value = text.partition("=")
            if not equals:
                parser.error(f"{option_string} takes NAME=VALUE, not '{text}'")
            pairs[name] = value
        setattr(namespace, self.dest, pairs)
