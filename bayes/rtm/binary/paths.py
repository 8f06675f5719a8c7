"""Histories as stretches of a Markov chain, with the states that each visit allows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bayes.rtm.binary.data import UNKNOWN, Histories
from bayes.rtm.binary.settings import Settings


def states(settings: Settings) -> np.ndarray:
    """Return each state's x and y."""
    if not settings.y:
        return np.array([[0, 0], [1, 0]])
    return np.array([[0, 0], [1, 0], [1, 1]] if settings.nested else [[0, 0], [0, 1], [1, 0], [1, 1]])


@dataclass(frozen=True)
class Paths:
    """Without a lasting trait, a history is cut wherever the state is known, since the chain forgets what came
    before. The distinct stretches then stay few however many people there are."""

    data: Histories
    settings: Settings

    @cached_property
    def _cut(self) -> tuple[np.ndarray, sparse.csr_array]:
        x, y = self.data.x[..., None], self.data.y[..., None]
        of_state = states(self.settings)
        allowed = ((x == UNKNOWN) | (x == of_state[:, 0])) & ((y == UNKNOWN) | (y == of_state[:, 1]))
        masks, anything = allowed @ 2 ** np.arange(len(of_state)), 2 ** len(of_state) - 1
        found: dict[tuple[int, ...], int] = {}
        history: list[int] = []
        path = []
        for row, begins in enumerate(self.data.begins.tolist()):
            steps = masks[row, begins:].tolist()
            while len(steps) > 1 and steps[-1] == anything:
                steps.pop()
            known = [i for i, mask in enumerate(steps) if mask.bit_count() == 1 and not self.settings.heterogeneity]
            for first, last in zip([0, *known], [*known, len(steps) - 1], strict=True):
                from_baseline = begins == 0 and (not history or history[-1] != row)
                if from_baseline or last > first:
                    history.append(row)
                    path.append(found.setdefault((from_baseline, *steps[first : last + 1]), len(found)))
        table = np.zeros((len(found), 1 + masks.shape[1]), np.int64)
        for steps, number in found.items():
            table[number, : len(steps)] = steps
        return table, sparse.csr_array((np.ones(len(path)), (history, path)), shape=(len(masks), len(found)))

    @property
    def table(self) -> np.ndarray:
        """A row a stretch: whether it starts at baseline, then a bit mask of states for each visit, then zeros."""
        return self._cut[0]

    @property
    def of_history(self) -> sparse.csr_array:
        return self._cut[1]

    def weights(self, counts: np.ndarray, screened: int, positive: int) -> dict[str, np.ndarray]:
        """Return the data that change from sample to sample."""
        baseline = [self.data.seen(outcome, counts) for outcome in "xy"]
        return {
            "people": np.r_[counts @ self.of_history, screened - positive, positive],
            "baseline": np.array([positives[0] / max(seen[0], 1) for positives, seen in baseline]),
        }
