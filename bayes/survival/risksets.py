"""Who is at risk when, by group. A group is rows that share a stratum, a cluster and all covariates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class RiskSets:
    """Time at risk and events, each by group (rows) and step of the baseline hazard (columns).

    For a piecewise baseline the steps are intervals, and ``matrix`` is exposure. For Cox's they are event times
    and ``matrix`` holds *differences*: -1 at the first step of each row of data, and +1 just after its last.
    Both count rows. A sampled cohort also has the ``weights`` of the groups, which no method here applies.
    """

    matrix: sparse.csr_array
    events: sparse.csr_array
    differences: bool = False
    weights: np.ndarray | None = None

    @cached_property
    def weight(self) -> np.ndarray:
        return np.ones(self.matrix.shape[0]) if self.weights is None else self.weights

    @cached_property
    def by_step(self) -> np.ndarray:
        return self.events.sum(axis=0).astype(int)

    @cached_property
    def by_group(self) -> np.ndarray:
        return self.events.sum(axis=1)

    def at_risk(self, values: np.ndarray) -> np.ndarray:
        """Add up the groups' values over those at risk, for each step."""
        total = self.matrix.T @ values
        return np.cumsum(total[:0:-1], axis=0)[::-1] if self.differences else total

    def while_at_risk(self, values: np.ndarray) -> np.ndarray:
        """Add up the steps' values over each group's time at risk."""
        if self.differences:
            values = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
        return self.matrix @ values

    def split(self, piece: np.ndarray) -> tuple["RiskSets", np.ndarray]:
        """Return Cox's risk sets with a row for each group and run of steps, and each row's group and first step.

        ``piece`` numbers the runs in order. A covariate can then take another value in each.
        """
        firsts = np.flatnonzero(np.diff(piece, prepend=-1))
        ends, pieces = np.r_[firsts[1:], len(piece)], len(firsts)
        changes, events = self.matrix.tocoo(), self.events.tocoo()
        earliest = np.full(self.matrix.shape[0], len(piece))
        np.minimum.at(earliest, changes.row, changes.col)
        # A change acts on all the steps before it; those before its group's first change cancel.
        low = np.searchsorted(ends, earliest[changes.row], "right")
        spans = (np.searchsorted(firsts, changes.col) - low).clip(min=0)
        entry = np.repeat(np.arange(len(spans)), spans)
        run = low[entry] + np.arange(len(entry)) - np.repeat(np.cumsum(spans) - spans, spans)
        keys, row = np.unique(changes.row[entry].astype(np.int64) * pieces + run, return_inverse=True)
        places = np.r_[row, row], np.r_[np.minimum(changes.col[entry], ends[run]), firsts[run]]
        signed = np.r_[changes.data[entry], -changes.data[entry]]
        matrix = sparse.csr_array((signed, places), (len(keys), len(piece) + 1))
        matrix.eliminate_zeros()
        of_event = events.row.astype(np.int64) * pieces + np.searchsorted(ends, events.col, "right")
        counts = sparse.csr_array((events.data, (np.searchsorted(keys, of_event), events.col)), (len(keys), len(piece)))
        return RiskSets(matrix, counts, True, self.weight[keys // pieces]), np.array(
            [keys // pieces, firsts[keys % pieces]]
        )


def tied(times: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the distinct times, taking those within the tolerance of each other as the first of them."""
    times = np.unique(times)
    return times[np.r_[True, np.diff(times) > tolerance]] if len(times) else times


class Tally:
    """A sparse table of whole numbers, added up from pieces without holding them all."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._total = sparse.csr_array(shape)
        self._pieces: list[tuple[np.ndarray, ...]] = []

    def add(self, rows: np.ndarray, columns: np.ndarray, counts: np.ndarray) -> None:
        self._pieces.append((counts.astype(float), rows.astype(np.int32), columns.astype(np.int32)))
        if sum(len(piece[0]) for piece in self._pieces) > max(1_000_000, self._total.nnz // 2):
            self.total()

    def total(self) -> sparse.csr_array:
        if self._pieces:
            counts, rows, columns = (np.concatenate(part) for part in zip(*self._pieces, strict=True))
            self._total = self._total + sparse.csr_array((counts, (rows, columns)), shape=self._total.shape)
            self._pieces = []
        return self._total


class Exposure:
    """Time at risk by group and interval, from the ends of rows: -1 where one starts and +1 where one stops.

    Time is added up in whole ticks, so the result does not depend on the order of rows or how they are split.
    """

    def __init__(self, groups: int, edges: np.ndarray) -> None:
        self._tick = 2.0 ** (np.ceil(np.log2(np.abs(edges).max())) - 34)
        self._edges = self._ticks(edges)
        self._ends = np.zeros((groups, len(edges) - 1), np.int64)
        self._inside = np.zeros_like(self._ends)

    def add(self, group: np.ndarray, time: np.ndarray, count: np.ndarray) -> None:
        ticks = self._ticks(time)
        interval = np.searchsorted(self._edges[1:-1], ticks)
        np.add.at(self._ends, (group, interval), count)
        np.add.at(self._inside, (group, interval), count * (ticks - self._edges[interval]))

    def total(self) -> np.ndarray:
        later = self._ends.sum(axis=1, keepdims=True) - np.cumsum(self._ends, axis=1)
        return (self._inside + later * np.diff(self._edges)) * self._tick

    def _ticks(self, times: np.ndarray) -> np.ndarray:
        return np.rint(times / self._tick).astype(np.int64)


class EventTimes:
    """Each stratum's distinct event times, numbered one after another."""

    def __init__(self, stratum: np.ndarray, time: np.ndarray, tolerance: float) -> None:
        self.tolerance, self._distinct = tolerance, tied(time, tolerance)
        self._keys = np.unique(self._key(stratum, time))
        self.stratum, rank = np.divmod(self._keys, len(self._distinct) + 1)
        self.time = self._distinct[rank - 1]

    def passed(self, stratum: np.ndarray, time: np.ndarray) -> np.ndarray:
        """Return the number of the first event time after each time."""
        return np.searchsorted(self._keys, self._key(stratum, time), "right")

    def _key(self, stratum: np.ndarray, time: np.ndarray) -> np.ndarray:
        rank = np.searchsorted(self._distinct, time + self.tolerance, "right")
        return stratum.astype(np.int64) * (len(self._distinct) + 1) + rank
