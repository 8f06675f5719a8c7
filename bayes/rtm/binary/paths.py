"""Histories as stretches of a Markov chain, with the states that each visit allows."""

import numpy as np
from scipy import sparse

from bayes.rtm.binary.data import UNKNOWN, Histories
from bayes.rtm.binary.settings import Settings


def states(settings: Settings) -> np.ndarray:
    """Return each state's x and y."""
    if not settings.y:
        return np.array([[0, 0], [1, 0]])
    return np.array([[0, 0], [1, 0], [1, 1]] if settings.nested else [[0, 0], [0, 1], [1, 0], [1, 1]])


class Paths:
    """Without a lasting trait, a history is cut wherever the state is known, since the chain forgets what came
    before. The distinct stretches then stay few however many people there are.

    ``table`` has a row a stretch: whether it starts at baseline, then a bit mask of states for each visit, then zeros.
    ``of_history`` counts each history's stretches.
    """

    def __init__(self, data: Histories, settings: Settings) -> None:
        self.data, self.settings = data, settings
        x, y, of_state = data.x[..., None], data.y[..., None], states(settings)
        # This says whether what was seen allows each state, by history, visit and state.
        allowed = ((x == UNKNOWN) | (x == of_state[:, 0])) & ((y == UNKNOWN) | (y == of_state[:, 1]))
        self.table, self.of_history = self._cut(allowed)
        # These are the distinct sets of states allowed at baseline, and the set of each history that begins there.
        self._at_baseline = np.unique(allowed[data.begins == 0, 0], axis=0, return_inverse=True)

    def _cut(self, allowed: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        count = allowed.shape[2]
        masks, anything = allowed @ 2 ** np.arange(count), 2**count - 1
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

    def weights(self, counts: np.ndarray, screened: int, positive: int) -> dict[str, np.ndarray]:
        """Return the data that change from sample to sample."""
        return {
            "people": np.r_[counts @ self.of_history, screened - positive, positive],
            "baseline": self._baseline(counts) @ states(self.settings),
        }

    def _baseline(self, counts: np.ndarray) -> np.ndarray:
        """Return each state's share at baseline, by EM: where one outcome is missing, the other speaks of it."""
        allowed, kind = self._at_baseline
        people = np.bincount(kind, counts[self.data.begins == 0])
        shares = np.full(allowed.shape[1], 1 / allowed.shape[1])
        for _ in range(2000):
            before, shares = shares, shares * ((people / np.maximum(allowed @ shares, 1e-300)) @ allowed) / people.sum()
            if np.abs(shares - before).max() < 1e-12:
                break
        return shares
