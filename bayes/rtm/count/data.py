"""The sample as its distinct pairs of counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes.histories import rules
from bayes.remarks import Remark
from bayes.rtm.count.settings import Settings
from bayes.rtm.threshold import Sample, read_sample
from bayes.tables import durations
from bayes.tables.problems import refuse
from bayes.tables.read import Source
from bayes.tables.table import Table

MAX_COUNT = 20_000


def read_counts(source: Source, settings: Settings, notes: list[Remark]) -> Sample:
    def counts(table: Table, name: str) -> pd.Series:
        values = table.counts(name)
        remedy = f"Above {MAX_COUNT:,}, use rtm-normal on the logarithm."
        table.flag(values > MAX_COUNT, name, "{} is too large", remedy)
        return values

    length_ratio(settings)
    sample = read_sample(source, settings, notes, counts, step=1)
    if not 0 < sample.cut < rules.MAX_COUNT:
        raise refuse(f"a threshold of {sample.cut:g} is out of range", f"Give one between 0 and {rules.MAX_COUNT}.")
    return sample


def length_ratio(settings: Settings) -> float:
    if settings.pre_length and settings.post_length:
        return durations.years(settings.post_length) / durations.years(settings.pre_length)
    if settings.pre_length or settings.post_length:
        raise refuse("only one of `pre_length` and `post_length` is set", "Give both, or neither if they are equal.")
    return 1.0


@dataclass(frozen=True)
class Pairs:
    sample: Sample

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, np.ndarray]:
        rows = np.c_[self.sample.pre, np.nan_to_num(self.sample.post, nan=-1), self.sample.enrolled]
        return np.unique(rows, axis=0, return_inverse=True)

    @property
    def entry(self) -> rules.Rule:
        """The threshold as an entry rule, with the baseline window as the unit of time."""
        window, cut = rules.Window(0.0, 1.0), int(self.sample.cut)
        return rules.Count(window, cut + 1, None) if self.sample.side > 0 else rules.Count(window, 0, cut)

    def fixed(self) -> dict[str, np.ndarray]:
        pre, post, enrolled = self._distinct[0].T
        return {"pre": pre, "post": np.maximum(post, 0), "measured": 1.0 * (post >= 0), "treated": enrolled}

    def weights(self, counts: np.ndarray | None = None, excluded: int | None = None) -> dict[str, np.ndarray]:
        """Return how many people have each pair, and then how many were excluded."""
        people = np.bincount(self._distinct[1], counts, len(self._distinct[0])).astype(float)
        fixed = self.fixed()
        followed = people * fixed["measured"] * fixed["treated"]
        return {
            "people": np.r_[people, self.sample.excluded if excluded is None else excluded],
            "enrolled_mean": np.array(followed @ fixed["pre"] / max(followed.sum(), 1)),
        }
