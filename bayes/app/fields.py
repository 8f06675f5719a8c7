"""Form fields made from declared settings, and the values that the user's texts stand for."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import MISSING, Field, dataclass, fields
from typing import Any, Literal, get_args, get_origin

import tomli_w

from bayes.report.opening import capitalized
from bayes.tables.options import Options, alternatives
from bayes.tables.problems import refuse

type Kind = Literal["menu", "text", "lines", "pairs", "file"]


@dataclass(frozen=True)
class FormField:
    name: str
    label: str
    help: str
    kind: Kind
    text: str
    default: str
    is_required: bool
    choices: tuple[str, ...] = ()

    @property
    def names_a_column(self) -> bool:
        return "column" in self.help.partition(".")[0].lower() and self.kind == "text"


def form_of(settings: type[Options], values: Mapping[str, Any]) -> list[FormField]:
    return [_field(item, values.get(item.name)) for item in fields(settings)]


def value_of(settings: type[Options], name: str, text: str) -> Any:
    """Return what model.toml should hold for this text. The library checks it, as it would any model.toml."""
    item = next((each for each in fields(settings) if each.name == name), None)
    if item is None or (_kind(item) == "file" and text):
        raise refuse(f"'{name}' is not a setting that can be typed")
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    if not lines:
        return None
    if _kind(item) == "pairs":
        return dict(map(_pair, lines))
    if _kind(item) == "lines":
        kinds = [get_args(kind)[0] for kind in alternatives(item.type) if get_origin(kind) is tuple]
        is_numbers = kinds[0] in (int, float)
        return [_typed(each, kinds) for each in (text.replace(", ", " ").split() if is_numbers else lines)]
    return _typed(" ".join(lines), alternatives(item.type))


def _kind(item: Field[Any]) -> Kind:
    kinds = alternatives(item.type)
    origins = {get_origin(kind) for kind in kinds}
    if item.metadata.get("path"):
        return "file"
    if kinds == [bool] or origins == {Literal}:
        return "menu"
    return "pairs" if dict in origins else "lines" if tuple in origins else "text"


def _field(item: Field[Any], value: Any) -> FormField:
    kind, first = _kind(item), alternatives(item.type)[0]
    choices = (("yes", "no") if first is bool else get_args(first)) if kind == "menu" else ()
    is_required = item.default is MISSING
    default = "" if is_required else as_text(item.default).replace("\n", ", ")
    label = item.name if item.name.startswith("r_") else capitalized(item.name.replace("_", " "))
    text = as_text(as_lines(value) if kind == "lines" else value)
    return FormField(item.name, label, item.metadata["help"], kind, text, default, is_required, choices)


def as_lines(value: Any) -> list[str]:
    """Return a setting that takes several values as a list. A model.toml may give one value, or a table of them."""
    if isinstance(value, Mapping):
        return [f"{name}={each}" for name, own in value.items() for each in as_lines(own)]
    return [] if value is None else [str(each) for each in (value if isinstance(value, list) else [value])]


def as_text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return "\n".join(f"{name}={_inline(each)}" for name, each in value.items())
    if isinstance(value, list | tuple):
        return "\n".join(map(as_text, value))
    return "" if value is None else str(value)


def _inline(value: Any) -> str:
    """Write a table, such as a scenario, in TOML on one line."""
    if isinstance(value, Mapping):
        pairs = (
            f"{_toml(name)} = {_inline(each) if isinstance(each, Mapping) else _toml(each)}"
            for name, each in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def _toml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").strip()


def _pair(line: str) -> tuple[str, str]:
    name, equals, value = line.partition("=")
    if not equals:
        raise refuse(f"'{line}' has no equals sign", "Write NAME=VALUE on each line.")
    return name.strip(), value.strip()


def _typed(text: str, kinds: list[Any]) -> Any:
    if bool in kinds and text in ("yes", "no"):
        return text == "yes"
    for kind in (each for each in kinds if each in (int, float)):
        with suppress(ValueError):
            if math.isfinite(number := kind(text)) and abs(number) < 2**53:
                return number
    return text
