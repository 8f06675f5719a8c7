"""Warnings that know which part of a report they concern."""

from collections.abc import Iterable
from typing import Literal, Self

type Part = Literal[
    "answer",
    "data",
    "estimates",
    "inconsistency",
    "influence",
    "small_studies",
    "comparison",
    "checks",
    "sensitivity",
    "diagnostics",
]


class Remark(str):
    """A warning's text, with its part."""

    part: Part

    def __new__(cls, text: str, part: Part = "estimates") -> Self:
        remark = super().__new__(cls, text)
        remark.part = part
        return remark


def doubt(text: str) -> Remark:
    """Return a warning that bears on the main answer: a failed check, or an assumption that decides it."""
    return Remark(text, "answer")


def is_doubt(warning: str) -> bool:
    return isinstance(warning, Remark) and warning.part == "answer"


def placed(warnings: Iterable[str], part: Part) -> list[str]:
    """Give this part to the warnings that have none."""
    return [each if isinstance(each, Remark) else Remark(each, part) for each in warnings]


def add_to(record: dict, warnings: Iterable[str]) -> None:
    """Add warnings to a record's ``warnings``, and each also to its ``doubts`` or its ``warnings_by_part``."""
    for name, empty in (("warnings", []), ("doubts", []), ("warnings_by_part", {})):
        record.setdefault(name, empty)
    for each in warnings:
        part = each.part if isinstance(each, Remark) else "estimates"
        home = record["doubts"] if part == "answer" else record["warnings_by_part"].setdefault(part, [])
        home.append(str(each))
        record["warnings"].append(str(each))


def remove_from(record: dict, start: str) -> None:
    """Take back the warnings that begin so."""
    for texts in (record["warnings"], *record["warnings_by_part"].values()):
        texts[:] = [text for text in texts if not text.startswith(start)]
