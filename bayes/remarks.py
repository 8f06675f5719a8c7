"""Warnings as values. Each has a code for programs, a text for readers, and the part of the report that it concerns."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NoReturn, Self

ANSWER = "answer"
"""The part of a doubt."""
UNCODED = "uncoded"
"""The code of a warning that was saved before warnings had codes."""
_BETWEEN_SENTENCES = re.compile(r"(?<=[.?!])\s+(?=[A-Z`“'])")


def sentences(text: str) -> list[str]:
    return _BETWEEN_SENTENCES.split(text)


@dataclass(frozen=True)
class Remark:
    """A warning. Its ``code`` stays the same from release to release, and docs/warnings.md lists them all.

    A remark with no ``part`` is given the part of the stage that made it.
    """

    code: str
    text: str
    part: str | None = None

    @property
    def is_doubt(self) -> bool:
        return self.part == ANSWER

    @property
    def plain(self) -> str:
        """The text for a clinician, which leaves out each sentence that names a `setting`."""
        return " ".join(each for each in sentences(self.text) if "`" not in each) or self.text

    def doubt_if(self, serious: Any) -> Self:
        return replace(self, part=ANSWER) if serious else self

    def after(self, opening: str) -> Self:
        """Return the same warning with these words before its text."""
        return replace(self, text=opening + self.text)

    def __format__(self, _: str) -> NoReturn:
        raise TypeError("A warning that is joined to a string loses its code and its part. Use `after` or `text`.")


def doubt(code: str, text: str) -> Remark:
    """Return a warning that bears on the main answer: a failed check, or an assumption that decides it.

    A doubt stands on the first screen of a report. Its first sentence says what is wrong, and a later one says in plain
    words what to do. Settings are named only in a last sentence, which the first screen leaves out.
    """
    return Remark(code, text, ANSWER)


def placed(remarks: Iterable[Remark], part: str) -> list[Remark]:
    """Give this part to the warnings that have none."""
    return [replace(each, part=each.part or part) for each in remarks]


def as_results(remarks: list[Remark]) -> dict[str, Any]:
    """Return the keys under which results.json holds the warnings."""
    parts = dict.fromkeys(each.part for each in remarks if each.part and not each.is_doubt)
    return {
        "warnings": [each.text for each in remarks],
        "doubts": [each.text for each in remarks if each.is_doubt],
        "warnings_by_part": {part: [each.text for each in remarks if each.part == part] for part in parts},
        "warning_codes": list(map(asdict, remarks)),
    }


def from_results(record: Mapping[str, Any]) -> list[Remark]:
    """Return the warnings that results of any format hold."""
    if "warning_codes" in record:
        return [Remark(**each) for each in record["warning_codes"]]
    by_part = record.get("warnings_by_part", {}) | {ANSWER: record.get("doubts", [])}
    parts = {text: part for part, texts in by_part.items() for text in texts}
    return [Remark(UNCODED, text, parts.get(text)) for text in record.get("warnings", [])]
