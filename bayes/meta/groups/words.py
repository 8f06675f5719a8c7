"""The shared warnings and captions speak of trials and effects. An analysis of one group speaks of studies instead."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from bayes.inference import Findings, Side
from bayes.meta.pooling.subject import Subject
from bayes.remarks import Remark
from bayes.report.opening import capitalized
from bayes.report.page import Block, Picture, Table, Text

_OURS = {
    "trials": "studies",
    "trial": "study",
    "pooled effect": "pooled {}",
    "true effect": "true {}",
    "common effect": "common {}",
    "a larger effect": "a more extreme {}",
    "the effect": "the {}",
}
_QUOTED = (r"`[^`]*`", r"“[^”]*”", r"(?<!\w)'[^']*'(?!\w)")


@dataclass(frozen=True)
class Words:
    """``quantity`` is what is pooled. The user's ``labels``, and anything in quotation marks, are never changed."""

    quantity: str
    labels: tuple[str, ...]

    @classmethod
    def sparing(cls, quantity: str, labels: Iterable[object]) -> Self:
        texts = {each for each in labels if isinstance(each, str) and each.lower() not in _OURS}
        at_risk = (each for each in texts if re.search("(?i)trial|effect", each))
        return cls(quantity, tuple(sorted(at_risk, key=len, reverse=True)))

    @classmethod
    def of(cls, subject: Subject) -> Self:
        data, settings = subject.data, subject.settings
        labels = [*data.trials["trial"], *data.other_columns, *data.other_columns.to_numpy(object).flat]
        return cls.sparing(subject.shown, [*labels, settings.formula, settings.where])

    def text(self, text: str) -> str:
        def changed(match: re.Match[str]) -> str:
            if not (phrase := match["ours"]):
                return match[0]
            own = _OURS[phrase.lower()].format(self.quantity)
            return capitalized(own) if phrase[0].isupper() else own

        spared = "|".join([*map(re.escape, self.labels), *_QUOTED])
        return re.sub(rf"{spared}|\b(?P<ours>(?i:{'|'.join(_OURS)}))\b", changed, text)

    def remarks(self, remarks: Iterable[Remark]) -> list[Remark]:
        return [replace(each, text=self.text(each.text)) for each in remarks]

    def findings(self, found: Findings) -> Findings:
        return replace(found, warnings=self.remarks(found.warnings))

    def blocks(self, blocks: list[Block]) -> list[Block]:
        """Reword paragraphs and captions. The cells of a table hold the user's labels, and stay as they are."""
        for block in blocks:
            if isinstance(block, Picture | Table):
                block.caption = self.text(block.caption)
        return [Text(self.text(block.text)) if isinstance(block, Text) else block for block in blocks]

    def side(self, side: Side) -> Side:
        return replace(
            side,
            title=self.text(side.title),
            heading=self.text(side.heading),
            methods=self.text(side.methods),
            run=lambda model, results: self.findings(side.run(model, results)),
            section=lambda results: self.blocks(side.section(results)),
        )
