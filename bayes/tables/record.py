"""The record of what a table was taken to mean, and on whose word."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from bayes.remarks import Remark

type Topic = Literal[
    "control",
    "treatment_name",
    "control_name",
    "direction",
    "scale",
    "grouping",
    "converted",
    "left_out",
    "not_data",
    "check",
    "result",
]
type Basis = Literal["file", "user", "inferred"]
type Saved = list[dict[str, Any]]

TOPICS: dict[str, str] = {
    "control": "Control arm",
    "treatment_name": "Name of the treatment",
    "control_name": "Name of the control",
    "direction": "Direction of benefit",
    "scale": "Scale",
    "grouping": "What is pooled",
    "converted": "Converted",
    "left_out": "Left out",
    "not_data": "Not data",
    "check": "Check",
    "result": "The file's own result",
}
BASES: dict[str, str] = {"file": "stated by the file", "user": "set by you", "inferred": "inferred"}


@dataclass(frozen=True)
class Entry:
    """One decision of a reader, in whole sentences.

    ``value`` is the decision in a word, for programs. An entry with an ``outcome`` concerns that outcome alone. One
    with the code of a ``warning`` or a ``doubt`` is also given as that.
    """

    topic: Topic
    text: str
    basis: Basis
    value: str | None = None
    outcome: str | None = None
    warning: str = ""
    doubt: str = ""


def find(record: Iterable[Entry], topic: Topic) -> Entry | None:
    return next((entry for entry in record if entry.topic == topic), None)


def put(record: list[Entry], entry: Entry) -> None:
    """Make this the record's only entry on its topic."""
    record[:] = [*(each for each in record if each.topic != entry.topic), entry]


def alarms(record: Iterable[Entry]) -> list[Remark]:
    return [Remark(code, each.text).doubt_if(each.doubt) for each in record if (code := each.doubt or each.warning)]


def saved(record: Iterable[Entry]) -> Saved:
    """Return the record as it is kept with a fit, in the order of the topics."""
    entries = sorted(dict.fromkeys(record), key=lambda entry: list(TOPICS).index(entry.topic))
    return [{name: getattr(entry, name) for name in ("topic", "text", "basis", "value")} for entry in entries]


def in_words(record: Saved) -> pd.DataFrame:
    """Return a saved record as a table for the report."""
    rows = [(TOPICS[entry["topic"]], entry["text"], BASES[entry["basis"]]) for entry in record]
    return pd.DataFrame(rows, columns=["Subject", "Reading", "Source"])


def lines(record: Saved) -> list[str]:
    """Return a saved record for the terminal.

    Footnotes and rows of totals are left to the warnings, so that equal data give equal text.
    """
    shown = in_words([entry for entry in record if entry["topic"] != "not_data"])
    found = [f"  {subject} ({source}): {text}" for subject, text, source in shown.itertuples(index=False)]
    return ["How the table was read", *found, ""] if found else []
