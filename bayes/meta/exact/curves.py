"""Each trial's log-likelihood as a curve in its effect. The trials lie along the last axis of every array."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

_REACH = 25.0
"""How far the knots go on each side of a trial's estimate, as a log ratio. A curve is straight beyond them."""


@dataclass(frozen=True)
class Knots:
    """Points that lie close together near each trial's ``estimate``, on the scale of its standard ``error``."""

    estimate: np.ndarray
    error: np.ndarray
    count: int

    @cached_property
    def _knee(self) -> np.ndarray:
        return np.minimum(1.5 * self.error, 1.5)

    @cached_property
    def _step(self) -> np.ndarray:
        return np.arcsinh(_REACH / self._knee) / (self.count // 2)

    @cached_property
    def points(self) -> np.ndarray:
        return self.estimate + self._knee * np.sinh(self._step * (np.arange(self.count)[:, None] - self.count // 2))

    def place(self, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the knot below each effect, as an index into the flattened knots, and the distance from that knot."""
        steps = np.arcsinh((effects - self.estimate) / self._knee) / self._step + self.count // 2
        index = np.clip(steps, 0, self.count - 2).astype(np.intp) * len(self.estimate) + np.arange(len(self.estimate))
        return index, effects - self.points.take(index)


class Curves:
    """Cubic pieces through values at the knots. ``values`` has a first axis for several sets of curves."""

    def __init__(self, knots: Knots, values: np.ndarray) -> None:
        x, gaps = knots.points, np.diff(knots.points, axis=0)
        first = np.diff(values, axis=1) / gaps
        second = np.diff(first, axis=1) / (x[2:] - x[:-2])
        third = np.diff(second, axis=1) / (x[3:] - x[:-3])
        # Each piece passes through two knots on each side of it. The two outermost pieces are straight.
        own, before, second = gaps[1:-1], gaps[:-2], second[:, :-1]
        self.knots, self._terms = knots, np.zeros((4, *first.shape))
        self._terms[0], self._terms[1] = values[:, :-1], first
        self._terms[1, :, 1:-1] -= own * (second + third * before)
        self._terms[2, :, 1:-1] = second + third * (before - own)
        self._terms[3, :, 1:-1] = third

    def __call__(self, effects: np.ndarray, sets: np.ndarray | int) -> np.ndarray:
        """Return the curves' values at these effects. ``sets`` says which set of curves each effect is for."""
        return self.at(*self.knots.place(effects), sets)

    def at(self, index: np.ndarray, distance: np.ndarray, sets: np.ndarray | int) -> np.ndarray:
        """Do the same for effects that the knots have already placed."""
        index = index + sets * self._terms[0, 0].size
        found = self._terms[3].take(index)
        for term in self._terms[2::-1]:
            found *= distance
            found += term.take(index)
        return found
