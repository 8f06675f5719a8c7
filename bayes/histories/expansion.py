"""A rule's probability, given a person's risk, as a sum of Poisson terms.

The windows' edges cut history into pieces with independent Poisson counts. For a person with rate x, a *run*
(s, c) stands for the sum over k of c[k] * Poisson(k; s * x). Every rule is written in two equal ways:

- the *closed form*, a few runs with signed coefficients, which is exact but cancels when x is tiny;
- the *series*, one run over the whole history in which c[k] is the chance that k events, scattered
  uniformly, meet the rule. It cannot cancel, and converges fastest just where the closed form fails.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, product

import numpy as np
import scipy

from bayes.histories import rules
from bayes.histories.rules import Rule, Window
from bayes.tables.problems import refuse

MAX_EDGES = 6
MAX_CELLS = 2_000_000
SERIES_TERMS = 640
# Coefficients are built as Poisson probabilities at this total mean, which keeps all of them inside a float.
_SCALE = 200.0

type Run = tuple[float, np.ndarray]


@dataclass(frozen=True, eq=False)
class Expansion:
    closed: list[Run]
    series: Run

    @property
    def possible(self) -> bool:
        return bool(self.series[1].any())


def edges(rule: Rule, *windows: Window) -> tuple[float, ...]:
    """Return the times before enrolment, starting with 0, at which the rule's windows begin or end."""
    every = [*windows, *(count.window for count in rules.counts(rule))]
    return tuple(sorted({0.0, *(edge for window in every for edge in (window.near, window.far))}))


def piece_lengths(cuts: tuple[float, ...], lifetime: float) -> np.ndarray:
    """Return the years in each piece of history, none of which reaches back past the onset age."""
    return np.diff(np.minimum(cuts, lifetime))


def covered(window: Window, cuts: tuple[float, ...]) -> list[int]:
    """Return the pieces that make up a window."""
    return [i for i, (near, far) in enumerate(pairwise(cuts)) if window.near <= near and far <= window.far]


@lru_cache(maxsize=4096)
def expand(
    rule: Rule, lifetime: float, cuts: tuple[float, ...] | None = None, extra: tuple[int, ...] = ()
) -> Expansion:
    """Expand a rule for people who have been at risk for ``lifetime`` years.

    ``extra`` lists pieces (between ``cuts``) that each hold one more event than the Poisson process put
    there, which is how moments of a count are obtained.
    """
    cuts = cuts or edges(rule)
    truth = _truth(rule, cuts, extra)
    lengths = piece_lengths(cuts, lifetime)
    total = float(lengths.sum())
    if total == 0:
        only = np.array([float(truth.flat[0])])
        return Expansion([(0.0, only)], (0.0, only))
    means = lengths * _SCALE / total
    chances = [_poisson(mean) for mean in means]
    signed = truth.astype(np.int16)
    for axis in range(truth.ndim):  # "this many or more" is 1 less the chances of all the smaller counts
        view = np.moveaxis(signed, axis, 0)
        view[:-1] -= view[-1]

    closed: dict[float, np.ndarray] = {}
    series = np.zeros(SERIES_TERMS)
    for exact in product([False, True], repeat=truth.ndim):
        block = tuple(slice(-1) if is_exact else -1 for is_exact in exact)
        inside = np.flatnonzero(exact)
        if truth[block].any():
            part = _by_total(truth[block], [chances[i] for i in inside])
            for i in np.flatnonzero(np.logical_not(exact)):
                tail = np.where(np.arange(SERIES_TERMS) >= truth.shape[i] - 1, chances[i], 0)
                part = np.convolve(np.trim_zeros(part, "b") if part.any() else [0.0], tail)[:SERIES_TERMS]
            series += part
        if signed[block].any():
            part = _by_total(signed[block], [chances[i] for i in inside])
            scale = _poisson(means[inside].sum())
            part = np.divide(part, scale, out=np.zeros_like(part), where=scale > 0)
            part[0] = round(part[0])
            length = float(lengths[inside].sum())
            closed[length] = closed.get(length, 0) + part
    runs = [(length, np.trim_zeros(part, "b")) for length, part in sorted(closed.items()) if part.any()]
    return Expansion(runs, (total, series / _poisson(_SCALE)))


@lru_cache(maxsize=64)
def _truth(rule: Rule, cuts: tuple[float, ...], extra: tuple[int, ...]) -> np.ndarray:
    """Tabulate the rule over each piece's count. An axis's last entry means "this many or more"."""
    if sum(0 < cut < math.inf for cut in edges(rule)) > MAX_EDGES:
        raise refuse(
            f"the entry rule and the baseline together use more than {MAX_EDGES} different lengths of time",
            "Use fewer lengths of time.",
        )
    caps = [0] * (len(cuts) - 1)
    for count in rules.counts(rule):
        for piece in covered(count.window, cuts):
            caps[piece] = max(caps[piece], count.least if count.most is None else count.most + 1)
    shape = [cap + 1 for cap in caps]
    if math.prod(shape) > MAX_CELLS or sum(caps) >= SERIES_TERMS:
        raise refuse(
            "the rule is too complex to compute, because it has large counts in periods that overlap",
            "Use fewer periods.",
        )
    grids = np.indices(shape, sparse=True)
    index = rules.has_index_event(rule)

    def events_in(window: Window) -> np.ndarray | int:
        events = sum(grids[piece] + extra.count(piece) for piece in covered(window, cuts))
        return events + (index and window.near == 0)

    return np.broadcast_to(rules.holds(rule, events_in), shape)


def _by_total(cells: np.ndarray, chances: list[np.ndarray]) -> np.ndarray:
    """Sum cells, each times its pieces' chances, by the total number of events."""
    cells = np.asarray(cells)
    weights = np.ones(())
    for piece, size in zip(chances, cells.shape, strict=True):
        weights = np.multiply.outer(weights, piece[:size])
    totals = np.asarray(sum(np.indices(cells.shape, sparse=True)))
    return np.bincount(totals.ravel(), (cells * weights).ravel(), SERIES_TERMS)


def _poisson(mean: float) -> np.ndarray:
    events = np.arange(SERIES_TERMS)
    return np.exp(scipy.special.xlogy(events, mean) - mean - scipy.special.gammaln(events + 1))
