"""The first screen of a report, which is also the answer that the terminal and results.json give."""

from dataclasses import dataclass, field

UNCLEAR = "The data do not rule out that there is no effect."
"""Follows a finding whose 95% interval includes no effect, since a probability alone sounds more sure than it is."""


@dataclass(frozen=True, kw_only=True)
class Opening:
    """What a clinician reads. It holds no name from the code, and no sentence of over 30 words.

    ``figures`` is a small table, with a dict of headings and cells for each row. ``paragraphs`` say what they mean.
    """

    title: str
    finding: str
    figures: list[dict[str, str]] = field(default_factory=list)
    paragraphs: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    caveat: str | None = None

    def text(self) -> str:
        """Return all of it as plain text, with a line for each part."""
        rows = (" ".join(f"{heading}: {cell}." for heading, cell in row.items()) for row in self.figures)
        doubts = (f"Doubt: {each}" for each in self.doubts)
        return "\n".join(filter(None, [f"{self.title}.", self.finding, *rows, *self.paragraphs, *doubts, self.caveat]))


def titled(outcome: str | None, subject: str) -> str:
    """Return a heading that starts with the user's name for the outcome, if there is one."""
    return capitalized(f"{outcome}: {subject}" if outcome else subject)


def capitalized(text: str) -> str:
    """Give a capital to a first word that has none. A name such as "pH" or "rIFN" is left as it is."""
    first = text.partition(" ")[0]
    return text[0].upper() + text[1:] if first.islower() else text


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))
