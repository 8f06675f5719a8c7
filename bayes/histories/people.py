"""Simulated people: a risk and a history of events each, screened by an entry rule."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bayes.histories import rules
from bayes.histories.ages import Ages
from bayes.histories.rules import Rule, Window

_MAX_SCREENED = 200_000_000


@dataclass(frozen=True)
class People:
    """Each person's risk, and their events in each window, an index event included."""

    risk: np.ndarray
    events: dict[Window, np.ndarray]


def enrol(
    entry: Rule,
    ages: Ages,
    alpha: float,
    rate: float,
    size: int,
    rng: np.random.Generator,
    windows: Iterable[Window] = (),
) -> People:
    """Fill each of ``size`` places by screening people of that place's age until one meets the rule."""
    windows = sorted({*windows, *(count.window for count in rules.counts(entry))})
    cuts = sorted({0.0, *(edge for window in windows for edge in (window.near, window.far))})
    index = rules.has_index_event(entry)
    lifetime = np.maximum(ages.draw(size, rng) - ages.onset, 0) if ages.known else np.full(size, math.inf)
    people = People(np.empty(size), {window: np.empty(size, int) for window in windows})
    waiting, tries, screened = np.arange(size), 1, 0
    while len(waiting):
        place = np.repeat(waiting, tries)
        # Someone met at an event is met in proportion to their risk, which adds 1 to the gamma's shape.
        risk = rng.gamma(alpha + index, 1 / alpha, len(place))
        reach = {cut: np.minimum(cut, lifetime[place]) for cut in cuts}
        pieces = {(near, far): rng.poisson(risk * rate * (reach[far] - reach[near])) for near, far in pairwise(cuts)}
        events = {
            window: (index and window.near == 0)
            + sum(count for (near, far), count in pieces.items() if window.near <= near and far <= window.far)
            for window in windows
        }
        met = np.flatnonzero(np.broadcast_to(rules.holds(entry, events.__getitem__), place.shape))
        filled, first = np.unique(place[met], return_index=True)
        people.risk[filled] = risk[met[first]]
        for window in windows:
            people.events[window][filled] = np.asarray(events[window])[met[first]]
        waiting = np.setdiff1d(waiting, filled)
        screened += len(place)
        tries = max(1, min(3 * tries, 1_000_000 // max(1, len(waiting))))
        if screened > _MAX_SCREENED and len(waiting):
            raise RuntimeError(f"Too few people meet the rule to simulate them: {rules.words(entry)}")
    return people
