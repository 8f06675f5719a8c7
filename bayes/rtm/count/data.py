"""The sample as its distinct pairs of counts."""

import numpy as np
import pandas as pd

from bayes.histories import rules
from bayes.remarks import Remark
from bayes.rtm.count.settings import Settings
from bayes.rtm.threshold import Sample, read_sample
from bayes.tables.problems import refuse
from bayes.tables.read import Source
from bayes.tables.table import Table

MAX_COUNT = 20_000


def read_counts(source: Source, settings: Settings, notes: list[Remark]) -> Sample:
    def counts(table: Table, name: str) -> pd.Series:
        values = table.counts(name)
        remedy = f"For counts above {MAX_COUNT:,}, analyse their logarithms with rtm-normal."
        table.flag(values > MAX_COUNT, name, "{} is too large", remedy)
        return values

    _ = settings.length_ratio  # so that a bad length is refused before the table is read
    sample = read_sample(source, settings, notes, counts, step=1)
    if settings.arm and not sample.post[sample.followed].any():
        raise refuse("nobody in either group had an event at follow-up", "Check that `post` names the right column.")
    if sample.has_threshold and not 0 < sample.cut < rules.MAX_COUNT:
        raise refuse(f"a threshold of {sample.cut:g} is out of range", f"Give one between 0 and {rules.MAX_COUNT}.")
    return sample


class Pairs:
    """``fixed`` describes each distinct pair, and is the same in every bootstrap sample."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        rows = np.c_[sample.pre, np.nan_to_num(sample.post, nan=-1), sample.enrolled]
        distinct, self._pair = np.unique(rows, axis=0, return_inverse=True)
        pre, post, enrolled = distinct.T
        self.fixed = {"pre": pre, "post": np.maximum(post, 0), "measured": 1.0 * (post >= 0), "treated": enrolled}

    def later_groups(self, count: int) -> np.ndarray:
        """Mark the enrolled in one column and the others in a second, and return the first ``count`` columns."""
        return np.c_[self.fixed["treated"], 1 - self.fixed["treated"]][:, :count]

    @property
    def entry(self) -> rules.Rule:
        """The threshold as an entry rule, with the baseline window as the unit of time."""
        window, cut = rules.Window(0.0, 1.0), int(self.sample.cut)
        return rules.Count(window, cut + 1, None) if self.sample.side > 0 else rules.Count(window, 0, cut)

    def weights(self, counts: np.ndarray | None = None, excluded: int | None = None) -> dict[str, np.ndarray]:
        """Return how many people have each pair, and then how many were excluded."""
        people = np.bincount(self._pair, counts).astype(float)
        followed = people * self.fixed["measured"] * self.fixed["treated"]
        return {
            "people": np.r_[people, self.sample.excluded if excluded is None else excluded],
            "enrolled_mean": np.array(followed @ self.fixed["pre"] / max(followed.sum(), 1)),
        }
